"""Lagged FastICA and RCODE on every hop, to propose trains of beats. It knows nothing of the templates."""

from dataclasses import dataclass

import numpy as np

from rtecg.dsp import ica, matching, proposing
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.peaks import detect_peaks

_DIMENSIONS = 32
_COLD, _WARM = 8, 2  # iterations
_PROPOSALS = 3


@dataclass(frozen=True)
class Proposals:
    trains: list[Ints]
    """Rows of the window: RCODE's best components, and those with the tallest peaks."""
    component: int
    d_h: float
    alt_skew: float
    trace: Floats


class Separator:
    def __init__(self) -> None:
        self._filters: Floats | None = None
        self._usable: list[int] = []

    def propose(self, rows: Floats, usable: Ints) -> Proposals:
        """Starts from the last hop's filters. All components are kept, so a wrong one cannot hide the heart."""
        lags = min(max(_DIMENSIONS // len(usable), 2), 6) - 1
        slopes = rows[2:, usable] - rows[:-2, usable]
        scale = np.sqrt(np.einsum("tc,tc->c", slopes, slopes)) + 1e-150
        lagged = matching.past_rows(proposing.levelled(np.ascontiguousarray(slopes / scale)), lags, 1)
        lagged -= np.ones(len(lagged), np.float32) @ lagged / len(lagged)
        half = np.ascontiguousarray(lagged[::2])  # Every second row holds all that the band has.
        covariance = (half.T @ half).astype(np.float64) / len(half)
        root = np.linalg.cholesky(covariance + (1e-4 * covariance.diagonal().mean() + 1e-30) * np.eye(len(covariance)))
        whitener = np.linalg.inv(root).T
        white = half @ whitener.astype(np.float32)
        scales = np.tile(scale, lags + 1)[:, None]
        if self._filters is not None and self._usable == usable.tolist():
            start, iterations = root.T @ (self._filters * scales), _WARM
            start /= np.linalg.norm(start, axis=0) + 1e-300
        else:
            start, iterations = np.random.default_rng(0).normal(size=covariance.shape), _COLD
        filters = ica.fastica(white, start, iterations)
        self._filters, self._usable = whitener @ filters / scales, usable.tolist()
        components = (whitener @ filters).T.astype(np.float32) @ lagged.T
        distances, alt_skews, heights = proposing.judge(components)
        ranked = np.lexsort((-alt_skews, distances))
        chosen = dict.fromkeys([*ranked[:_PROPOSALS], *np.argsort(-heights)[:_PROPOSALS]])
        trains = [detect_peaks(components[i], float(RATE), proposing.REFRACTORY_S) + 1 + lags for i in chosen]
        best = int(ranked[0])
        return Proposals(trains, best, float(distances[best]), float(alt_skews[best]), components[best] / 6)
