"""Tells two sources apart whose events were taken for one train, as pulses and beats are on a single lead."""

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Bools, Ints

from .rivals import STEADY_ROWS, is_part_of, period_of
from .scene import Scene
from .seeding import FEWEST, Source, source_of

UNEVEN = 1.5  # The longest interval over the shortest. Two sources are never more even than this.
_FEWEST_STEADY = 4  # Three would lie so by chance.
_FEWEST_TURNS = 4  # from one shape to the other. With fewer, one source has changed its shape.


def deinterleaved(scene: Scene, events: Ints) -> tuple[Source, Source] | None:
    """If the events have two shapes, and one of them keeps a period of its own: the other source, and that one.

    Ectopic beats have a shape of their own too, but they follow the normal ones.
    """
    intervals = (events[1:] - events[:-1]).tolist()
    if len(events) < FEWEST + _FEWEST_STEADY or max(intervals) < UNEVEN * min(intervals):
        return None
    side = _two_shapes(scene, events)
    if np.count_nonzero(np.diff(side)) < _FEWEST_TURNS:
        return None
    one, other = events[side], events[~side]
    if min(len(one), len(other)) < FEWEST or not (_is_steady(one) or _is_steady(other)):
        return None
    if is_part_of(one, other / RATE) or is_part_of(other, one / RATE):
        return None
    worse, better = sorted((source_of(scene, half, half) for half in (one, other)), key=lambda source: source.odds)
    return (better, worse) if _is_steady(worse.events) else None


def _two_shapes(scene: Scene, events: Ints) -> Bools:
    """Splits them by the first principal component of their spectra, which a slight shift does not change."""
    slopes = np.diff(shapes.cuts(scene.leads, events, shapes.LEFT, shapes.RIGHT), axis=1)
    spectra = np.abs(np.fft.rfft(slopes, axis=1)).reshape(len(events), -1)
    spectra -= spectra.mean(axis=0)
    return np.asarray(np.linalg.eigh(spectra @ spectra.T)[1][:, -1] > 0)


def _is_steady(events: Ints) -> bool:
    intervals, period = np.diff(events), period_of(events)
    errors = intervals - period * np.rint(intervals / period)
    return len(events) >= _FEWEST_STEADY and bool(np.abs(errors).max() <= STEADY_ROWS)
