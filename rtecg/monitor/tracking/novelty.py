"""Beats of a shape that no template holds: bursts in the heart's own directions that stand above the noise."""

import numpy as np

from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints, kernel
from rtecg.dsp.peaks import local_maxima

from .scene import LEFT, RIGHT, Scene

_TAPS = np.hamming(31) / np.hamming(31).sum()
_DIRECTIONS = 2
_AT_NOISE, _SLOPE, _MOST = 4.0, 5.0, 9.0  # evidence at the noise's height, for each factor of e above it, and at most
_ROOMY, _ROOMY_S = 1.35, 1.0  # An interval this long, against the short ones or in seconds, may hide a beat.
_FLOOR = 2.5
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
        quiet = scene.band[-4 * RATE : -RATE][_far(np.arange(len(scene.band))[-4 * RATE : -RATE], known, 24)]
        noise = quiet.T @ quiet / max(1, len(quiet)) + np.diag(0.02 * np.diag(heart) + 1e-6)
        whitener = np.linalg.inv(np.linalg.cholesky(noise))
        directions = whitener.T @ np.linalg.eigh(whitener @ heart @ whitener.T)[1][:, -_DIRECTIONS:]
        self.signal = scene.band @ directions
        """The leads in the directions in which the heart stands out most, in units of the noise."""
        self.shapes = [band @ directions for band in bands]
        self.height = _height(self.signal)
        self._usual = _height(self.shapes[int(shares.argmax())]).max() + 1e-30

    def search(self, start: int) -> tuple[Floats, Floats]:
        """Positions from `start` on, and the evidence for each."""
        height = self.height
        peaks = local_maxima(height, 20)
        strays = peaks[(peaks < self._settled) & _far(peaks, self._known, 30)]
        strays = _without_suspects(strays, height[strays], self._known, self._roomy)
        noise = np.sort(strays)[-2:].mean() if len(strays) else 0.0
        peaks = peaks[(peaks >= max(start, LEFT)) & (peaks < len(height) - RIGHT) & (height[peaks] > 0.15 * self._usual)]
        above = np.log(height[peaks] / np.maximum(_FLOOR * _floors(height, peaks), noise + 1e-30))
        size = np.log(height[peaks] / self._usual)
        odd = 6 * np.maximum(np.log(_SIZES[0]) - size, 0) + 4 * np.maximum(size - np.log(_SIZES[1]), 0)
        return peaks.astype(float), np.minimum(_AT_NOISE + _SLOPE * above, _MOST) - odd

    def centre(self, near: int) -> int:
        return near - 10 + int(self.height[near - 10 : near + 11].argmax())

    def differs(self, centre: int, template: int) -> bool:
        """Whether a beat is far from its template, by more than the noise accounts for."""
        shape = self.shapes[template]
        rest = (self.signal[centre - LEFT : centre + RIGHT] - shape) ** 2
        return bool(rest.sum() > 0.5 * (shape**2).sum() and rest.mean() > 4)


def _height(signal: Floats) -> Floats:
    return np.asarray(np.sqrt(np.convolve(np.einsum("tc,tc->t", signal, signal), _TAPS, "same")))


@kernel
def _far(positions: Ints, beats: Ints, reach: int) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    far = np.ones(len(positions), np.bool_)
    for beat in beats:
        far[np.searchsorted(positions, beat - reach) : np.searchsorted(positions, beat + reach)] = False
    return far


@kernel
def _without_suspects(strays: Ints, heights: Floats, beats: Ints, roomy: float) -> Floats:
    """The heights, less the tallest in each roomy interval. Or one missed beat would hide the next of its kind."""
    kept = heights.copy()
    for i in range(len(beats) - 1):
        first, last = np.searchsorted(strays, beats[i] + 55), np.searchsorted(strays, beats[i + 1] - 60)
        if beats[i + 1] - beats[i] >= roomy and last > first:
            kept[first + heights[first:last].argmax()] = 0
    return kept


@kernel
def _floors(height: Floats, peaks: Ints) -> Floats:
    """The level that a third of the 1.2 s around each peak stays under."""
    out = np.empty(len(peaks))
    for i in range(len(peaks)):
        around = np.sort(height[max(0, peaks[i] - 120) : peaks[i] + 120 : 4])
        out[i] = around[int(0.35 * len(around))]
    return out
