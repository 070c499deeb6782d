"""Learned evidence: what the beat network makes of the leads, when they are steered towards one source.

Positions are rows of the scene. The network sees the leads as recorded, rivals included, as it did in training.
"""

from collections.abc import Sequence

import numpy as np

from rtecg.dsp import beamformer, network, sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.network import ROWS_PER_FRAME
from rtecg.dsp.peaks import local_maxima

from . import weights
from .scene import Scene

SURE = 9.0
"""Log odds beyond this say nothing more: the network has not seen enough examples to know."""
_NEIGHBOURS = np.array([-1, 0, 1])  # frames
_PEAK_FRAMES = 3  # Peaks nearer than this are one beat.
_PEAK_REACH = 10  # rows from the network's peak in which the QRS complex is looked for
_SMOOTHING = np.hamming(9)
_RECENT_ROWS = 4 * RATE
# In a tachycardia without sharp complexes the network knows the heart, and hesitates over the phase of its beats.
_PHASE_ALLOWANCE = 3.0
_MANY_LEADS = 0.6  # Log odds for each factor of e in leads: among more directions, one looks like a heart by chance.
_ENOUGH_ROWS, _BRIEF = 3 * RATE, 4.0  # A source seen for less than this loses up to so many log odds.


def heart_odds(scene: Scene, events: Ints) -> float:
    """The log odds that these events are a heart's beats: a heart is beating, and its QRS complexes are here.

    The cycles are averaged first, which brings out a P and a T wave, or shows that there are none.
    """
    views = scene.recorded @ beamformer.steer_at(scene.band, events)
    qrs, beating = _answers(shapes.averaged(views, events))
    odds = min(_at(beating, events).mean(), _at(qrs, events).mean() + _PHASE_ALLOWANCE)
    brief = _BRIEF * max(1 - (events[-1] - events[0]) / _ENOUGH_ROWS, 0)
    return float(odds - brief - _MANY_LEADS * np.log(len(scene.usable)))


class Evidence:
    """For single beats."""

    def __init__(self, scene: Scene, cuts: Sequence[Floats], shares: Floats) -> None:
        """`cuts` are the source's mean beats, and `shares` how often each comes."""
        beats = scene.in_band(cuts) * np.sqrt(shares)[:, None, None]
        # At a beat a second, no lead holds more of the heart than it has power. One that has just lifted would seem to.
        expected = np.einsum("btc,btc->c", beats, beats) / RATE
        beats *= np.sqrt(np.minimum(np.mean(scene.band**2, axis=0) / (expected + 1e-30), 1))
        steering = beamformer.steer(scene.band, beats.reshape(-1, len(scene.usable)))
        self._views, self._band = scene.recorded @ steering, scene.band @ steering
        self.qrs, self.beating = _answers(self._views)
        """Log odds for each frame."""
        usual = beats[shares.argmax()] @ steering[:, 0]
        self.trace = self._band[:, 0] / (usual[np.abs(usual).argmax()] or 1.0)
        """The best view, in which the usual beat peaks at 1."""

    def qrs_at(self, rows: Floats | Ints) -> Floats:
        return _at(self.qrs, rows)

    def beating_at(self, rows: Floats | Ints) -> Floats:
        return _at(self.beating, rows)

    def peaks(self, least: float) -> Ints:
        """Where the log odds of a QRS complex peak above `least`, each moved to the largest deflection near by."""
        frames = local_maxima(self.qrs, _PEAK_FRAMES)
        rows = ROWS_PER_FRAME * frames[self.qrs[frames] > least]
        size = np.convolve(np.einsum("tc,tc->t", self._band, self._band), _SMOOTHING, "same")
        rows = rows - _PEAK_REACH + shapes.cuts(size, rows, _PEAK_REACH, _PEAK_REACH + 1).argmax(axis=1)
        return np.asarray(rows[(rows >= shapes.LEFT) & (rows < len(size) - shapes.RIGHT)])

    def fast_cycle(self) -> float | None:
        """In seconds, if the best view has lately repeated itself as fast as in a tachycardia."""
        return sequence.fast_cycle(self._views[-_RECENT_ROWS:, 0], RATE)


def _answers(views: Floats) -> Floats:
    """Softly limited, so that a peak stays where it is."""
    return np.ascontiguousarray(SURE * np.tanh(network.forward(weights.layers(), views).T / SURE))


def _at(answers: Floats, rows: Floats | Ints) -> Floats:
    """The largest within a frame of each row."""
    frames = np.rint(rows / ROWS_PER_FRAME).astype(np.int64)
    return np.asarray(answers.take(frames[:, None] + _NEIGHBOURS, mode="clip").max(axis=1))
