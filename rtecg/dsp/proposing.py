"""The kernels with which `tracking` prepares its FastICA, and ranks the components by RCODE."""

import numpy as np

from . import rcode
from .condition import RATE
from .kernel import Floats, kernel, quantile
from .peaks import detect_peaks

REFRACTORY_S = 0.2
_LEVEL_REACH = 150  # rows to either side
_LEVEL_FLOOR = 0.3  # of the lead's mean power, so that a quiet stretch is not blown up
_FEWEST_PEAKS = 4


@kernel
def levelled(x: Floats) -> Floats:
    """Each lead over its level in the surrounding 1.5 s, so that one artefact does not take the components."""
    n, leads = x.shape
    sums = np.zeros((n + 1, leads))
    for t in range(n):
        for c in range(leads):
            sums[t + 1, c] = sums[t, c] + x[t, c] * x[t, c]
    out = np.empty((n, leads), np.float32)
    for t in range(n):
        low, high = max(0, t - _LEVEL_REACH), min(n, t + _LEVEL_REACH)
        for c in range(leads):
            out[t, c] = x[t, c] / np.sqrt((sums[high, c] - sums[low, c]) / (high - low) + _LEVEL_FLOOR / n)
    return out


@kernel
def judge(components: Floats) -> Floats:
    """Turns each row so that its skewness is positive. Returns rows of d_H, AltSkew, and peak height over the floor."""
    out = np.zeros((3, len(components)))
    for i in range(len(components)):
        x, cubes, floor = components[i], 0.0, 1e-30
        for value in x:
            cubes += value * value * value
            floor += abs(value) / len(x)
        for t in range(len(x) if cubes < 0 else 0):
            x[t] = -x[t]
        peaks = detect_peaks(x, float(RATE), REFRACTORY_S)
        times, heights = np.empty(len(peaks)), np.empty(len(peaks))
        for k in range(len(peaks)):
            times[k], heights[k] = peaks[k] / RATE, x[peaks[k]]
        out[0, i] = rcode.hamming_distance(rcode.sparse_code(rcode.zero_runs(times, len(x) / RATE)))
        out[1, i] = rcode.alt_skew(x, peaks, float(RATE))
        out[2, i] = quantile(heights, 0.5) / floor if len(peaks) >= _FEWEST_PEAKS else 0.0
    return out
