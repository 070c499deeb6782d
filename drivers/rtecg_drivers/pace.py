"""A source's true rate, and when each sample was taken, although its crystal drifts and its data come in bursts."""

from collections import deque
from statistics import median

import numpy as np

MEASURE_S, ASSUMED_HZ = 6.0, 500.0
"""How long a driver waits to measure a rate that is not stated, and what it assumes if too little has come."""
_BUCKET_S = 0.5
_BUCKETS = 120  # a minute
_MEASURED_S, _MEASURED_BUCKETS = 2.8, 4  # the least that gives a rate; it must come before the first heart rate
_RECENT = 12  # buckets that show a change of rate
_CHANGE = 0.04
_ANCHORS, _NEWEST = 20, 4  # buckets that the line is laid under: usually, and after a step
_STEP_S = 0.25
_CUSTOMARY_HZ = (100, 125, 128, 200, 250, 256, 360, 400, 500, 512, 1000, 1024, 2000, 2048, 4000, 4096, 8000)
_CUSTOMARY_WITHIN = 0.01


class Pace:
    """Data can arrive late but never early, so the least delayed arrivals trace the device's clock.

    It keeps the least delayed arrival of each half second over the last minute, and lays a line under them.
    """

    def __init__(self, rate: float) -> None:
        """`rate` is assumed until one is measured."""
        self._period = 1 / rate
        self._offset: float | None = None
        self._points: deque[tuple[int, float]] = deque(maxlen=_BUCKETS)
        self._bucket_end = -np.inf
        self.rate: float | None = None
        """As measured, in Hz."""

    def observe(self, count: int, host: float) -> None:
        """So many samples, lost ones included, had come by this time."""
        delay = host - count * self._period
        if self._points and count <= self._points[-1][0]:
            return
        if host >= self._bucket_end:
            self._fit()
            self._points.append((count, host))
            self._bucket_end = host + _BUCKET_S
        elif delay < self._points[-1][1] - self._points[-1][0] * self._period:
            self._points[-1] = count, host
        delay = host - count * self._period
        self._offset = delay if self._offset is None else min(self._offset, delay)

    def time_of(self, count: float) -> float | None:
        """On the host's clock. None before the first observation."""
        return None if self._offset is None else self._offset + count * self._period

    def samples_in(self, seconds: float) -> int:
        return round(seconds / self._period)

    def _fit(self) -> None:
        if not self._points:
            return
        points = np.array(self._points)
        if len(points) >= _MEASURED_BUCKETS and points[-1, 1] - points[0, 1] >= _MEASURED_S - _BUCKET_S:
            self._period, recent = _median_period(points), _median_period(points[-_RECENT:])
            if abs(recent / self._period - 1) > _CHANGE:
                self._period = recent
            self.rate = 1 / self._period
        delays = points[:, 1] - points[:, 0] * self._period
        # Samples that went missing unnoticed make all later ones late; then only the newest count.
        usual, newest = delays[-_ANCHORS:].min(), delays[-_NEWEST:].min()
        self._offset = float(newest if newest > usual + _STEP_S else usual)


def _median_period(points: np.ndarray) -> float:
    """Over a quarter of the span at a time, so that a burst or a step does not tilt it."""
    apart = max(1, len(points) // 4)
    counts, seconds = (points[apart:] - points[:-apart]).T
    return max(float(median((seconds / counts).tolist())), 1e-9)


def customary(rate: float) -> float:
    """The usual rate that a short measurement cannot tell from this one, if there is one."""
    nearest = min(_CUSTOMARY_HZ, key=lambda usual: abs(usual / rate - 1))
    return float(nearest) if abs(nearest / rate - 1) <= _CUSTOMARY_WITHIN else round(rate, 1)
