"""Lines of numbers, as an Arduino prints them."""

import math
import re

import numpy as np

from .frames import Frames

_LONGEST_LINE = 1024
_LOCK_LINES = 8
_CHANGE_LINES = 50
_LABEL = re.compile(rb"[A-Za-z_]\w*:")  # as for the Arduino Serial Plotter
_SEPARATORS = bytes.maketrans(b",;", b"  ")
_NUMERIC = re.compile(rb"\s*[-+.\d]")


class LineDecoder:
    """Locks on eight lines in a row with the same number of fields, and skips banners.

    `counter` is the 1-based counter column, 0 for none, or None to take the first column if it counts up.
    `wrap` is where the counter starts again; unless given, it is 2^8, 2^16 or 2^32, as its values show.
    """

    def __init__(self, counter: int | None = None, wrap: int | None = None) -> None:
        self._counter, self._wrap = counter, wrap
        self._rest = b""
        self._partial = True  # The port may have opened in the middle of a line.
        self._run: list[list[float]] = []  # Lines in a row that agree with each other, but not with the lock.
        self._fields = self._largest = self._lines = 0
        self.channels = self.skipped_bytes = 0
        self.frame_bytes = 0.0
        self.changed = False
        """The device now sends another number of fields."""

    def feed(self, data: bytes) -> Frames:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest[: _LONGEST_LINE + 1]
        rows: list[list[float]] = []
        counters: list[int] = []
        for line in lines:
            for row in self._rows(line):
                counter = int(row.pop(self._counter - 1)) if self._counter else self._lines
                self._lines += 1
                self._largest = max(self._largest, abs(counter))
                counters.append(counter)
                rows.append(row)
        natural = next((2**bits for bits in (8, 16) if self._largest < 2**bits), 2**32)
        wrap = (self._wrap or natural) if self._counter else None
        return Frames(np.array(rows).reshape(len(rows), self.channels), np.array(counters, np.int64), wrap)

    def _rows(self, line: bytes) -> list[list[float]]:
        partial, self._partial = self._partial, False
        if not line:
            return []
        row = [] if partial else self._parse(line)
        if row and len(row) == self._fields:
            self._run = []
            return [row]
        self._run = [*self._run[-_CHANGE_LINES:], row] if row and self._run and len(row) == len(self._run[0]) else [row]
        if self._fields or not row:
            self.skipped_bytes += min(len(line), _LONGEST_LINE)
            self._lines += bool(self._fields and _NUMERIC.match(line[:16]))  # a damaged sample, not a banner
            self.changed |= len(self._run) > _CHANGE_LINES
            return []
        if len(self._run) < _LOCK_LINES:
            return []
        if self._counter is None:
            steps = np.diff([earlier[0] for earlier in self._run])
            self._counter = int(len(row) > 1 and (steps == 1).sum() >= len(steps) - 1)
        self._fields, self.channels = len(row), len(row) - bool(self._counter)
        self.frame_bytes = len(line) + 2
        locked, self._run = self._run, []
        return locked

    def _parse(self, line: bytes) -> list[float]:
        if len(line) > _LONGEST_LINE:
            return []
        try:
            row = list(map(float, (_LABEL.sub(b" ", line) if b":" in line else line).translate(_SEPARATORS).split()))
        except ValueError:
            return []
        if not math.isfinite(sum(row)):
            return []
        column = self._counter or 1
        if self._counter and (len(row) < max(column, 2) or not row[column - 1].is_integer()):
            return []
        return [] if self._counter != 0 and row and abs(row[column - 1]) > 2**53 else row
