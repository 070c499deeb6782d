"""One hop's signal with its noise made white, in which templates are looked for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtecg.dsp import algebra
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import beamformer, matching, prediction, sequence
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.prediction import ORDER
from rtecg.dsp.tracking.shapes import BEFORE, LEFT, QRS, RIGHT, cut_at, r_wave

_TINY = 1e-150


class Shape(NamedTuple):
    """A cut's QRS complex, as one segment would show it."""

    band: Floats
    white: Floats
    r_wave: float
    """Rows from the cut's centre."""


class Segment:
    """Each lead is predicted from the last 30 ms of all leads, and what cannot be predicted is kept.

    Positions count rows from the start of `raw`, which is row `origin` of the stream.
    """

    def __init__(self, raw: Floats, origin: int, usable: Ints, recorded: Floats | None = None) -> None:
        """`recorded` are the rows before the rivals were subtracted, if there are any."""
        self.raw, self.origin, self.usable = raw, origin, usable
        self.scaling = prediction.unit_slopes(raw, usable)
        self.leads = self.own(raw)
        self.recorded = self.leads if recorded is None else self.own(recorded)
        self.end_s = (origin + len(raw) - RIGHT) / RATE
        """The time up to which beats can be found."""
        self._weights = prediction.fit(self.leads)
        self.white = prediction.errors(self.leads, self._weights)
        self._sums = matching.scatter_sums(self.white)

    @cached_property
    def band(self) -> Floats:
        """The recorded leads, in the band of the QRS complex."""
        return beamformer.qrs_band(self.recorded)

    @cached_property
    def covariance(self) -> Floats:
        """Of the leads in that band."""
        return np.asarray(self.band.T.dot(self.band / len(self.band)))

    @cached_property
    def balanced(self) -> Floats:
        """The whitened leads, also made white across leads at each moment."""
        return matching.balance(self.white, self._sums)

    def own(self, cut: Floats) -> Floats:
        """A cut of all leads, as `leads` would hold it."""
        return cut @ self.scaling

    def inside(self, centres: Ints) -> Ints:
        """Those whose QRS complex lies wholly in the segment."""
        return centres[(centres >= BEFORE) & (centres < len(self.raw) - RIGHT)]

    def is_a_rivals(self, centre: int) -> bool:
        """Whether most of what was recorded here has gone with the rivals."""
        if self.recorded is self.leads:
            return False
        left, recorded = (np.diff(cut_at(x, centre, LEFT, RIGHT), axis=0) ** 2 for x in (self.leads, self.recorded))
        return bool(2 * left.sum() < recorded.sum())

    def shape(self, cut: Floats) -> Shape:
        return Shape(self.in_band(cut), self.whitened(cut), r_wave(self.own(cut)))

    def in_band(self, cut: Floats) -> Floats:
        """Its QRS complex, as `band` would hold it."""
        return beamformer.qrs_band_of_cut() @ self.own(cut)

    def height(self, cut: Floats) -> float:
        """Of its QRS complex, over all leads."""
        return float(np.linalg.norm(np.ptp(self.own(cut)[QRS], axis=0))) + _TINY

    def whitened(self, cut: Floats) -> Floats:
        part = self.own(cut[BEFORE - LEFT - 2 * ORDER : BEFORE + RIGHT])
        return prediction.errors(part, self._weights)[2 * ORDER :: 2].copy()

    def search(self, shapes: list[Floats], usual: Floats, start: int) -> list[tuple[Floats, Floats]]:
        """For each whitened shape, the positions from `start` on where it may lie, and the evidence for each."""
        first = max(start - LEFT - matching.MATCH_REACH, 0) // 2 * 2
        floor, found = matching.least_noise(usual), []
        weighed = matching.weigh(self.white[first:], self._sums[first // 2 :], floor)
        for shape in shapes:
            peaks, positions = matching.best_fits(weighed, shape)
            found.append((positions + (first + LEFT), self.evidence(shape, peaks + (first + LEFT), shape)))
        return found

    def follow(self, cut: Floats, events: Ints) -> tuple[Floats, Floats]:
        """The likeliest train of one shape, given the intervals of its known events, and the evidence for each."""
        shape = self.whitened(cut)
        [(rows, evidence)] = self.search([shape], shape, 0)
        times, prior = rows / RATE, sequence.interval_prior((events[1:] - events[:-1]) / RATE)
        posterior = sequence.posteriors(times, evidence, prior, -np.inf, len(self.raw) / RATE)
        taken = sequence.chances(times, evidence, posterior) > 0
        return rows[taken], evidence[taken]

    def visibility(self, cut: Floats, seconds: int) -> float:
        """The energy of its QRS complex in units of the noise of the last `seconds`."""
        shape, recent = self.whitened(cut), self.white[-seconds * RATE :]
        noise = recent.T @ recent / len(recent) + np.diag(matching.least_noise(shape))
        seen = (shape @ algebra.whitener(noise, 0.0, 0.0)).ravel()
        return float(seen @ seen)

    def evidence(self, shape: Floats, centres: Ints, usual: Floats) -> Floats:
        """For a whitened shape at each centre. It is taken to have the errors that a template like `usual` has."""
        return matching.evidence(self.white, self._sums, shape, centres - LEFT, matching.least_noise(usual))
