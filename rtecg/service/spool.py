"""Beats and alarms that wait for the broker, oldest first.

Format 1 is an SQLite file with `user_version` 1 and one table, `messages(id, topic, payload)`.
"""

import logging
import sqlite3
import time
from collections import deque
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

VERSION = 1
_APPLICATION_ID = 0x72454347  # "rECG"
_LOG = logging.getLogger(__name__)


class Row(NamedTuple):
    id: int
    topic: str
    payload: str


class Spool:
    """Bounded. While the disk fails, or without a file, messages wait in memory. Not thread-safe."""

    def __init__(self, path: Path | None, limit: int) -> None:
        self._limit = limit
        self._memory: deque[Row] = deque()
        self._db = _open(path) if path else None
        self._newest = self._done = 0  # The ids in between, without holes, are the waiting messages.
        if self._db:
            first, last = self._db.execute("SELECT min(id), max(id) FROM messages").fetchone()
            self._done, self._newest = (first or 1) - 1, last or 0
        self.dropped = 0
        self.problem: str | None = None

    def __len__(self) -> int:
        return self._newest - self._done

    def put(self, topic: str, payload: str) -> None:
        self._newest += 1
        self._memory.append(Row(self._newest, topic, payload))
        if (excess := len(self) - self._limit) > 0:
            self.dropped += excess
            self.remove(self._done + excess)
        try:
            while self._db and self._memory:
                self._db.execute("INSERT OR REPLACE INTO messages VALUES (?, ?, ?)", self._memory[0])
                self._memory.popleft()
            self.problem = None
        except sqlite3.Error as error:
            self.problem = f"cannot write the spool ({error}); beats wait in memory until it can be written"

    def oldest(self, count: int) -> list[Row]:
        stored = len(self) - len(self._memory)
        if self._db and stored:
            query = "SELECT * FROM messages WHERE id > ? ORDER BY id LIMIT ?"
            with suppress(sqlite3.Error):
                if rows := [Row(*row) for row in self._db.execute(query, (self._done, count))]:
                    return rows
            _LOG.error("%d spooled messages cannot be read back, and are dropped", stored)
            self.dropped += stored
            self._done += stored
        return list(islice(self._memory, count))

    def remove(self, last: int) -> None:
        """Forget every message up to and including this id."""
        self._done = max(self._done, last)
        while self._memory and self._memory[0].id <= last:
            self._memory.popleft()
        if self._db:
            with suppress(sqlite3.Error):  # The next removal takes them, or they are sent again after a restart.
                self._db.execute("DELETE FROM messages WHERE id <= ?", (last,))

    def close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None


def _open(path: Path) -> sqlite3.Connection:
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
