"""Lagged FastICA and RCODE on every hop, to propose trains of beats. It knows nothing of the templates."""

from dataclasses import dataclass

import numpy as np

from rtecg.dsp import ica, matching, rcode
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints, kernel, quantile
from rtecg.dsp.peaks import detect_peaks

_DIMENSIONS = 32
_COLD, _WARM = 8, 2  # iterations
_REFRACTORY_S = 0.2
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
        lagged = matching.past_rows(_levelled(np.ascontiguousarray(slopes / scale)), lags, 1)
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
        distances, alt_skews, heights = _judge(components)
        ranked = np.lexsort((-alt_skews, distances))
        chosen = dict.fromkeys([*ranked[:_PROPOSALS], *np.argsort(-heights)[:_PROPOSALS]])
        trains = [detect_peaks(components[i], float(RATE), _REFRACTORY_S) + 1 + lags for i in chosen]
        best = int(ranked[0])
        return Proposals(trains, best, float(distances[best]), float(alt_skews[best]), components[best] / 6)


@kernel
def _levelled(x: Floats) -> Floats:
    """Each lead over its level in the surrounding 1.5 s, so that one artefact does not take the components."""
    n, leads = x.shape
    sums = np.zeros((n + 1, leads))
    for t in range(n):
        for c in range(leads):
            sums[t + 1, c] = sums[t, c] + x[t, c] * x[t, c]
    out = np.empty((n, leads), np.float32)
    for t in range(n):
        low, high = max(0, t - 150), min(n, t + 150)
        for c in range(leads):
            out[t, c] = x[t, c] / np.sqrt((sums[high, c] - sums[low, c]) / (high - low) + 0.3 / n)
    return out


@kernel
def _judge(components: Floats) -> Floats:
    """Turns each row so that its skewness is positive. Returns rows of d_H, AltSkew, and peak height over the floor."""
    out = np.zeros((3, len(components)))
    for i in range(len(components)):
        x, cubes, floor = components[i], 0.0, 1e-30
        for value in x:
            cubes += value * value * value
            floor += abs(value) / len(x)
        for t in range(len(x) if cubes < 0 else 0):
            x[t] = -x[t]
        peaks = detect_peaks(x, float(RATE), _REFRACTORY_S)
        times, heights = np.empty(len(peaks)), np.empty(len(peaks))
        for k in range(len(peaks)):
            times[k], heights[k] = peaks[k] / RATE, x[peaks[k]]
        out[0, i] = rcode.hamming_distance(rcode.sparse_code(rcode.zero_runs(times, len(x) / RATE)))
        out[1, i] = rcode.alt_skew(x, peaks, float(RATE))
        out[2, i] = quantile(heights, 0.5) / floor if len(peaks) > 3 else 0.0
    return out
