"""Learned evidence: what the beat network makes of the leads, when they are steered towards one source.

Positions are rows of the segment. The network sees the leads as recorded, rivals included, as it did in training.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import beamformer, candidates, clipping, network, sequence
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.network import ROWS_PER_FRAME, answers_at

from . import weights
from .segment import Segment

CLEAR = 2.0
"""From these log odds on, the network clearly sees what it is asked about."""
SURE = 9.0
"""Log odds beyond this say nothing more: the network has not seen enough examples to know."""
_LEAD_IN_FRAMES = 6  # before the first row of interest, for a peak there to be seen as one
_ANY_FRAME = -2.0  # the log odds of a QRS complex in a frame about which nothing is known
_COMMON = 0.1  # A shape with this share of the beats
_HIDDEN = 0.5  # must keep this share of its height in the first view.
CYCLE_ROWS = 4 * RATE
"""In which a fast cycle is looked for."""


class Answers(NamedTuple):
    """Log odds for each frame."""

    qrs: Floats
    beating: Floats
    ventricular: Floats


def ask(views: Floats, first_row: int = 0, layers: Sequence[network.Layer] = ()) -> Answers:
    """Softly limited, so that a peak stays where it is. Frames before `first_row` are not worked out, and say no.

    The `layers` of another network may stand in for those of the tracker.
    """
    frames = -(-len(views) // ROWS_PER_FRAME)
    first = min(max(first_row // ROWS_PER_FRAME - _LEAD_IN_FRAMES, 0), frames - 1)
    odds = network.forward(layers or weights.layers(weights.NETWORK), views, first)
    answers = network.softly_limited(odds, frames, SURE)
    return Answers(answers[0], answers[1], answers[2])


class Evidence:
    """For single beats, from row `first` on."""

    def __init__(
        self, segment: Segment, complexes: Floats, shares: Floats, first: int = 0, limit: bool = False
    ) -> None:
        """`complexes` are the source's shapes in the segment's band, and `shares` how often each comes.

        With `limit`, what is far taller than these beats is turned down, or the network would hear nothing beside it.
        """
        steering, height = beamformer.steer_to_shapes(segment.covariance, complexes, shares)
        if len(shares) > 1 and len(steering) > beamformer.VIEWS:
            steering = _showing_all(steering, segment.covariance, complexes[shares > _COMMON])
            height = float(max(complexes[shares.argmax()] @ steering[:, 0], key=abs))
        self.views, self._band = segment.recorded @ steering, segment.band @ steering
        self.trace = self._band[:, 0] / (height or 1.0)
        """The best view, in which the usual beat peaks at 1."""
        views, drowned = clipping.limited(self.views, self.trace) if limit else (self.views, np.empty(0, int))
        self.answers = ask(views, first)
        self._drowned_times = [(segment.origin + frame * ROWS_PER_FRAME) / RATE for frame in drowned.tolist()]
        if len(drowned):
            self.answers.qrs[drowned], self.answers.beating[drowned] = _ANY_FRAME, 0.0

    def is_drowned_between(self, start_s: float, stop_s: float) -> bool:
        return any(start_s <= time < stop_s for time in self._drowned_times)

    def at_events(self, rows: Ints) -> Floats:
        """Two rows: for each event, the log odds of a QRS complex and those of a heart."""
        return np.array([answers_at(each, rows.astype(float)) for each in self.answers[:2]])

    def peaks(self) -> Floats:
        """Where the network alone sees a QRS complex, as a table of `candidates`."""
        return candidates.of_peaks(self.answers.qrs, self.answers.beating, self._band)

    def fast_cycle(self) -> float:
        """In seconds, if the best view has lately repeated itself as fast as in a tachycardia. Otherwise infinite."""
        return sequence.fast_cycle(self.views[-CYCLE_ROWS:, 0].copy(), RATE) or np.inf


def _showing_all(steering: Floats, covariance: Floats, complexes: Floats) -> Floats:
    """With many leads, the first view can cancel a shape whole. The network expects all beats there, so it is added."""
    for each in complexes:
        own = beamformer.steer(covariance, each)[:, 0]
        if np.abs(each @ steering[:, 0]).max() < _HIDDEN * np.abs(each @ own).max():
            steering[:, 0] += own
    return steering
