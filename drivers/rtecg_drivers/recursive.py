"""The simulator's Butterworth filters. SciPy has these, but importing scipy.signal takes a second and 50 MB."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .base import Samples

_Complex = NDArray[np.complexfloating[Any, Any]]


class Filter:
    """A sum of one-pole filters, each of which is a running sum. Give it up to a second at a time."""

    def __init__(self, gain: float, zeros: list[float], poles: _Complex, channels: int) -> None:
        self._poles, self._direct = poles, float((gain * np.prod(zeros) / np.prod(poles)).real)
        self._residues = [
            gain * np.prod(1 - np.array(zeros) / pole) / np.prod(1 - np.delete(poles, i) / pole)
            for i, pole in enumerate(poles)
        ]
        self._states = np.zeros((len(poles), channels), poles.dtype)

    def __call__(self, x: Samples) -> Samples:
        out = self._direct * x
        for i, (pole, residue) in enumerate(zip(self._poles.tolist(), self._residues, strict=True)):
            if pole.imag >= 0:  # Its conjugate gives the same real part.
                rising, falling = _powers(pole, len(x))
                mode = falling * (pole * self._states[i] + np.cumsum(x * rising, axis=0))
                self._states[i] = mode[-1]
                out += (2 if pole.imag else 1) * (residue * mode).real
        return out


@lru_cache(maxsize=32)
def _powers(pole: complex, count: int) -> tuple[_Complex, _Complex]:
    falling = pole ** np.arange(count)[:, None]
    return 1 / falling, falling


def high_pass(hertz: float, rate: float, channels: int) -> Filter:
    """Of the first order."""
    edge = np.tan(np.pi * hertz / rate)
    return Filter(1 / (1 + edge), [1.0], np.array([(1 - edge) / (1 + edge)]), channels)


def band_pass(low_hz: float, high_hz: float, rate: float, channels: int) -> Filter:
    """Of the second order on each side."""
    low, high = np.tan(np.pi * np.array([low_hz, high_hz]) / rate)
    centres = np.exp([0.75j * np.pi, -0.75j * np.pi]) * (high - low) / 2
    spread = np.sqrt(centres**2 - low * high)
    analogue = np.concatenate([centres + spread, centres - spread])
    gain = float(((high - low) ** 2 / np.prod(1 - analogue)).real)
    return Filter(gain, [1.0, 1.0, -1.0, -1.0], (1 + analogue) / (1 - analogue), channels)
