"""The long memory: the last minute of the conditioned leads, and where they were clipped."""

import numpy as np

from rtecg.dsp.kernel import Bools, Floats, Ints
from rtecg.dsp.tracking import shapes
from rtecg.dsp.tracking.condition import RATE

ROWS = 60 * RATE
_SPARE_ROWS = 12 * RATE  # more than one hop can bring. The rows are moved back only when this room is used up.
_SATURATION_ROWS, _SATURATED = RATE, 0.3  # The leads are saturated while this share of a second of them is clipped.
_REACH_S, _BLIND_S = 0.15, 0.04  # No beat is believed if, so near to it, every lead is clipped for so long.
_UNMATCHED_REACH_S = 0.5  # A swing to the rail fits no template, so such a beat needs this far without any clipping.


class Memory:
    """In single precision and without a second copy, since each device of a fleet has one."""

    def __init__(self, leads: int) -> None:
        self._rows = np.zeros((ROWS + _SPARE_ROWS, leads), np.float32)
        self._clipped = np.zeros(len(self._rows), np.float32)
        self._filled = self.end = 0
        self.saturated_at = -np.inf
        """The last time at which the leads were saturated, or brought no signal at all."""

    @property
    def origin(self) -> int:
        """The row of the stream at which `rows` begin."""
        return self.end - min(self._filled, ROWS)

    @property
    def rows(self) -> Floats:
        return self._rows[: self._filled][-ROWS:]

    @property
    def clipped(self) -> Floats:
        """For each row, the share of the usable leads that are clipped."""
        return self._clipped[: self._filled][-ROWS:]

    def is_blind_at(self, time: float, matched: bool) -> bool:
        """Whether the leads are so saturated around this time that a swing from rail to rail could pass for a beat."""
        reach, most = (_REACH_S, _BLIND_S) if matched else (_UNMATCHED_REACH_S, 0.0)
        return self.blind_s(time - reach, time + reach) > most

    def blind_s(self, start: float, stop: float) -> float:
        """For how long between two times every lead was clipped, if they were saturated."""
        if start > self.saturated_at + 1:
            return 0.0
        first, last = (max(round(time * RATE) - self.origin, 0) for time in (start, stop))
        return int(np.count_nonzero(self.clipped[first:last] == 1)) / RATE

    def lie_in_saturation(self, events: Ints) -> Bools:
        """For each of these rows of the stream, whether the second around it was saturated."""
        if self.saturated_at * RATE < self.origin:
            return np.zeros(len(events), bool)
        around = shapes.cuts(self.clipped, events - self.origin, _SATURATION_ROWS // 2, _SATURATION_ROWS // 2)
        return np.asarray(around.mean(axis=1) > _SATURATED)

    def write(self, rows: Floats, clipped: Bools, usable: Bools, end: int, revised: bool) -> None:
        """Takes the window's rows, which end before row `end` of the stream. After a gap it starts afresh."""
        if not self._filled or end - self.end > len(rows):
            self.saturated_at = (end - len(rows)) / RATE if self._filled else -np.inf
            self._filled, self.end = 0, end - len(rows)
        new = end - self.end
        if new <= 0:
            return
        if self._filled + new > len(self._rows):
            self._rows[:ROWS], self._clipped[:ROWS], self._filled = self.rows, self.clipped, ROWS
        self._filled, self.end = self._filled + new, end
        written = len(rows) if revised else new  # A tone is fitted better to rows that are no longer the last.
        self._rows[self._filled - written : self._filled] = rows[-written:]
        self._clipped[self._filled - new : self._filled] = 0
        if np.count_nonzero(clipped[-new:]):
            self.clipped[-new:] = clipped[-new:, usable].mean(axis=1)
            recent = self.clipped[-new - _SATURATION_ROWS :]
            shares = np.convolve(recent, np.full(_SATURATION_ROWS, 1 / _SATURATION_ROWS))[: len(recent)]
            saturated = np.flatnonzero((shares > _SATURATED) & (recent > _SATURATED))
            self.saturated_at = (end - len(recent) + saturated[-1]) / RATE if len(saturated) else self.saturated_at
