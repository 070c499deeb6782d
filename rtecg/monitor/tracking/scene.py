"""One hop's signal with its noise made white, in which templates are looked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rtecg.dsp import beamformer, matching, sequence
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Bools, Floats, Ints
from rtecg.dsp.peaks import local_maxima
from rtecg.dsp.shapes import BEFORE, LEFT, QRS, RIGHT, cuts

ORDER = 3
_RIDGE = 1e-3  # keeps the prediction stable where leads are sums of each other
_LEAST_NOISE = 1e-6
_MATCH_REACH, _LEAST_FIT = 8, 0.8  # A match is the best within so many rows, and so many times the RMS of all.
_LOUDNESS_ROWS = 9
_TINY = 1e-150
_TEMPLATE_ERROR = 0.02  # of its power on each lead


class Scene:
    """Each lead is predicted from the last 30 ms of all leads, and what cannot be predicted is kept.

    Positions count rows from the start of `raw`, which is row `origin` of the stream.
    """

    def __init__(self, raw: Floats, origin: int, usable: Ints, recorded: Floats | None = None) -> None:
        """`recorded` are the rows before the rivals were subtracted, if there are any."""
        self.raw, self.origin, self.usable = raw, origin, usable
        leads = raw[:, usable]
        slopes = leads[2:] - leads[:-2]
        self.scale = np.sqrt(np.einsum("tc,tc->c", slopes, slopes) / len(slopes)) / 2 + _TINY
        self.leads = np.ascontiguousarray(leads / self.scale)
        self.recorded = self.leads if recorded is None else self.own(recorded)
        self.end_s = (origin + len(raw) - RIGHT) / RATE
        """The time up to which beats can be found."""
        self._filter = _whitening(self.leads)
        self.white = np.zeros_like(self.leads)
        np.matmul(matching.past_rows(self.leads, ORDER, 1), self._filter, out=self.white[2 * ORDER :])
        self._sums = matching.scatter_sums(self.white)

    @cached_property
    def band(self) -> Floats:
        return beamformer.qrs_band(self.recorded)

    @cached_property
    def balanced(self) -> Floats:
        """The whitened leads, also made white across leads at each moment."""
        return matching.balance(self.white, self._sums)

    def own(self, cut: Floats) -> Floats:
        """A cut of all leads, as `leads` would hold it."""
        return np.ascontiguousarray(cut[:, self.usable] / self.scale)

    def inside(self, centres: Ints) -> Ints:
        """Those whose QRS complex lies wholly in the scene."""
        return centres[(centres >= BEFORE) & (centres < len(self.raw) - RIGHT)]

    def is_a_rivals(self, centres: Ints) -> Bools:
        """For each, whether most of what was recorded there has gone with the rivals."""
        if self.recorded is self.leads:
            return np.zeros(len(centres), bool)
        left, recorded = (np.diff(cuts(x, centres, LEFT, RIGHT), axis=1) ** 2 for x in (self.leads, self.recorded))
        return np.asarray(2 * left.sum(axis=(1, 2)) < recorded.sum(axis=(1, 2)))

    def in_band(self, cuts: Sequence[Floats]) -> Floats:
        """Their QRS complexes as `band` would hold them, shaped (cuts, rows, leads)."""
        side_by_side = beamformer.qrs_band(np.hstack([self.own(cut) for cut in cuts]))[QRS]
        return side_by_side.reshape(len(side_by_side), len(cuts), -1).transpose(1, 0, 2)

    def height(self, cut: Floats) -> float:
        """Of its QRS complex, over all leads."""
        return float(np.linalg.norm(np.ptp(self.own(cut)[QRS], axis=0))) + _TINY

    def whitened(self, cut: Floats) -> Floats:
        part = self.own(cut[BEFORE - LEFT - 2 * ORDER : BEFORE + RIGHT])
        return np.asarray(matching.past_rows(part, ORDER, 2) @ self._filter)

    def floor(self, shape: Floats) -> Floats:
        return np.asarray(_TEMPLATE_ERROR * (shape**2).mean(axis=0) + _LEAST_NOISE)

    def search(self, shapes: list[Floats], floor: Floats, start: int) -> list[tuple[Floats, Floats]]:
        """For each whitened shape, the positions from `start` on where it may lie, and the evidence for each."""
        first = max(start - LEFT - _MATCH_REACH, 0) // 2 * 2
        weighed = matching.weigh(self.white[first:], self._sums[first // 2 :], floor)
        found = []
        for shape in shapes:
            fit = matching.correlate(weighed, shape)
            peaks = local_maxima(fit, _MATCH_REACH)
            peaks = peaks[fit[peaks] > _LEAST_FIT * np.sqrt(fit @ fit / len(fit))]
            centres = first + LEFT + peaks
            found.append((first + LEFT + matching.vertex(fit, peaks), self.evidence(shape, centres, self.floor(shape))))
        return found

    def follow(self, cut: Floats, intervals: Floats) -> tuple[Floats, Floats]:
        """The likeliest train of one shape, given the intervals that it has shown, and the evidence for each event."""
        shape = self.whitened(cut)
        [(rows, evidence)] = self.search([shape], self.floor(shape), 0)
        prior = sequence.interval_prior(intervals)
        posterior = sequence.posteriors(rows / RATE, evidence, prior, -np.inf, len(self.raw) / RATE)
        taken = sequence.likely_beats(rows / RATE, evidence, posterior)[0]
        return rows[taken], evidence[taken]

    def visibility(self, shape: Floats, seconds: int) -> float:
        """The shape's energy in units of the noise of the last `seconds`."""
        recent = self.white[-seconds * RATE :]
        noise = recent.T @ recent / len(recent) + np.diag(self.floor(shape))
        return float(np.trace(np.linalg.solve(noise, shape.T @ shape)))

    def evidence(self, shape: Floats, centres: Ints, floor: Floats) -> Floats:
        return matching.evidence(self.white, self._sums, shape, centres - LEFT, floor)


def _whitening(leads: Floats) -> Floats:
    """A vector autoregression. Loud moments count for less, so that beats and artefacts do not shape it."""
    count = leads.shape[1]
    rows = matching.past_rows(leads, ORDER, 2)
    power = (rows[:, :count] - rows[:, count : 2 * count]) ** 2
    loudness = np.convolve(power @ (1 / (_middle(power) + 1e-3)), np.ones(_LOUDNESS_ROWS), "same")
    weights = 1 / np.maximum(loudness, _middle(loudness) + 1e-9)
    covariance = (rows.T * (weights / weights.sum())) @ rows + _RIDGE * np.eye(rows.shape[1])
    return np.vstack([np.eye(count), -np.linalg.solve(covariance[count:, count:], covariance[count:, :count])])


def _middle(values: Floats) -> Floats:
    return np.asarray(np.partition(values[::3], len(values) // 6, axis=0)[len(values) // 6])
