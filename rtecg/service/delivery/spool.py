"""Beats and alarms that wait for the broker, oldest first. A thread of its own keeps them on disk."""

import logging
import sqlite3
import threading
from collections import deque
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..threads import Detached
from .spool_file import open_spool

_LOG = logging.getLogger(__name__)
_PATIENCE_S = 0.1  # While the broker is there, most messages are delivered within this, and never reach the disk.
_RETRY_S = 1.0
_CLOSING_S = 1.0
_AT_HAND = 200  # The newest messages stay in memory too.
_HEADROOM = 100  # messages that a hop may add


class Row(NamedTuple):
    id: int
    topic: str
    payload: str


class Spool:
    """Bounded. While the disk fails or lags, or without a file, messages wait in memory."""

    def __init__(self, path: Path | None, limit: int) -> None:
        self._path, self._limit = path, limit
        self._changed, self._disk = threading.Condition(), threading.Lock()
        self._memory: deque[Row] = deque()
        self._db = open_spool(path) if path else None
        self._newest = self._done = 0  # The ids in between, without holes, are the waiting messages.
        if self._db:
            first, last = self._db.execute("SELECT min(id), max(id) FROM messages").fetchone()
            self._done, self._newest = (first or 1) - 1, last or 0
        self._stored = (self._done, self._newest)  # the same two, as the file has them
        self._urgent = self._closed = self._overflowing = False
        self.dropped = 0
        self.failure: str | None = None
        """Why the file cannot be written."""
        self._writer = Detached().submit(self._write_behind) if self._db else None

    def __len__(self) -> int:
        return self._newest - self._done

    @property
    def has_room(self) -> bool:
        return len(self) <= max(self._limit - _HEADROOM, 0)

    @property
    def can_keep_more(self) -> bool:
        """Beyond the end of this process."""
        return self._db is not None and self.has_room

    @property
    def problem(self) -> str | None:
        full = f"the spool is full at {self._limit} messages, and drops the oldest; raise spool_limit"
        return self.failure or (full if self._overflowing else None)

    def put(self, topic: str, payload: str, urgent: bool = True) -> None:
        """Never waits for the disk. Unless `urgent`, the message is expected to be delivered at once."""
        with self._changed:
            self._newest += 1
            self._memory.append(Row(self._newest, topic, payload))
            if (excess := len(self) - self._limit) > 0:
                self.dropped += excess
                self._forget(self._done + excess)
                if not self._overflowing:
                    self._overflowing = True
                    _LOG.error("%s", self.problem)
            self._urgent |= urgent
            self._changed.notify()

    def at_hand(self, count: int) -> list[Row]:
        """The oldest messages if they are in memory, else none."""
        with self._changed:
            return list(islice(self._memory, count)) if len(self._memory) == len(self) else []

    def oldest(self, count: int) -> list[Row]:
        """May wait for the disk."""
        with self._disk:
            with self._changed:
                done, last = self._done, self._newest - len(self._memory)
            if self._db and last > done:
                query = "SELECT * FROM messages WHERE id > ? ORDER BY id LIMIT ?"
                with suppress(sqlite3.Error):
                    if rows := [Row(*row) for row in self._db.execute(query, (done, count))]:
                        with self._changed:
                            return [*rows, *(row for row in self._memory if row.id > rows[-1].id)][:count]
                _LOG.error("%d spooled messages cannot be read back, and are dropped", last - done)
                with self._changed:
                    self.dropped += last - done
                    self._forget(last)
        return self.at_hand(count)

    def remove(self, last: int) -> None:
        """Forget every message up to and including this id."""
        with self._changed:
            self._forget(last)
            self._overflowing = False
            if self._stored[1] > self._stored[0]:
                self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        if self._writer:
            with suppress(TimeoutError):
                self._writer.result(_CLOSING_S)

    def _forget(self, last: int) -> None:
        self._done = max(self._done, last)
        while self._memory and self._memory[0].id <= last:
            self._memory.popleft()

    def _is_stored(self) -> bool:
        both_empty = self._stored[0] >= self._stored[1] and not len(self)
        return both_empty or self._stored == (self._done, self._newest)

    def _write_behind(self) -> None:
        closed = False
        while not closed:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or not self._is_stored())
                self._changed.wait_for(lambda: self._closed or self._urgent, _PATIENCE_S)
                closed, self._urgent = self._closed, False
            with self._disk:
                self._store()
            if self.failure and not closed:
                with self._changed:
                    self._changed.wait_for(lambda: self._closed, _RETRY_S)
        with self._disk:
            db, self._db = self._db, None
            if db:
                db.close()

    def _store(self) -> None:
        with self._changed:
            if self._is_stored() or not self._db:
                self._report(None)
                return
            span = self._done, self._newest
            rows = [row for row in self._memory if row.id > self._stored[1]]
        try:
            with self._db:
                self._db.execute("BEGIN")
                self._db.execute("DELETE FROM messages WHERE id <= ?", span[:1])
                self._db.executemany("INSERT OR REPLACE INTO messages VALUES (?, ?, ?)", rows)
        except sqlite3.Error as error:
            self._report(f"cannot write the spool {self._path} ({error}); beats wait in memory until there is room")
            return
        self._report(None)
        with self._changed:
            self._stored = span
            while len(self._memory) > _AT_HAND and self._memory[0].id <= span[1]:
                self._memory.popleft()

    def _report(self, failure: str | None) -> None:
        if failure and not self.failure:
            _LOG.error("%s", failure)
        elif self.failure and not failure:
            _LOG.info("the spool %s is up to date again", self._path)
        self.failure = failure
