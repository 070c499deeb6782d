"""Ventricular waves to learn from: flutter and fibrillation, which have no QRS complexes. Numbers are ranges."""

import numpy as np
from numpy.random import Generator

from rtecg.dsp.kernel import Floats

from .artefacts import Maker
from .draws import TIMES, log_uniform, one_of, placed, stretch_of, train, wavering
from .recordings import RATE, Library


def flutter(rng: Generator, library: Library) -> Floats:
    """Any recorded tachycardia or flutter, polymorphic ones too."""
    stretch = one_of(rng, one_of(rng, library.waves))
    return stretch_of(rng, stretch, log_uniform(rng, 0.75, 1.3), reversible=False)


def fibrillation(rng: Generator, library: Library) -> Floats:
    return stretch_of(rng, one_of(rng, library.fibrillation), log_uniform(rng, 0.8, 1.3), reversible=False)


def drawn_fibrillation(rng: Generator, library: Library) -> Floats:
    """A wave of 3.5 to 8 Hz whose pace and size waver, as patient simulators have it."""
    axes = []
    for hertz in rng.uniform(3.8, 7) * rng.uniform(0.85, 1.2, 3):
        phase = 2 * np.pi * hertz * TIMES[:, None] + rng.uniform(0.8, 2.5) * wavering(rng, int(rng.integers(8, 30)))
        wave = np.sin(phase) + rng.uniform(0, 0.3) * np.sin(2 * phase + rng.uniform(0, 6))
        axes.append(wave * np.exp(0.4 * wavering(rng, 14)))
    return np.hstack(axes)


def paced(rng: Generator, library: Library) -> Floats:
    """The spikes of a pacemaker that captures nothing, each with the slow decay that follows it."""
    since = np.arange(RATE // 2) / RATE
    shape = (since < rng.uniform(0.004, 0.02)) - rng.uniform(0, 0.5) * np.exp(-since / log_uniform(rng, 0.02, 0.12))
    times = train(rng, rng.uniform(0.7, 1.1), 0)
    return placed([shape[:, None]] * len(times), times, log_uniform(rng, 1, 6) * (rng.random(len(times)) < 0.8), 0)


SHARES: dict[Maker, float] = {flutter: 0.45, fibrillation: 0.38, drawn_fibrillation: 0.17}
