"""The kernels with which `tracking` prepares its FastICA, and ranks the components by RCODE."""

import numpy as np

from rtecg.dsp.kernel import Bools, Floats, Ints, kernel, quantile, unsigned
from rtecg.dsp.wedekind import step3_rcode
from rtecg.dsp.wedekind.step2_peaks import detect_peaks

from . import condition

RATE = condition.RATE / 2
"""Every second row holds all that the band has."""
_REFRACTORY_S = 0.2
_LEVEL_REACH = 75  # samples to either side
_LEVEL_FLOOR = 0.3  # of the lead's mean power, so that a quiet stretch is not blown up
_FEWEST_PEAKS = 4
_TINY = 1e-300


@kernel
def lagged_slopes(rows: Floats, usable: Ints, lags: int) -> Floats:
    """Shaped (leads times lags, samples): the centred slopes of each usable lead, and their next `lags` values.

    Each slope is divided by its level in the surrounding 1.5 s, so that one artefact does not take the components.
    """
    n = (len(rows) - 1) // 2
    out = np.empty((len(usable) * (lags + 1), n - lags), np.float32)
    slopes, levelled, shares = np.empty(n), np.empty(n, np.float32), np.empty(n)
    sums = np.zeros(n + 2 * _LEVEL_REACH + 1)  # of the squares before each sample, with a margin at both ends
    so_far, ahead = sums[_LEVEL_REACH + 1 :], sums[2 * _LEVEL_REACH :]
    for t in range(n):
        shares[t] = 1 / (min(n, t + _LEVEL_REACH) - max(0, t - _LEVEL_REACH))
    for i, lead in enumerate(usable):
        total, column = 0.0, rows[:, lead]
        for t in range(n):
            slopes[t] = slope = column[unsigned(2 * t + 2)] - column[unsigned(2 * t)]
            so_far[t] = total = total + slope * slope
        so_far[n:] = total
        # In units of the lead's mean power, the levels fit single precision, in which roots cost far less.
        scale, mean = 1 / np.sqrt(total / n + _TINY), np.float32(0)
        for t in range(n):
            level = np.sqrt(np.float32((ahead[t] - sums[t]) * shares[t] * scale * scale + _LEVEL_FLOOR))
            levelled[t] = np.float32(slopes[t] * scale) / level
            mean += levelled[t]
        mean /= np.float32(n)
        for lag in range(lags + 1):
            source, target = levelled[lag:], out[i * (lags + 1) + lag]
            for t in range(n - lags):
                target[t] = source[t] - mean
    return out


@kernel
def rescale(filters: Floats, covariance: Floats, ridge: float) -> None:
    """In place, so that each column gives a component of unit variance. The `ridge` adds to the diagonal."""
    variances = np.full(filters.shape[1], _TINY)
    for a in range(len(filters)):
        for b in range(a + 1):
            shared = covariance[a, a] + ridge if a == b else 2 * covariance[a, b]
            for i in range(len(variances)):
                variances[i] += shared * filters[a, i] * filters[b, i]
    for i in range(len(variances)):
        scale = 1 / np.sqrt(variances[i])
        for a in range(len(filters)):
            filters[a, i] *= scale


@kernel
def judge(components: Floats) -> tuple[Floats, Floats, Ints, Bools]:
    """Turns each row so that its skewness is positive.

    Returns each row's d_H and AltSkew, the rows in RCODE's order with the best first, and where their peaks are.
    """
    distances, alt_skews = np.empty(len(components)), np.empty(len(components))
    ranked, is_peak = np.empty(len(components), np.int64), np.zeros(components.shape, np.bool_)
    for i in range(len(components)):
        x, cubes = components[i], np.float32(0)
        for t in range(len(x)):
            cubes += x[t] * x[t] * x[t]
        for t in range(len(x) if cubes < 0 else 0):
            x[t] = -x[t]
        peaks = detect_peaks(x, RATE, _REFRACTORY_S)
        times = np.empty(len(peaks))
        for k in range(len(peaks)):
            times[k], is_peak[i, peaks[k]] = peaks[k] / RATE, True
        code = step3_rcode.sparse_code(step3_rcode.zero_runs(times, len(x) / RATE))
        distances[i], alt_skews[i] = step3_rcode.hamming_distance(code), step3_rcode.alt_skew(x, peaks, RATE)
        place = i
        while place and (distances[i], -alt_skews[i]) < (distances[ranked[place - 1]], -alt_skews[ranked[place - 1]]):
            ranked[place], place = ranked[place - 1], place - 1
        ranked[place] = i
    return distances, alt_skews, ranked, is_peak


@kernel
def peak_heights(components: Floats, is_peak: Bools) -> Floats:
    """For each row, the median height of its peaks over its mean size."""
    out, heights = np.zeros(len(components)), np.empty(components.shape[1])
    for i in range(len(components)):
        x, size, count = components[i], np.float32(1e-30), 0
        for t in range(len(x)):
            size += abs(x[t])
        for t in range(len(x)):
            if is_peak[i, t]:
                heights[count], count = x[t], count + 1
        if count >= _FEWEST_PEAKS:
            out[i] = quantile(heights[:count], 0.5) * len(x) / size
    return out
