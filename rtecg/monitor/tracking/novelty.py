"""Beats of a shape that no template holds: bursts in the heart's own directions that stand above the noise."""

from itertools import pairwise

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Bools, Floats, Ints
from rtecg.dsp.peaks import local_maxima

from .scene import LEFT, RIGHT, Scene

_TAPS = np.hamming(31) / np.hamming(31).sum()
_DIRECTIONS = 2
_AT_NOISE, _SLOPE, _MOST = 4.0, 5.0, 9.0  # evidence at the noise's height, for each factor of e above it, and at most
_ROOMY, _ROOMY_S = 1.35, 1.0  # An interval this long, against the short ones or in seconds, may hide a beat.
_FLOOR = 2.5
_SMALLEST_TWIN = 0.22
_T_WAVE_SHARPNESS = 0.46
_T_WAVE_SLOPE, _T_WAVE_PENALTY = 0.7, 8.0  # A burst soon after a much steeper one is likely its T wave.
_FAMILIAR, _FAMILIAR_BONUS = 0.2, 3.0
_SIZES = (0.35, 4.0)  # against the usual beat's


class Novelty:
    """`known` has the positions of the beats found so far. The rest, before `settled`, is taken for noise."""

    def __init__(self, scene: Scene, cuts: list[Floats], shares: Floats, known: Ints, settled: int) -> None:
        self._known, self._settled = np.unique(known), settled
        intervals = np.sort(np.diff(self._known))
        intervals = intervals[intervals > 40]
        self._roomy = min(_ROOMY_S * RATE, _ROOMY * intervals[len(intervals) // 4]) if len(intervals) else 0.0
        bands = [scene.in_band(cut) for cut in cuts]
        heart = sum(share * band.T @ band for share, band in zip(shares, bands, strict=True)) / 20
        quiet = scene.band[-4 * RATE : -RATE][_far(np.arange(len(scene.band))[-4 * RATE : -RATE], self._known, 24)]
        noise = quiet.T @ quiet / max(1, len(quiet)) + np.diag(0.02 * np.diag(heart) + 1e-6)
        whitener = np.linalg.inv(np.linalg.cholesky(noise))
        directions = whitener.T @ np.linalg.eigh(whitener @ heart @ whitener.T)[1][:, -_DIRECTIONS:]
        self.signal = scene.band @ directions
        """The leads in the directions in which the heart stands out most, in units of the noise."""
        self._shapes = np.array(bands) @ directions
        self.height = _height(self.signal)
        self._usual_shape = self._shapes[int(shares.argmax())]
        self._usual = _height(self._usual_shape).max() + 1e-30

    def search(self, start: int) -> tuple[Floats, Floats]:
        """Positions from `start` on, and the evidence for each."""
        height = self.height
        peaks = local_maxima(height, 20)
        strays = peaks[(peaks < self._settled) & _far(peaks, self._known, 30)]
        noise = (
            np.sort(_without_suspects(strays, height[strays], self._known, self._roomy))[-2:].mean()
            if len(strays)
            else 0.0
        )
        peaks = peaks[
            (peaks >= max(start, LEFT)) & (peaks < len(height) - RIGHT) & (height[peaks] > 0.15 * self._usual)
        ]
        above = np.log(height[peaks] / np.maximum(_FLOOR * _floors(height, peaks), noise + 1e-30))
        size = np.log(height[peaks] / self._usual)
        odd = 6 * np.maximum(np.log(_SIZES[0]) - size, 0) + 4 * np.maximum(size - np.log(_SIZES[1]), 0)
        steep = _height(np.diff(self.signal, axis=0))
        before = np.array([steep[max(0, peak - 68) : max(1, peak - 30)].max() for peak in peaks])
        odd += _T_WAVE_PENALTY * np.log(np.maximum(_T_WAVE_SLOPE * before / (steep[peaks] + 1e-30), 1))
        odd -= _FAMILIAR_BONUS * np.array([self.familiar(peak) is not None for peak in peaks])
        return peaks.astype(float), np.minimum(_AT_NOISE + _SLOPE * above, _MOST) - odd

    @property
    def trace(self) -> Floats:
        """The best direction, scaled so that the usual beat peaks at 1."""
        usual = self._usual_shape[:, -1]
        return np.asarray(self.signal[:, -1] / (usual[np.abs(usual).argmax()] or 1.0))

    def twins(self) -> Ints:
        """Where the last three or more intervals each hold one and the same burst, as in bigeminy; else empty."""
        beats = self._known[(self._known > 0) & (self._known < self._settled + RATE)][-5:]
        if len(beats) < 4 or np.diff(beats).min() < 95:
            return beats[:0]
        bursts = np.array([a + 44 + self.height[a + 44 : b - 44].argmax() for a, b in pairwise(beats)])
        if np.ptp(bursts - beats[:-1]) > 16 or self.height[bursts].min() < _SMALLEST_TWIN * self._usual:
            return beats[:0]
        cuts = np.array([self.signal[burst - LEFT : burst + RIGHT].ravel() for burst in bursts])
        mean, usual = cuts.mean(axis=0), self._usual_shape.ravel()
        echo = mean @ usual > 0.8 * np.linalg.norm(mean) * np.linalg.norm(usual)
        late = np.median(bursts - beats[:-1]) >= 80 and np.median(beats[1:] - bursts) > 64  # past T, and before P
        sharp = shapes.sharpness(shapes.cuts(self.signal, bursts).mean(axis=0)) > _T_WAVE_SHARPNESS
        return bursts if (echo or (late and sharp)) and mean @ mean > 0.7 * (cuts**2).sum(axis=1).mean() else beats[:0]

    def centre(self, near: int) -> int:
        return near - 10 + int(self.height[near - 10 : near + 11].argmax())

    def familiar(self, centre: int) -> int | None:
        """The template that a burst resembles, if any. Whitening leaves little of a very blunt beat to match."""
        misfits = self._misfits(centre)
        return int(misfits.argmin()) if misfits.min() < _FAMILIAR else None

    def differs(self, centre: int, template: int) -> bool:
        """Whether a beat is far from its template, by more than the noise accounts for."""
        misfit = self._misfits(centre)[template]
        return bool(misfit > 0.5 and misfit * (self._shapes[template] ** 2).mean() > 4)

    def _misfits(self, centre: int) -> Floats:
        rest = self._shapes - shapes.cuts(self.signal, np.array([centre]), LEFT, RIGHT)
        return np.asarray(np.einsum("ktc,ktc->k", rest, rest) / (np.einsum("ktc,ktc->k", *[self._shapes] * 2) + 1e-30))


def _height(signal: Floats) -> Floats:
    return np.asarray(np.sqrt(np.convolve(np.einsum("tc,tc->t", signal, signal), _TAPS, "same")))


def _far(positions: Ints, beats: Ints, reach: int) -> Bools:
    """`beats` ascend."""
    return np.asarray(np.searchsorted(beats, positions - reach, "right") == np.searchsorted(beats, positions + reach))


def _without_suspects(strays: Ints, heights: Floats, beats: Ints, roomy: float) -> Floats:
    """The heights, less the tallest in each roomy interval. Or one missed beat would hide the next of its kind."""
    kept = heights.copy()
    firsts, lasts = np.searchsorted(strays, beats[:-1] + 55), np.searchsorted(strays, beats[1:] - 60)
    for i in np.flatnonzero((np.diff(beats) >= roomy) & (lasts > firsts)):
        kept[firsts[i] + heights[firsts[i] : lasts[i]].argmax()] = 0
    return kept


def _floors(height: Floats, peaks: Ints) -> Floats:
    """The level that a third of the 1.2 s around each peak stays under."""
    centres = np.clip(peaks, 120, len(height) - 120)
    return np.asarray(np.partition(height[centres[:, None] + np.arange(-120, 120, 4)], 21, axis=1)[:, 21])
