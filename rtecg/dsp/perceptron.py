"""A small network's arithmetic. On a beat or two, NumPy's calls would cost more than these kernels."""

import numpy as np

from rtecg.dsp.kernel import Floats, kernel

_SUREST = 40.0  # log odds, whose exponential still fits single precision


@kernel
def standardised(features: Floats, mean: Floats, scale: Floats, furthest: float) -> Floats:
    """In single precision, within `furthest` standard deviations, and with 0 for NaN."""
    out = np.zeros(features.shape, np.float32)
    for i in range(len(out)):
        for k in range(len(mean)):
            if not np.isnan(features[i, k]):
                out[i, k] = min(max((features[i, k] - mean[k]) / scale[k], -furthest), furthest)
    return out


@kernel
def rectified(x: Floats, bias: Floats) -> Floats:
    """In place."""
    for i in range(len(x)):
        for c in range(len(bias)):
            x[i, c] = max(x[i, c] + bias[c], np.float32(0))
    return x


@kernel
def chances(x: Floats, weights: tuple[Floats, ...], biases: tuple[Floats, ...], classes: int) -> Floats:
    """The first columns are classes that exclude each other, and each further one is a yes or a no."""
    for layer in range(len(weights) - 1):
        x = rectified(_weighted(x, weights[layer]), biases[layer])
    x, bias = _weighted(x, weights[-1]), biases[-1]
    for row in x:
        total = 0.0
        for c in range(len(row)):
            row[c] = np.exp(min(max(row[c] + bias[c], -_SUREST), _SUREST))
            total += row[c] if c < classes else 0.0
        for c in range(len(row)):
            row[c] /= total if c < classes else 1 + row[c]
    return x


@kernel
def _weighted(x: Floats, weights: Floats) -> Floats:
    """`x @ weights`, in single precision."""
    out = np.zeros((len(x), weights.shape[1]), np.float32)
    for i in range(len(x)):
        for k in range(len(weights)):
            value = x[i, k]
            for c in range(weights.shape[1]):
                out[i, c] += value * weights[k, c]
    return out
