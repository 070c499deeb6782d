"""A second look at each beat, now that those after it are known. The HRV goes by this one."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtecg.dsp.kernel import Bools, Floats, Ints
from rtecg.dsp.measures.morphology import JITTER
from rtecg.dsp.measures.prematurity import AFTER, BEFORE, features_of

from ..choices import KINDS, SURE_CONFIDENCE, Kind
from ..events import Beat
from .labeller import forms_of
from .network import FIBRILLATION, shipped
from .people import BREAK_S

NORMAL, UNKNOWN = KINDS.index("normal"), KINDS.index("unknown")
_AT_ONCE = 4096  # beats, so that a day's features need not fit in memory
_PAUSE = 1.6  # times the median of the intervals around it: a beat was missed, or the heart left one out
_AROUND = 11  # intervals
_EPISODE = 21  # beats, over which a rhythm counts as irregular or not

Settled = dict[float, Floats]
"""By their times, the chances of the beats that no later beat can change."""


class Revised(NamedTuple):
    """A value for each beat."""

    times: Floats
    rr_ms: Floats
    """The interval before it, or NaN."""
    normality: Floats
    """The chance that it is a normal beat."""
    otherwise: Ints
    """Its kind if it is not."""
    irregularity: Floats
    """The chance that it lies in an irregular rhythm."""
    jitter_ms2: Floats
    soundness: Floats
    """Of the interval: the lesser normality of its two beats, and 0 for a pause or a gap."""

    def between(self, start_s: float, end_s: float) -> "Revised":
        """The interval before the first of these beats began before the span, and is not one of its own."""
        first, stop = np.searchsorted(self.times, (start_s, end_s))
        part = Revised._make(column[first:stop].copy() for column in self)
        part.rr_ms[:1], part.soundness[:1] = np.nan, 0
        return part

    def kinds(self, least: float) -> Ints:
        """As indices of `KINDS`, where a beat is normal from so much normality on."""
        return np.where(self.normality >= least, NORMAL, self.otherwise)

    def normal_intervals(self, least: float) -> Bools:
        return np.asarray(self.soundness >= least)


def revise(beats: Sequence[Beat], given: Mapping[float, Kind] | None = None, settled: Settled | None = None) -> Revised:
    """`given` has the kinds that a person has settled, by their beats' times.

    A caller that comes back with later beats passes the same `settled`, and so saves most of the work.
    """
    times = np.array([beat.time_s for beat in beats])
    rr_ms, forms = np.array([beat.rr_ms or np.nan for beat in beats]), forms_of(beats)
    edges = [0, *(np.flatnonzero(np.diff(times) > BREAK_S) + 1).tolist(), len(beats)]
    known_before = settled or {}
    chances, episodes = np.empty((len(beats), FIBRILLATION + 1)), np.empty(len(beats))
    for first, stop in pairwise(edges) if len(beats) else ():
        own = times[first:stop].tolist()
        before = [known_before[time] for time in takewhile(known_before.__contains__, own)]
        chances[first:stop] = np.vstack([*before, *_chances(rr_ms[first:stop], forms[first:stop], len(before))])
        if settled is not None:
            settled.update((own[i], chances[first + i].copy()) for i in range(len(before), len(own) - AFTER))
        episodes[first:stop] = _around(chances[first:stop, FIBRILLATION], _EPISODE).mean(axis=1)
    doubtful = np.array([beat.confidence < SURE_CONFIDENCE for beat in beats], bool) | (episodes > 0.5)
    otherwise = np.where(doubtful, UNKNOWN, 1 + chances[:, 1:FIBRILLATION].argmax(axis=1))
    known, pause = np.isfinite(rr_ms), np.zeros(len(beats), bool)
    if known.any():
        pause[known] = rr_ms[known] > _PAUSE * np.median(_around(rr_ms[known], _AROUND), axis=1)
    normality, jitter = np.where(doubtful, 0, chances[:, NORMAL]), np.nan_to_num(forms[:, JITTER])
    for time_s, kind in (given or {}).items():
        if (at := np.searchsorted(times, time_s)) < len(times) and times[at] == time_s:
            normality[at], otherwise[at] = kind == "normal", KINDS.index(kind)
    soundness = np.where(known & ~pause, np.minimum(normality, np.roll(normality, 1)), 0)
    soundness[:1] = (normality * (known & ~pause))[:1]
    return Revised(times, rr_ms, normality, otherwise, chances[:, FIBRILLATION].copy(), jitter, soundness)


def _chances(rr_ms: Floats, forms: Floats, skipped: int) -> Iterator[Floats]:
    for start in range(skipped, len(rr_ms), _AT_ONCE):
        first, stop = max(start - 2 * BEFORE, 0), min(start + _AT_ONCE, len(rr_ms))
        seen = slice(first, stop + AFTER)
        yield shipped().chances(features_of(rr_ms[seen], forms[seen], np.arange(start, stop) - first, AFTER))


def _around(values: Floats, size: int) -> Floats:
    """A row for each value, of those on both sides of it."""
    return np.asarray(sliding_window_view(np.pad(values, size // 2, "reflect"), size))
