"""Linear prediction of each lead from the recent past of all leads: a vector autoregression."""

import numpy as np

from rtecg.dsp import algebra
from rtecg.dsp.kernel import Floats, Ints, kernel, median, unsigned

ORDER = 3
"""Past rows that predict, at every second row: 30 ms. `errors` spells the three out, which halves its time."""
_RIDGE = 1e-3  # keeps the prediction stable where leads are sums of each other
_LOUDNESS_REACH = 4  # fitted rows to either side
_LEAST_POWER, _LEAST_LOUDNESS = 1e-3, 1e-9
_SIDE_BY_SIDE = 32  # rows that are summed as one long row, since so few leads do not vectorise
_TINY = 1e-150


@kernel
def unit_slopes(rows: Floats, usable: Ints) -> Floats:
    """A matrix that picks the usable leads, and scales each so that its slope has an RMS of 1 a row."""
    count, leads = len(rows) - 2, rows.shape[1]
    values, squares = rows.ravel(), np.zeros(_SIDE_BY_SIDE * leads)
    for first in range(0, count * leads, len(squares)):
        earlier, later = values[first:], values[first + 2 * leads :]
        for k in range(min(len(squares), len(later))):
            squares[k] += (later[k] - earlier[k]) * (later[k] - earlier[k])
    out = np.zeros((leads, len(usable)))
    for i, lead in enumerate(usable):
        total = 0.0
        for k in range(lead, len(squares), leads):
            total += squares[k]
        out[lead, i] = 1 / (np.sqrt(total / count) / 2 + _TINY)
    return out


@kernel
def errors(x: Floats, weights: Floats) -> Floats:
    """What is left of each row when its prediction is taken off. The first 2 * ORDER rows have none, and are 0."""
    n, leads = x.shape
    # The leads have unit slopes, so single precision rounds far below the least noise that matching assumes.
    by_lead, left = np.empty((leads, n), np.float32), np.empty(max(n - 2 * ORDER, 0), np.float32)
    out = np.zeros((n, leads))
    for c in range(leads):  # Loops vectorise along time, and not across so few leads.
        for t in range(n):
            by_lead[c, t] = x[t, c]
    for c in range(leads):
        for t in range(len(left)):
            left[t] = by_lead[c, t + 2 * ORDER]
        for other in range(leads):
            past, newest = by_lead[other], np.float32(weights[0, other, c])
            middle, oldest = np.float32(weights[1, other, c]), np.float32(weights[2, other, c])
            for t in range(len(left)):
                left[t] -= newest * past[t + 4] + middle * past[t + 2] + oldest * past[t]
        for t in range(len(left)):
            out[t + 2 * ORDER, c] = left[t]
    return out


def fit(x: Floats) -> Floats:
    """Weights shaped (ORDER, leads, leads), for the rows 2, 4, ... before the predicted one."""
    leads = x.shape[1]
    return algebra.regression(algebra.gram(_quiet_past(x)), leads, _RIDGE).reshape(ORDER, leads, leads)


@kernel
def _quiet_past(x: Floats) -> Floats:
    """For every second t up to the last, a column of x[t], x[t-2], ... x[t-2*ORDER].

    Loud moments are scaled down, since beats and artefacts must not shape the fit.
    """
    leads, first = x.shape[1], (len(x) + 1) % 2
    halved = np.empty((leads, (len(x) + 1) // 2))
    count = halved.shape[1] - ORDER
    power, summed = np.empty(count), np.zeros(count + 2 * _LOUDNESS_REACH)
    for c in range(leads):
        for i in range(halved.shape[1]):
            halved[c, i] = x[unsigned(first + 2 * i), c]
        for i in range(count):
            slope = halved[c, i + ORDER] - halved[c, i + ORDER - 1]
            power[i] = slope * slope
        usual = median(power, 3) + _LEAST_POWER
        for i in range(count):
            summed[i + _LOUDNESS_REACH] += power[i] / usual
    loudness, weights = np.zeros(count), np.empty(count)
    for i in range(count):
        for k in range(2 * _LOUDNESS_REACH + 1):
            loudness[i] += summed[i + k]
    usual, total = median(loudness, 3) + _LEAST_LOUDNESS, 0.0
    for i in range(count):
        weights[i] = 1 / np.sqrt(max(loudness[i], usual))
        total += weights[i] * weights[i]
    out, scale = np.empty(((ORDER + 1) * leads, count)), 1 / np.sqrt(total)
    for row in range(len(out)):
        source = halved[row % leads, ORDER - row // leads :]
        for i in range(count):
            out[row, i] = scale * weights[i] * source[i]
    return out
