"""A preallocated buffer of the newest samples."""

import numpy as np

from rtecg.dsp.kernel import Bools, Floats


class Ring:
    """The newest rows are always one slice. It has room for twice as many, and moves them back when it is full."""

    def __init__(self, capacity: int, width: int, fill: float = np.nan) -> None:
        """The rows have the type of `fill`."""
        self._rows = np.full((2 * capacity, width), fill)
        self._capacity = self._stop = capacity
        self.count = 0
        """Rows written in all."""

    def write(self, rows: Floats | Bools) -> None:
        self.count += len(rows)
        if len(rows) > self._capacity:
            rows = rows[-self._capacity :]
        if self._stop + len(rows) > len(self._rows):
            self._rows[: self._capacity], self._stop = self.newest(), self._capacity
        self._rows[self._stop : self._stop + len(rows)] = rows
        self._stop += len(rows)

    def skip(self, count: int) -> None:
        """Write `count` rows of NaN, at a cost that is bounded by the capacity."""
        stored = min(count, self._capacity)
        self.count += count - stored
        self.write(np.full((stored, self._rows.shape[1]), np.nan))

    def newest(self, count: int | None = None) -> Floats:
        """A view of the last `count` rows, or of all, valid until the next write."""
        return self._rows[self._stop - (self._capacity if count is None else count) : self._stop]
