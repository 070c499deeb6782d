"""The search for a heart that is too faint to be seen in 10 s. It works on the whole of the long memory.

An independent component gives a first train. Its cycles are averaged into a template, the template's matched filter
gives a better train, and so on. Each quarter of the memory is searched with the template of the other three, so that
noise cannot confirm itself. The best train is kept, and each later search tries to beat it from a new start.
"""

from dataclasses import dataclass

import numpy as np

from rtecg.dsp import algebra
from rtecg.dsp.kernel import Floats, Ints, median
from rtecg.dsp.tracking import matching, prediction, trains
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.shapes import LEFT, RIGHT
from rtecg.dsp.wedekind.step2_peaks import local_maxima

from .memory import Memory
from .segment import Segment

_SHORTEST_ROWS = 16 * RATE  # of the memory
_FOLDS, _RANK = 4, 3  # The rank is the number of directions across the leads that a template keeps.
_SHRINKAGE = 1.5  # A template keeps only what stands above so many times the noise of its mean.
_COMPONENTS = 4  # at a start. A single one would mostly end on a larger artefact.
_ITERATIONS = 4  # of the template after a start, at the most. FastICA takes twice as many.
_QRS_HZ = (12, 30)  # The wavelet that stands in for the QRS complex at a start is drawn from this range.
_WAVELET_S = np.arange(-12, 13, 2) / RATE
_FAINTEST = 2.5  # The beats' height in the filter's output, in units of its noise, that is assumed at the least.
_LOWEST_PEAK, _OUTLIER = 1.1, 2.0  # in the same unit: for a candidate, and beyond that height where it counts no more
_LOUDEST = 1e6  # times a lead's usual slope
_MEDIAN_TO_RMS = 1.48


class Whitener:
    """Makes the noise white in time and across the leads, and level."""

    def __init__(self, rows: Floats, usable: Ints) -> None:
        self._scaling = prediction.unit_slopes(rows[-_SHORTEST_ROWS:].astype(float), usable)
        self._weights = prediction.fit(self._scaled(rows[-2 * _SHORTEST_ROWS :]))
        self._across: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        """Shaped (leads, rows). The first call fixes the mixing across the leads, so it should have the most rows."""
        errors = np.ascontiguousarray(prediction.errors(self._scaled(rows), self._weights).T, np.float32)
        trains.level(errors)
        if self._across is None:
            self._across = _decorrelating(errors)
        white = self._across @ errors
        trains.level(white)
        return white

    def _scaled(self, rows: Floats) -> Floats:
        """A lead can fall silent, or hold a garbled value. Without a limit, its other rows would then overflow."""
        return np.asarray(np.clip(rows @ self._scaling, -_LOUDEST, _LOUDEST))


@dataclass(frozen=True)
class Train:
    events: Ints
    """Rows of the memory."""
    score: float
    """Its log likelihood ratio against noise alone."""
    height: float
    directions: Floats
    template: Floats
    """In those directions, and scaled so that noise gives an output of 1."""


@dataclass(frozen=True)
class FaintSource:
    """The best train so far, with the matched filter that finds its next events."""

    events: Ints
    """Rows of the stream."""
    train: Train
    whitener: Whitener

    @property
    def match(self) -> float:
        """The evidence that a typical event gives."""
        return self.train.height**2 / 2

    @property
    def stands_out(self) -> bool:
        """The best train in plain noise gains less than one unit of log likelihood for each event."""
        return self.train.score > len(self.events)

    def candidates(self, segment: Segment) -> tuple[Floats, Floats]:
        """Where in the segment an event may lie, and the evidence for each."""
        output = np.zeros(len(segment.raw), np.float32)
        white = self.train.directions @ self.whitener(segment.raw)
        trains.correlate(white, self.train.template, trains.BEFORE, 0, output)
        peaks, evidence = _candidates(output, self.train.height)
        inside = (peaks >= LEFT) & (peaks < len(output) - RIGHT)
        return matching.vertex(output, peaks[inside]), evidence[inside]


