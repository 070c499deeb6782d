"""Learned evidence: what the beat network makes of the leads, when they are steered towards one source.

Positions are rows of the scene. The network sees the leads as recorded, rivals included, as it did in training.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtecg.dsp import averaging, beamformer, network, sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.network import ROWS_PER_FRAME, answers_at
from rtecg.dsp.peaks import local_maxima

from . import weights
from .scene import Scene

SURE = 9.0
"""Log odds beyond this say nothing more: the network has not seen enough examples to know."""
_PEAK_FRAMES = 3  # Peaks nearer than this are one beat.
_LEAD_IN_FRAMES = 6  # before the first row of interest, for a peak there to be seen as one
_RECENT_ROWS = 4 * RATE
# In a tachycardia without sharp complexes the network knows the heart, and hesitates over the phase of its beats.
_PHASE_ALLOWANCE = 3.0
_MANY_LEADS = 0.6  # Log odds for each factor of e in leads: among more directions, one looks like a heart by chance.
_ENOUGH_ROWS, _BRIEF = 3 * RATE, 4.0  # A source seen for less than this loses up to so many log odds.


class Answers(NamedTuple):
    """Log odds for each frame."""

    qrs: Floats
    beating: Floats
    ventricular: Floats


def ask(views: Floats, first_row: int = 0) -> Answers:
    """Softly limited, so that a peak stays where it is. Frames before `first_row` are not worked out, and say no."""
    frames = -(-len(views) // ROWS_PER_FRAME)
    first = min(max(first_row // ROWS_PER_FRAME - _LEAD_IN_FRAMES, 0), frames - 1)
    answers = np.full((network.ANSWERS, frames), -SURE)
    answers[:, first:] = SURE * np.tanh(network.forward(weights.layers(), views, first).T / SURE)
    return Answers(*answers)


def heart_odds(scene: Scene, events: Ints, beside_a_heart: bool = False) -> float:
    """The log odds that these events are a heart's beats: a heart is beating, and its QRS complexes are here.

    The cycles are averaged first, which brings out a P and a T wave, or shows that there are none. Beside a known
    heart, the network sees that one beating, and only the QRS complexes can tell.
    """
    views = scene.recorded @ beamformer.steer_at(scene.band, events)
    answers, rows = ask(averaging.averaged(views, events, averaging.RESIDUAL)), events.astype(float)
    beating, qrs = (answers_at(each, rows).sum() / len(rows) for each in (answers.beating, answers.qrs))
    brief = _BRIEF * max(1 - (events[-1] - events[0]) / _ENOUGH_ROWS, 0)
    odds = min(beating, qrs if beside_a_heart else qrs + _PHASE_ALLOWANCE)
    return float(odds - brief - _MANY_LEADS * math.log(len(scene.usable)))


class Evidence:
    """For single beats, from row `first` on."""

    def __init__(self, scene: Scene, cuts: Sequence[Floats], shares: Floats, first: int = 0) -> None:
        """`cuts` are the source's mean beats, and `shares` how often each comes."""
        beats = scene.in_band(cuts) * np.sqrt(shares)[:, None, None]
        rows, covariance = beats.reshape(-1, len(scene.usable)), scene.band.T @ scene.band / len(scene.band)
        # At a beat a second, no lead holds more of the heart than it has power. One that has just lifted would seem to.
        expected = (rows.T @ rows).diagonal() / RATE
        beats *= np.sqrt(np.minimum(covariance.diagonal() / (expected + 1e-30), 1))
        steering = beamformer.steer(covariance, rows)
        self.views, self._band = scene.recorded @ steering, scene.band @ steering
        self.answers = ask(self.views, first)
        usual = beats[shares.argmax()] @ steering[:, 0]
        self.trace = self._band[:, 0] / (usual[np.abs(usual).argmax()] or 1.0)
        """The best view, in which the usual beat peaks at 1."""

    def qrs_at(self, rows: Floats) -> Floats:
        return answers_at(self.answers.qrs, rows)

    def beating_at(self, rows: Floats) -> Floats:
        return answers_at(self.answers.beating, rows)

    def peaks(self, least: float) -> Ints:
        """Where the log odds of a QRS complex peak above `least`, each moved to the largest deflection near by."""
        frames = local_maxima(self.answers.qrs, _PEAK_FRAMES)
        rows = shapes.largest_near(self._band, ROWS_PER_FRAME * frames[self.answers.qrs[frames] > least])
        return rows[(rows >= shapes.LEFT) & (rows < len(self._band) - shapes.RIGHT)]

    def fast_cycle(self) -> float | None:
        """In seconds, if the best view has lately repeated itself as fast as in a tachycardia."""
        return sequence.fast_cycle(self.views[-_RECENT_ROWS:, 0].copy(), RATE) or None
