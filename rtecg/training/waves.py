"""Ventricular waves to learn from: flutter and fibrillation, which have no QRS complexes. Numbers are ranges."""

import numpy as np

from rtecg.dsp.kernel import Floats

from .artefacts import Maker
from .draws import Draw
from .recordings import RATE


def flutter(draw: Draw) -> Floats:
    """Any recorded tachycardia or flutter, polymorphic ones too."""
    stretch = draw.one_of(draw.one_of(draw.library.waves))
    return draw.stretch_of(stretch, draw.log_uniform(0.75, 1.3), reversible=False)


def fibrillation(draw: Draw) -> Floats:
    return draw.stretch_of(draw.one_of(draw.library.fibrillation), draw.log_uniform(0.8, 1.3), reversible=False)


def drawn_fibrillation(draw: Draw) -> Floats:
    """A wave of 3.5 to 8 Hz whose pace and size waver, as patient simulators have it."""
    axes = []
    for hertz in draw.uniform(3.8, 7) * draw.rng.uniform(0.85, 1.2, 3):
        phase = 2 * np.pi * hertz * draw.times[:, None] + draw.uniform(0.8, 2.5) * draw.wavering(draw.uniform(1, 4))
        wave = np.sin(phase) + draw.uniform(0, 0.3) * np.sin(2 * phase + draw.uniform(0, 6))
        axes.append(wave * np.exp(0.4 * draw.wavering(2)))
    return np.hstack(axes)


def dying_fibrillation(draw: Draw) -> Floats:
    """Fibrillation that fades away, as it does into asystole."""
    wave = draw.one_of((fibrillation, drawn_fibrillation))(draw)
    since = np.maximum(draw.times - draw.uniform(0, draw.seconds / 2), 0)
    return np.asarray(wave * np.exp(-since / draw.log_uniform(1.5, 8))[:, None])


def paced(draw: Draw) -> Floats:
    """The spikes of a pacemaker that captures nothing, each with the slow decay that follows it.

    A recorder that is too slow for the spike keeps little but that decay.
    """
    since = np.arange(RATE // 2) / RATE
    spike, decay = since < draw.uniform(0.004, 0.02), np.exp(-since / draw.log_uniform(0.02, 0.12))
    shapes = spike - draw.uniform(0, 0.5) * decay, decay - draw.uniform(0.5, 2) * spike
    shape = np.column_stack([draw.one_of(shapes), draw.uniform(0, 0.3) * spike])
    times = draw.train(draw.uniform(0.7, 1.1), 0)
    fires = draw.rng.random(len(times)) < draw.one_of((0.8, 1))
    return draw.placed([shape] * len(times), times, draw.log_uniform(1, 6) * fires, 0)


SHARES: dict[Maker, float] = {flutter: 0.42, fibrillation: 0.34, drawn_fibrillation: 0.15, dying_fibrillation: 0.09}
