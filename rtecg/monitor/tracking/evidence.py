"""Learned evidence: what the beat network makes of the leads, when they are steered towards one source."""

from collections.abc import Sequence

import numpy as np

from rtecg.dsp import beamformer, network, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.network import ROWS_PER_FRAME
from rtecg.dsp.peaks import local_maxima

from . import weights
from .scene import Scene

_PEAK_FRAMES = 3  # Peaks nearer than this are one beat.
_PEAK_REACH = 10  # rows from the network's peak in which the QRS complex is looked for
_SMOOTHING = np.hamming(9)
_JUDGED_S = 5  # A source is judged by its last seconds.
_SURE = 9.0  # Log odds beyond this say nothing more, since the network has not seen enough examples to know.
_OFF_BEAT_SLOPE, _OFF_BEAT_OFFSET = 2.0, 3.0


class Evidence:
    """Positions are rows of the scene. The network sees the leads as recorded, since that is how it was trained."""

    def __init__(self, scene: Scene, cuts: Sequence[Floats], shares: Floats) -> None:
        """`cuts` are the source's mean beats, and `shares` how often each comes."""
        side_by_side = beamformer.qrs_band(np.hstack([scene.own(cut) for cut in cuts]))[shapes.QRS]
        beats = side_by_side.reshape(len(side_by_side), len(cuts), -1) * np.sqrt(shares)[:, None]
        steering = beamformer.steer(scene.band, beats.reshape(-1, len(scene.usable)))
        answers = network.forward(weights.layers(), scene.recorded @ steering)
        self.qrs, self.beating = np.clip(answers, -_SURE, _SURE).T.copy()
        """Log odds for each frame."""
        self._peaks = local_maxima(answers[:, 0].copy(), _PEAK_FRAMES)
        self._band = scene.band @ steering
        usual = beats[:, shares.argmax()] @ steering[:, 0]
        self.trace = self._band[:, 0] / (usual[np.abs(usual).argmax()] or 1.0)
        """The best view, in which the usual beat peaks at 1."""

    def at(self, rows: Floats | Ints) -> Floats:
        """The log odds of a QRS complex within 40 ms of each."""
        frames = np.rint(rows / ROWS_PER_FRAME).astype(np.int64)
        return np.asarray(self.qrs.take(frames[:, None] + np.array([-1, 0, 1]), mode="clip").max(axis=1))

    def peaks(self, least: float) -> Ints:
        """Where the log odds peak above `least`, each moved to the largest deflection near by."""
        rows = ROWS_PER_FRAME * self._peaks[self.qrs[self._peaks] > least]
        size = np.convolve(np.einsum("tc,tc->t", self._band, self._band), _SMOOTHING, "same")
        rows = rows - _PEAK_REACH + shapes.cuts(size, rows, _PEAK_REACH, _PEAK_REACH + 1).argmax(axis=1)
        return np.asarray(rows[(rows >= shapes.LEFT) & (rows < len(size) - shapes.RIGHT)])

    def heart_odds(self, events: Floats | Ints) -> float:
        """The log odds that these events are a heart's beats: a heart is beating, and its beats are these."""
        first = len(self._band) - _JUDGED_S * RATE
        recent = events[events >= first]
        if not len(recent):
            return -_SURE
        beating = self.beating[max(first, 0) // ROWS_PER_FRAME :].mean()
        return float(min(beating, _OFF_BEAT_SLOPE * self.at(recent).mean() + _OFF_BEAT_OFFSET))
