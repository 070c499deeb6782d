"""The spool's file. Format 1 is SQLite with `user_version` 1 and one table, `messages(id, topic, payload)`."""

import logging
import sqlite3
import time
from pathlib import Path

VERSION = 1
_APPLICATION_ID = 0x72454347  # "rECG"
_LOG = logging.getLogger(__name__)


def open_spool(path: Path) -> sqlite3.Connection:
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        return _connect(path)
    except (OSError, sqlite3.OperationalError) as error:
        if "locked" in str(error):
            raise ValueError(f"another rtecg uses the spool {path}; give this one its own --device") from None
        raise OSError(f"cannot open the spool {path} ({error}); name a writable folder with --spool") from None
    except sqlite3.DatabaseError as error:
        aside = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
        path.rename(aside)
        _LOG.error("the spool is damaged (%s); it is kept as %s, and a new one is started", error, aside)
        return _connect(path)


def _connect(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=0.5, isolation_level=None, check_same_thread=False)
    try:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version, owner = (db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("user_version", "application_id"))
        if owner != _APPLICATION_ID and db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            raise ValueError(f"{path} is another program's database; name another folder with --spool")
        if version > VERSION:
            raise ValueError(f"the spool {path} has format {version}, from a newer rtecg; upgrade, or move it away")
        # Each message reaches the operating system at once, so it outlives `kill -9` without a wait for the disk.
        db.executescript(f"""
            PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -256;
            PRAGMA wal_autocheckpoint = 200;
            BEGIN EXCLUSIVE;
            CREATE TABLE IF NOT EXISTS messages (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL);
            PRAGMA user_version = {VERSION}; PRAGMA application_id = {_APPLICATION_ID};
            COMMIT;
        """)
        db.execute("SELECT count(*) FROM messages").fetchone()
    except BaseException:
        db.close()
        raise
    return db
