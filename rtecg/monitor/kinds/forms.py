"""Keeps the usual beat of the heart at hand, and measures each new beat against it."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.measures.morphology import FORM_SIZE, Usual, cut_beat, form_of, usual_of

from ..portrait import Portrait
from .people import BREAK_S

_PORTRAYED = 9  # beats, whose median is steady enough to tell a person by
_KEPT = 17  # beats, of which the usual one is the median
_FEWEST = 3  # beats that have a median worth the name
_RENEWED_EVERY = 6  # beats, since the median and its whitening cost more than all the rest
_INTERVALS = 15
_NOT_EARLY = 0.93  # of the interval before, and of the recent ones' median


class Forms:
    """The usual beat is made of those that did not come early, so it stays the normal one even in bigeminy."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._cuts: deque[Floats] = deque(maxlen=_KEPT)
        self._intervals: deque[float] = deque(maxlen=_INTERVALS)
        self._unused = 0  # cuts that came since the usual beat was made
        self._usual: Usual | None = None
        self._last_s = -math.inf
        self.portrait: Portrait | None = None
        """None until enough beats have come since the last break."""

    @property
    def _interval_s(self) -> float:
        return sorted(self._intervals)[len(self._intervals) // 2]

    def measure(self, samples: Floats, start_s: float, times: Sequence[float]) -> Floats:
        """A form for each of the beats at `times`, or NaN while too few are known. `samples` begin at `start_s`."""
        if times[0] - self._last_s > BREAK_S:
            self._cuts.clear()
            self._intervals.clear()
            self._usual = self.portrait = None
            self._unused, self._last_s = 0, -math.inf
        known = self._usual  # Only the first beats are measured against a median that they are part of.
        for time in times:
            self._learn(samples, start_s, time)
        due = _RENEWED_EVERY if len(self._cuts) == _KEPT else 1 + len(self._cuts) // _RENEWED_EVERY
        if len(self._cuts) >= _FEWEST and self._unused >= due:
            self._usual, self._unused = usual_of(np.array(self._cuts)), 0
            if len(self._cuts) >= _PORTRAYED:
                self.portrait = Portrait(self._usual.beat, self._usual.weights, self._interval_s)
        if usual := known or self._usual:
            return np.array([form_of(samples, self._rate, time - start_s, *usual) for time in times])
        return np.full((len(times), FORM_SIZE), np.nan)

    def _learn(self, samples: Floats, start_s: float, time: float) -> None:
        interval, self._last_s = time - self._last_s, time
        if not self._intervals or interval >= _NOT_EARLY * max(self._intervals[-1], self._interval_s):
            self._cuts.append(cut_beat(samples, self._rate, time - start_s))
            self._unused += 1
        if math.isfinite(interval):
            self._intervals.append(interval)
