"""When each sample of a live source was taken, although its crystal drifts and its data come in bursts."""

from collections import deque

import numpy as np

_BUCKET_S = 2.0
_BUCKETS = 30
_STEP_S = 0.25


class SampleClock:
    """Data can arrive late but never early, so the least delayed arrivals trace the device's clock.

    It keeps the least delay of each 2 s over the last minute, and lays a line under them.
    """

    def __init__(self, rate: float, host_start: float) -> None:
        self._rate = rate
        self._points: deque[tuple[float, float]] = deque(maxlen=_BUCKETS)
        self._bucket = -1
        self._offset, self._slope = host_start, 0.0

    def observe(self, sample_s: float, host_s: float) -> None:
        """The sample at `sample_s` by count had arrived by `host_s`."""
        point, bucket = (sample_s, host_s - sample_s), int(sample_s / _BUCKET_S)
        if bucket != self._bucket:
            self._fit()
            self._bucket = bucket
            self._points.append(point)
        elif point[1] < self._points[-1][1]:
            self._points[-1] = point
        self._offset = min(self._offset, point[1] - self._slope * sample_s)

    def host_time(self, sample_s: float) -> float:
        return sample_s + self._offset + self._slope * sample_s

    @property
    def measured_rate(self) -> float | None:
        """None until about 12 s have been seen."""
        return self._rate / (1 + self._slope) if len(self._points) > 6 else None

    def _fit(self) -> None:
        if not self._points:
            return
        times, delays = np.array(self._points).T
        if len(times) > 2:
            # A median of slopes over a third of the span, which a burst or a step does not tilt.
            apart = max(1, len(times) // 3)
            slopes = (delays[apart:] - delays[:-apart]) / (times[apart:] - times[:-apart])
            self._slope = max(float(np.median(slopes)), -0.999)
        floors = delays - self._slope * times
        # Samples that went missing unnoticed make all later ones late; then only the newest count.
        self._offset = float(floors[-3:].min() if floors[-3:].min() > floors.min() + _STEP_S else floors[-10:].min())
