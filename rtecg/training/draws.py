"""Random numbers, rhythms and stretches of signal, for the makers of hearts and artefacts."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from rtecg.dsp.kernel import Floats

from .recordings import RATE

SECONDS = 7
"""Of an example. The first second lets the filters settle."""
TIMES = np.arange(SECONDS * RATE) / RATE
_STEP = RATE // 50
_T = TypeVar("_T")


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def one_of(rng: Generator, choices: Sequence[_T]) -> _T:
    return choices[int(rng.integers(len(choices)))]


def weighted(rng: Generator, shares: dict[_T, float]) -> _T:
    ends = np.cumsum(list(shares.values()))
    return list(shares)[int(np.searchsorted(ends, rng.random() * ends[-1]))]


def slopes(x: Floats) -> Floats:
    """Changes over 20 ms. Levels are set by these, since slow waves hardly hide a QRS complex."""
    return x[_STEP::2] - x[:-_STEP:2]


def read_at(leads: Floats, seconds: Floats) -> Floats:
    """Rows at any times, by linear interpolation."""
    position = np.clip(seconds * RATE, 0, len(leads) - 1.001)
    below = position.astype(np.int64)
    first = leads.take(below, axis=0)
    return np.asarray(first + (leads.take(below + 1, axis=0) - first) * (position - below)[:, None])


def stretch_of(rng: Generator, leads: Floats, speed: float, reversible: bool = True) -> Floats:
    speed = min(speed, len(leads) / RATE / SECONDS)
    start = rng.random() * (len(leads) / RATE - SECONDS * speed)
    part = read_at(leads, start + speed * TIMES)
    return part[::-1] if reversible and rng.random() < 0.5 else part


def train(rng: Generator, period: float, jitter: float) -> Floats:
    """Times from before an example to after it. `jitter` is the spread of the intervals' logarithm."""
    count = int((SECONDS + 4) / period) + 4
    return np.asarray(np.cumsum(period * np.exp(jitter * rng.normal(size=count))) - 1 - period * (1 + rng.random()))


def placed(shapes: Sequence[Floats], times: Floats, gains: Floats, lead_in_s: float) -> Floats:
    """The sum of a shape at each time. Each shape begins `lead_in_s` before its time."""
    out = np.zeros((len(TIMES), shapes[0].shape[1]))
    for shape, time, gain in zip(shapes, times, gains, strict=True):
        start = round((time - lead_in_s) * RATE)
        low, high = max(start, 0), min(start + len(shape), len(out))
        if low < high:
            out[low:high] += gain * shape[low - start : high - start]
    return out


def wavering(rng: Generator, knots: int) -> Floats:
    """A column that wanders about 0, with a spread of about 1."""
    return np.interp(TIMES, np.linspace(0, SECONDS, knots), rng.normal(size=knots))[:, None]
