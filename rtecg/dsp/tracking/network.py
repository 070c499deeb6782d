"""The forward pass of the beat network: a dilated residual network on two views of the leads.

`rtecg.training` makes its weights. It gives three log odds, 25 times a second: that a QRS complex is here, that a heart
is beating around here, and that the ventricles race or fibrillate around here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats, kernel
from rtecg.dsp.perceptron import rectified

ANSWERS = 3
ROWS_PER_FRAME = 8
"""Frame i stands at row 8 i of the conditioned leads."""
STEM_TAPS = (9, 5)
"""The first two layers. Each halves the rate, from 100 Hz."""
DILATIONS = (1, 2, 4, 8, 16, 3, 11, 1)
"""Of the residual layers, which have three taps. Together they reach 1.9 s to either side."""
SIGNAL_SCALE = 0.25
"""Brings a signal to about the size of its slope."""
_STEM_REACH = 2  # frames
_TINY = 1e-30


class Layer(NamedTuple):
    weights: Floats
    """Shaped (taps * inputs, outputs)."""
    bias: Floats


def forward(layers: Sequence[Layer], views: Floats, first: int = 0) -> Floats:
    """Shaped (frames, ANSWERS), from frame `first` on. `views` are at 200 Hz.

    Each layer leaves out the frames on which no wanted answer depends.
    """
    reach = sum(DILATIONS)
    start = max(first - reach - _STEM_REACH, 0)
    x = np.arcsinh(_levelled(views, start * ROWS_PER_FRAME))
    for layer, taps in zip(layers, STEM_TAPS, strict=False):
        x = rectified(_neighbours(x, taps) @ layer.weights, layer.bias)
    for layer, dilation in zip(layers[len(STEM_TAPS) : -1], DILATIONS, strict=True):
        needless = max(first - reach - start, 0)
        x, start, reach = x[needless:], start + needless, reach - dilation
        _add_rectified(x, x @ layer.weights.reshape(3, x.shape[1], -1), dilation, layer.bias)
    return np.asarray(x[first - start :] @ layers[-1].weights + layers[-1].bias, dtype=np.float64)


@kernel
def _levelled(views: Floats, first: int) -> Floats:
    """At 100 Hz, from row `first` on: each view and its slope, over the mean size of that slope in all rows."""
    count, width = (len(views) + 1) // 2, views.shape[1]
    out = np.empty((count - first // 2, 2 * width), np.float32)
    for c in range(width):
        level = _TINY
        for i in range(1, count):
            level += abs(views[2 * i, c] - views[2 * i - 2, c]) / count
        for i in range(len(out)):
            t = first + 2 * i
            out[i, c] = SIGNAL_SCALE * views[t, c] / level
            out[i, width + c] = (views[t, c] - views[max(t - 2, 0), c]) / level
    return out


@kernel
def _neighbours(x: Floats, taps: int) -> Floats:
    """For every second row, the rows around it side by side, so that a convolution is one matrix product."""
    rows, width = x.shape
    padded, flat = np.zeros((rows + taps) * width, np.float32), x.ravel()
    inner = padded[taps // 2 * width :]
    for k in range(len(flat)):
        inner[k] = flat[k]
    out = np.empty(((rows + 1) // 2, taps * width), np.float32)
    for i in range(len(out)):
        source = padded[2 * i * width :]
        for k in range(taps * width):
            out[i, k] = source[k]
    return out


@kernel
def _add_rectified(x: Floats, products: Floats, dilation: int, bias: Floats) -> None:
    """`products` are x times each tap's weights. A row's convolution takes one from before it, at it, and after it."""
    beyond = np.zeros(len(bias), np.float32)
    for i in range(len(x)):
        before = products[0, i - dilation] if i >= dilation else beyond
        after = products[2, i + dilation] if i + dilation < len(x) else beyond
        for c in range(len(bias)):
            x[i, c] += max(before[c] + products[1, i, c] + after[c] + bias[c], np.float32(0))


@kernel
def softly_limited(odds: Floats, frames: int, limit: float) -> Floats:
    """A row for each answer, of so many frames. `odds` are those of the last frames, and the earlier ones say no."""
    out = np.full((ANSWERS, frames), -limit)
    for i in range(len(odds)):
        for answer in range(ANSWERS):
            out[answer, frames - len(odds) + i] = limit - 2 * limit / (np.exp(2 * odds[i, answer] / limit) + 1)  # tanh
    return out


@kernel
def answer_at(answers: Floats, row: float) -> float:
    """Of one answer for each frame, the largest within a frame of this row."""
    frame, largest = round(row / ROWS_PER_FRAME), -np.inf
    for near in range(frame - 1, frame + 2):
        largest = max(largest, answers[min(max(near, 0), len(answers) - 1)])
    return float(largest)


@kernel
def answers_at(answers: Floats, rows: Floats) -> Floats:
    out = np.empty(len(rows))
    for i in range(len(rows)):
        out[i] = answer_at(answers, rows[i])
    return out