class Search:
    def __init__(self) -> None:
        self.best: FaintSource | None = None
        self._rng = np.random.default_rng(0)

    def run(self, memory: Memory, usable: Ints, anew: bool) -> FaintSource | None:
        """Brings the best train up to date. With `anew`, a new start may take its place."""
        if len(memory.rows) < _SHORTEST_ROWS:
            return None
        whitener, found = Whitener(memory.rows, usable), []
        white = whitener(memory.rows)
        if self.best:
            found.append(_improved(white, self.best.events - memory.origin))
        if anew or not self.best:
            found.append(_converged(white, self._start(white)))
        best = max(found, key=lambda train: train.score)
        self.best = FaintSource(memory.origin + best.events, best, whitener)
        return self.best

    def _start(self, white: Floats) -> Ints:
        """The best train in a few independent components of the leads, filtered for something like a QRS complex."""
        cycles = self._rng.uniform(*_QRS_HZ) * _WAVELET_S
        wavelet = np.exp(-6 * cycles**2) * np.cos(2 * np.pi * (cycles + self._rng.random()))
        filtered = np.zeros_like(white)
        for lead, out in zip(white, filtered, strict=True):
            trains.correlate(lead[None], wavelet[None], len(wavelet) - 1, 0, out)
        filtered = _decorrelating(filtered) @ filtered
        directions = self._rng.standard_normal((min(_COMPONENTS, len(white)), len(white)), np.float32)
        for _ in range(2 * _ITERATIONS):  # FastICA with the skewness contrast
            orthonormal = _decorrelating(directions) @ directions / len(white) ** 0.5
            components = orthonormal @ filtered
            directions = np.minimum(components * components, (2 * _FAINTEST) ** 2) @ filtered.T
        return max((_likeliest(each, _FAINTEST) for each in components), key=lambda train: train[1])[0]


def _decorrelating(channels: Floats) -> Floats:
    return algebra.whitener(algebra.gram(channels) / channels.shape[1], 1e-3, 1e-9).T.astype(np.float32)


def _converged(white: Floats, events: Ints) -> Train:
    """Improves a train for as long as that raises its likelihood. In noise, that soon ends."""
    train = _improved(white, events)
    for _ in range(_ITERATIONS - 1):
        following = _improved(white, train.events)
        if following.score <= train.score:
            break
        train = following
    return train


def _improved(white: Floats, events: Ints) -> Train:
    """The train that the templates of these events find."""
    sums, counts = trains.cycle_sums(white, events, _FOLDS)
    others, averaged = sums.sum(axis=0) - sums, np.maximum(counts.sum() - counts, 1)
    output, rows = np.zeros(white.shape[1], np.float32), white.shape[1]
    for fold in range(_FOLDS):
        mean = others[fold] / averaged[fold]
        directions = np.linalg.eigh(mean @ mean.T)[1][:, -_RANK:].T.astype(np.float32)
        template = trains.shrunk(directions @ mean, _SHRINKAGE / averaged[fold])
        start, stop = fold * rows // _FOLDS, (fold + 1) * rows // _FOLDS
        first = max(start - trains.BEFORE, 0)
        part = directions @ white[:, first : stop + trains.AFTER]
        trains.correlate(part, template, trains.BEFORE, start - first, output[start:stop])
    noise = _MEDIAN_TO_RMS * median(np.abs(output[::7], dtype=float), 1) + 1e-20
    output /= noise
    height = max(median(np.append(output[events[events >= 0]], 0.0), 1), _FAINTEST)
    return Train(*_likeliest(output, height), height, directions, template / noise)


def _candidates(output: Floats, height: float) -> tuple[Ints, Floats]:
    peaks = local_maxima(output, 2)
    peaks = peaks[output[peaks] > _LOWEST_PEAK]
    return peaks, height * np.minimum(output[peaks], height + _OUTLIER, dtype=float) - height**2 / 2


def _likeliest(output: Floats, height: float) -> tuple[Ints, float]:
    return trains.likeliest_train(*_candidates(output, height))
