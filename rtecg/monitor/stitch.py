"""Joins the beats of overlapping windows into one stream."""

import math
from collections import deque

from .events import Beat
from .method import Finding

GUARD_S = 1.2
"""Beats nearer than this to the window's end wait for the next hop, which sees what follows them."""
LATENCY_S = 2.4
"""Beats older than this are no longer emitted, except from the first window."""
_REFRACTORY_S = 0.2


class Stitcher:
    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=40)
        self._breaks: deque[tuple[float, float]] = deque(maxlen=8192)

    @property
    def emitted(self) -> tuple[float, ...]:
        return tuple(self._times)

    @property
    def free_from(self) -> float:
        """The earliest time of the next beat."""
        return self._times[-1] + _REFRACTORY_S if self._times else -math.inf

    def interrupt(self, start: float, stop: float) -> None:
        """Note a stretch in which a beat could have gone unseen, so that no interval spans it."""
        if self._breaks and start <= self._breaks[-1][1] and stop >= self._breaks[-1][0]:
            earlier = self._breaks.pop()
            start, stop = min(start, earlier[0]), max(stop, earlier[1])
        self._breaks.append((start, stop))

    def take(self, finding: Finding, oldest: float, newest: float) -> list[Beat]:
        """The finding's beats between two times that have not been emitted yet."""
        for start, stop in finding.doubts:
            self.interrupt(start, stop)
        beats = []
        for time, confidence in zip(finding.beats.tolist(), finding.confidence.tolist(), strict=True):
            last = self._times[-1] if self._times else -math.inf
            if time < self.free_from or not oldest <= time <= newest:
                continue
            while self._breaks and self._breaks[0][1] <= last:
                self._breaks.popleft()
            whole = self._times and not any(start < time and stop > last for start, stop in self._breaks)
            beats.append(Beat(time_s=time, rr_ms=(time - last) * 1e3 if whole else None, confidence=confidence))
            self._times.append(time)
        return beats
