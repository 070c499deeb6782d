"""Lagged FastICA and RCODE on every hop, to propose trains of beats. It knows nothing of the templates."""

import numpy as np

from rtecg.dsp import algebra
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import matching, proposing
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.wedekind import step1_ica

from ..method import Trace

_DIMENSIONS = 32
_TAPS = (2, 6)  # on each lead, at the least and at the most
_COLD, _SEARCHING, _FOLLOWING = 8, 2, 1  # iterations: from nothing, without a healthy heart, and with one
_RIDGE = 1e-4  # for leads that are sums of each other; the slopes have a power of about 1
_PROPOSALS = 3
_BEAT_HEIGHT = 6  # of a cardiac component, in standard deviations


class Proposals:
    """The components of one window, ranked by RCODE."""

    def __init__(self, components: Floats, first_row: int) -> None:
        """`first_row` is the row of the stream at which their first sample stands."""
        self._components, self._first_row = components, first_row
        distances, alt_skews, self._ranked, self._is_peak = proposing.judge(components)
        self.component = best = self._ranked.item(0)
        self.d_h, self.alt_skew = distances.item(best), alt_skews.item(best)

    @property
    def trace(self) -> Trace:
        return Trace(self._components[self.component] / _BEAT_HEIGHT, self._first_row / RATE, proposing.RATE)

    def trains(self) -> list[Ints]:
        """Rows of the stream: the peaks of RCODE's best components, and of those with the tallest peaks."""
        tallest = (-proposing.peak_heights(self._components, self._is_peak)).argsort(kind="stable").tolist()
        chosen = dict.fromkeys(self._ranked[:_PROPOSALS].tolist() + tallest[:_PROPOSALS])
        return [self._train(i) for i in chosen]

    def _train(self, index: int) -> Ints:
        peaks = matching.vertex(self._components[index], self._is_peak[index].nonzero()[0])
        return (2 * peaks + 0.5).astype(np.int64) + self._first_row


class Separator:
    def __init__(self) -> None:
        self._filters: Floats | None = None
        self._usable: list[int] = []

    def propose(self, rows: Floats, origin: int, usable: Ints, healthy: bool) -> Proposals:
        """Starts from the last hop's filters. All components are kept, so a wrong one cannot hide the heart."""
        lags = min(max(_DIMENSIONS // len(usable), _TAPS[0]), _TAPS[1]) - 1
        lagged = proposing.lagged_slopes(rows, usable, lags)
        covariance = algebra.gram(lagged) / lagged.shape[1]
        whitener = algebra.whitener(covariance, 0.0, _RIDGE)
        if self._filters is not None and self._usable == usable.tolist():
            filters, iterations = self._filters, _FOLLOWING if healthy else _SEARCHING
            proposing.rescale(filters, covariance, _RIDGE)
        else:
            filters = whitener @ np.random.default_rng(0).normal(size=covariance.shape)
            iterations = _COLD
        for _ in range(iterations):
            filters = step1_ica.step(lagged, whitener, filters)
        self._filters, self._usable = filters, usable.tolist()
        return Proposals(filters.T.astype(np.float32).dot(lagged), origin + 1 + lags)
