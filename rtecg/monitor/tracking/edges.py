"""Takes out edges: steps of a few milliseconds at most, as from a calibration pulse, a switch or a static discharge.

No heart is that fast, but after the low-pass an edge can look like a QRS complex. So it goes at the input's own rate,
together with the tail that the amplifier's coupling gives it.
"""

import math
from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.tracking.slopes import steepest

_FROM_HZ, _JUMPS_FROM_HZ = 240, 300  # At lower rates a flank of a narrow R wave can be a step too, or a jump.
_MOST_LEADS = 2  # More cancel an edge among themselves, which works best if it stays on all of them.
_LARGE = 1 / 3  # of the lead's range. A smaller one hides no beat, and may be one step of a coarse converter.
_AROUND_S = 0.02
_STEEPER = 4  # A jump is so much steeper than all around it but one, which may be the other edge of a short pulse.
_ROUNDED_S = (0.004, 0.007)  # before and after its steepest slope, over which a low-pass at 100 Hz spreads a step
_ALONE = 3  # Such a step is so much steeper than all else around it. A QRS complex has a second flank.
_RISE_S = 0.005  # Its height over its steepest slope is less than this,
_LEVEL = 0.1  # and before it the lead moves by less than this share of its height.
_TAIL_S = 0.008  # in which the tail's decay is measured
_TIME_CONSTANTS_S = (0.005, 1.0)  # A slower tail is left to the high-pass.
_GONE = 20  # time constants
_PACING_S = 0.005  # Two edges as near as this are a pacemaker's pulse, which may well be locked to the beats.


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
        self._spread = np.arange(-round(_ROUNDED_S[0] * rate), round(_ROUNDED_S[1] * rate))
        self._edges: list[_Edge] = []
        self._searched = 0

    def remove(self, leads: Floats, first: int) -> list[int]:
        """In place, from samples shaped (leads, n) that begin at sample `first`. Successive calls may overlap.

        Returns the samples of the stream at which edges lie.
        """
        if self._rate < _FROM_HZ or len(leads) > _MOST_LEADS or leads.shape[1] <= 2 * self._around + 1:
            return []
        self._edges = [edge for edge in self._edges if (first - edge.at) * edge.decay < _GONE]
        self._find(leads, first)
        for lead, at, height, decay in self._edges:
            ages = np.arange(max(first - at, 0), first + leads.shape[1] - at)
            leads[lead, leads.shape[1] - len(ages) :] -= height * np.exp(-decay * ages)
        return [edge.at for edge in self._edges]

    def _find(self, leads: Floats, first: int) -> None:
        start = max(self._searched - first, self._around)
        self._searched = max(self._searched, first + leads.shape[1] - 1 - self._around)
        for lead, samples in enumerate(leads):
            if not len(steep := steepest(samples, start, self._around, _ALONE, len(self._spread))):
                continue
            slopes, least_height = np.diff(samples), _LARGE * np.ptp(samples)
            # A recorder that blanks a pacing pulse holds its value. The jump after that is the ECG catching up.
            for t in steep[slopes[steep - 1] != 0].tolist():
                if not self._take_jumps(lead, slopes, t, first, least_height):
                    self._take_step(lead, slopes, t, first, least_height)

    def _take_jumps(self, lead: int, slopes: Floats, t: int, first: int, least_height: float) -> bool:
        """One or two jumps of a single sample each. Returns whether there are any."""
        if abs(slopes[t]) <= least_height or self._rate < _JUMPS_FROM_HZ:
            return False
        near = np.arange(t - self._around, t + self._around + 1)
        sizes = np.abs(slopes[near])
        jumps = near[sizes > _STEEPER * np.sort(sizes)[-3]]
        if len(jumps) == 2 and np.ptp(jumps) < _PACING_S * self._rate and slopes[jumps].prod() < 0:
            return True
        heights, slopes[jumps] = slopes[jumps], 0
        for jump, height in zip(jumps.tolist(), heights.tolist(), strict=True):
            if not self._is_known(lead, first + jump + 1):
                decay = self._decay(slopes / height, jump, jump)
                self._edges.append(_Edge(lead, first + jump + 1, height, decay))
        return len(jumps) > 0

    def _take_step(self, lead: int, slopes: Floats, t: int, first: int, least_height: float) -> None:
        """A step that the amplifier has rounded. It counts as a jump at each of its samples."""
        own = t + self._spread
        before, after = slopes[t - self._around : own[0]], slopes[own[-1] + 1 : t + self._around + 1]
        height, sharpest = slopes[own].sum(), abs(slopes[t])
        sudden = sharpest == np.abs(slopes[own]).max() and least_height < abs(height) < sharpest * _RISE_S * self._rate
        alone = _ALONE * np.abs(after).max() < sharpest and np.ptp([0, *before.cumsum()]) < _LEVEL * abs(height)
        if not sudden or not alone or self._is_known(lead, first + t + 1):
            return
        decay, level = self._decay(slopes / height, own[0], own[-1]), 0.0
        for jump, slope in zip(own.tolist(), slopes[own].tolist(), strict=True):
            self._edges.append(_Edge(lead, first + jump + 1, slope - level * math.expm1(-decay), decay))
            level += slope
        slopes[own] = 0

    def _is_known(self, lead: int, at: int) -> bool:
        return any(edge[:2] == (lead, at) for edge in self._edges)

    def _decay(self, slopes: Floats, start: int, end: int) -> float:
        """`slopes` are in units of the edge, which takes those from `start` to `end`."""
        before, after = slopes[max(start - self._tail, 0) : start].sum(), slopes[end + 1 : end + 1 + self._tail].sum()
        fastest, slowest = (1 / (seconds * self._rate) for seconds in _TIME_CONSTANTS_S)
        left = max(1 + after - before, math.exp(-fastest * self._tail))
        return max(-math.log(left) / self._tail, slowest)
