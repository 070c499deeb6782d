"""Takes out edges: jumps from one sample to the next, as from a calibration pulse, a switch or a static discharge.

No heart is that fast, but after the low-pass an edge can look like a QRS complex. So it goes at the input's own rate,
together with the tail that the amplifier's coupling gives it.
"""

import math
from collections import defaultdict, deque
from statistics import median
from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats

from ..choices import WINDOW_S
from .rivals import locked_share

_FROM_HZ = 300  # At lower rates a narrow R wave can be a jump too.
_MOST_LEADS = 2  # More cancel an edge among themselves, which works best if it stays on all of them.
_LARGE = 1 / 3  # of the lead's range. A smaller one hides no beat, and may be one step of a coarse converter.
_AROUND_S = 0.02
_STEEPER = 4  # than the mean slope, and than all around it but one, which may be the other edge of a short pulse
_TAIL_S = 0.008  # in which the tail's decay is measured
_KEPT_DECAYS = 9  # The coupling is the lead's own, so their median serves where a beat has spoilt one.
_TIME_CONSTANTS_S = (0.005, 1.0)  # A slower tail is left to the high-pass.
_GONE = 20  # time constants
_PACING_S = 0.005  # Two edges as near as this are a pacemaker's pulse, which may well be locked to the beats.
_REMAINS_S, _LOCKED_S = 0.15, 0.02  # how far from an edge what is left of it may lie, and how much that may vary
_FEWEST, _LOCKED_SHARE = 2, 0.7  # of the events


class _Edge(NamedTuple):
    lead: int
    at: int
    """The first sample after the jump, in the stream."""
    height: float
    decay: float
    """Of the tail's logarithm, for each sample."""


class Edges:
    def __init__(self, rate: float) -> None:
        self._rate, self._around, self._tail = rate, round(_AROUND_S * rate), round(_TAIL_S * rate)
        self._edges: list[_Edge] = []
        self._decays: defaultdict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_KEPT_DECAYS))
        self._recent: list[int] = []  # samples, on any lead
        self._searched = 0

    def remove(self, leads: Floats, first: int) -> None:
        """In place, from samples shaped (leads, n) that begin at sample `first`. Successive calls may overlap."""
        if self._rate < _FROM_HZ or len(leads) > _MOST_LEADS or leads.shape[1] <= 2 * self._around + 1:
            return
        self._edges = [edge for edge in self._edges if (first - edge.at) * edge.decay < _GONE]
        self._find(leads, first)
        since = first - WINDOW_S * self._rate
        self._recent = [at for at in {*self._recent, *(edge.at for edge in self._edges)} if at > since]
        for lead, at, height, decay in self._edges:
            ages = np.arange(max(first - at, 0), first + leads.shape[1] - at)
            leads[lead, leads.shape[1] - len(ages) :] -= height * np.exp(-decay * ages)

    def explain(self, times: Floats) -> bool:
        """Whether most of these events keep one short distance from an edge, as the remains of a tail do."""
        if not self._recent or len(times) < _FEWEST:
            return False
        lags = times[:, None] - np.array(self._recent) / self._rate
        return locked_share(lags, _REMAINS_S, _LOCKED_S) > _LOCKED_SHARE

    def _find(self, leads: Floats, first: int) -> None:
        slopes, reach = leads[:, 1:] - leads[:, :-1], self._around
        start, stop = max(self._searched - first, reach), slopes.shape[1] - reach
        self._searched = max(self._searched, first + stop)
        sizes = np.abs(slopes)
        least = np.maximum(
            _LARGE * (leads.max(axis=1) - leads.min(axis=1)), _STEEPER * sizes.sum(axis=1) / sizes.shape[1]
        )
        large = sizes[:, start:stop] > least[:, None]
        if not large.any():
            return
        # A recorder that blanks a pacing pulse holds its value. The jump after that is the ECG catching up.
        large &= sizes[:, start - 1 : stop - 1] > 0
        for lead, after_start in np.argwhere(large).tolist():
            t = start + after_start
            near = np.arange(t - reach, t + reach + 1)
            jumps = near[sizes[lead, near] > _STEEPER * np.sort(sizes[lead, near])[-3]]
            if len(jumps) == 2 and np.ptp(jumps) < _PACING_S * self._rate and slopes[lead, jumps].prod() < 0:
                continue
            heights, slopes[lead, jumps], sizes[lead, jumps] = slopes[lead, jumps], 0, 0
            for jump, height in zip(jumps.tolist(), heights.tolist(), strict=True):
                if not any(edge[:2] == (lead, first + jump + 1) for edge in self._edges):
                    decay = self._decay(lead, slopes[lead] / height, jump)
                    self._edges.append(_Edge(lead, first + jump + 1, height, decay))

    def _decay(self, lead: int, slopes: Floats, jump: int) -> float:
        """`slopes` are in units of the jump."""
        before, after = slopes[max(jump - self._tail, 0) : jump].sum(), slopes[jump + 1 : jump + 1 + self._tail].sum()
        fastest, slowest = (1 / (seconds * self._rate) for seconds in _TIME_CONSTANTS_S)
        left = max(1 + after - before, math.exp(-fastest * self._tail))
        self._decays[lead].append(max(-math.log(left) / self._tail, slowest))
        return median(self._decays[lead])
