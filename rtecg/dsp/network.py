"""The forward pass of the beat network: a dilated residual network on two views of the leads.

`rtecg.training` makes its weights. It says, 25 times a second, whether a QRS complex is here, and whether a heart is
beating around here. Both answers are log odds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .kernel import Floats, kernel

ROWS_PER_FRAME = 8
"""Frame i stands at row 8 i of the conditioned leads."""
STEM_TAPS = (9, 5)
"""The first two layers. Each halves the rate, from 100 Hz."""
DILATIONS = (1, 2, 4, 8, 16, 3, 11, 1)
"""Of the residual layers, which have three taps. Together they reach 1.9 s to either side."""
_SIGNAL_SCALE = 0.25  # brings a signal to about the size of its slope
_TINY = 1e-30


class Layer(NamedTuple):
    weights: Floats
    """Shaped (taps * inputs, outputs)."""
    bias: Floats


def features(views: Floats) -> Floats:
    """Each view and its slope, over the mean size of that slope, through arcsinh: no unit, and no outliers.

    `views` are shaped (..., rows, views), at 100 Hz.
    """
    slopes = np.diff(views, axis=-2, prepend=views[..., :1, :])
    level = np.abs(slopes).mean(axis=-2, keepdims=True) + _TINY
    both = np.concatenate([_SIGNAL_SCALE * views / level, slopes / level], axis=-1)
    return np.asarray(np.arcsinh(both.astype(np.float32)))


def forward(layers: Sequence[Layer], views: Floats) -> Floats:
    """Shaped (frames, 2): the log odds of a QRS complex, and of a beating heart. `views` are at 200 Hz."""
    x = features(views[::2])
    for layer, taps in zip(layers, STEM_TAPS, strict=False):
        x = np.maximum(_neighbours(x, taps, 1, 2) @ layer.weights + layer.bias, 0)
    for layer, dilation in zip(layers[len(STEM_TAPS) : -1], DILATIONS, strict=True):
        _add_rectified(x, _neighbours(x, 3, dilation, 1) @ layer.weights, layer.bias)
    return np.asarray(x @ layers[-1].weights + layers[-1].bias, dtype=np.float64)


@kernel
def _neighbours(x: Floats, taps: int, dilation: int, stride: int) -> Floats:
    """For every `stride`th row, the rows around it side by side, so that a convolution is one matrix product."""
    rows, width = x.shape
    out = np.zeros(((rows + stride - 1) // stride, taps * width), np.float32)
    for i in range(len(out)):
        for tap in range(taps):
            row = i * stride + (tap - taps // 2) * dilation
            if 0 <= row < rows:
                source, target = x[row], out[i, tap * width :]
                for c in range(width):
                    target[c] = source[c]
    return out


@kernel
def _add_rectified(x: Floats, product: Floats, bias: Floats) -> None:
    for i in range(len(x)):
        for c in range(len(bias)):
            x[i, c] += max(product[i, c] + bias[c], np.float32(0))
