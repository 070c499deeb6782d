"""Ventricular waves: a tachycardia or a flutter without QRS complexes has a rate, but no beats that can be timed.

By its shape alone, such a wave can be the sway of a running body. So it counts only where it takes a heart's place.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from rtecg.dsp import beamformer, sequence
from rtecg.dsp.condition import RATE
from rtecg.dsp.filters import butterworth, zero_phase
from rtecg.dsp.kernel import Floats
from rtecg.dsp.network import ROWS_PER_FRAME
from rtecg.dsp.peaks import local_maxima

from .detection import Outlook
from .evidence import Answers, ask
from .seeding import updated

_BAND = np.vstack([butterworth(2, 2.0, "highpass", RATE), butterworth(2, 8.0, "lowpass", RATE)])
_CREST_ROWS = 35  # Crests nearer than this are one.
_RECENT_ROWS = 4 * RATE
_NEWEST = 2 * RATE // ROWS_PER_FRAME  # frames
_SPECTRUM_ROWS = 4096
_SWAY_BPM, _FAST_BPM, _FASTEST_BPM = 90, 150, 420
_STEADY_HOPS, _STEADY = 4, 1.1  # A wave that is not fast gets a rate only if that has stayed within this ratio.
_PEAK_BPM, _PEAK_SHARE = 45, 0.3  # So near to its peak, the spectrum of a wave holds this share of the power.
_AFTER_A_HEART_S, _AFTER_A_WAVE_S = 12.0, 60.0  # for which a wave may begin, or come back
_BEGINS, _GOES_ON = 2.0, -1.0  # the running log odds of a wave
_UNLIKELY = -4.0  # where they start


class Wave(NamedTuple):
    bpm: float | None
    """None if no frequency stands out."""


def towards_the_wave(leads: Floats) -> tuple[Floats, Answers]:
    """The mixture of the leads that oscillates most, and what the network makes of them when steered at its crests."""
    band = zero_phase(_BAND, leads, RATE // 2)
    direction = np.linalg.eigh(band.T @ band)[1][:, -1]
    crests = np.append(local_maxima(band @ direction, _CREST_ROWS), len(leads) // 2)
    return leads @ direction, ask(leads @ beamformer.steer_at(beamformer.qrs_band(leads), crests))


class WaveWatch:
    def __init__(self) -> None:
        self.until = -np.inf
        """The time up to which a wave would count as the heart's."""
        self._odds = _UNLIKELY
        self._present = False
        self._rates: deque[float] = deque(maxlen=_STEADY_HOPS)

    def follow(self, outlook: Outlook | None, healthy: bool, now: float) -> Wave | None:
        """It looks only in the heart's own two views."""
        plain = outlook and healthy and not self._present and outlook.network.answers.ventricular[-_NEWEST:].max() < 0
        if healthy:
            self.until = max(0.0 if plain else self.until, now + _AFTER_A_HEART_S)
        if not outlook or plain or now > self.until:
            self._odds, self._present = _UNLIKELY, False
            self._rates.clear()
            return None
        wave, answers = towards_the_wave(outlook.network.views)
        self._odds = updated(self._odds, float(answers.ventricular[-_NEWEST:].mean()))
        self._present = self._odds > (_GOES_ON if self._present else _BEGINS)
        self._rates.append(bpm := _bpm(wave[-_RECENT_ROWS:]))
        if not self._present:
            return None
        self.until = now + _AFTER_A_WAVE_S
        steady = len(self._rates) == _STEADY_HOPS and max(self._rates) < _STEADY * min(self._rates)
        return Wave(bpm if steady or bpm >= _FAST_BPM else None)


def _bpm(wave: Floats) -> float:
    """By its autocorrelation if it is regular, and else by the peak of its spectrum. 0 if there is none."""
    if cycle := sequence.fast_cycle(wave, RATE):
        return 60 / cycle
    power = np.abs(np.fft.rfft(wave * np.hanning(len(wave)), _SPECTRUM_ROWS)) ** 2
    bpm = 60 * np.fft.rfftfreq(_SPECTRUM_ROWS, 1 / RATE)
    peak = float(bpm[(power * (bpm > _SWAY_BPM)).argmax()])
    stands_out = power[np.abs(bpm - peak) < _PEAK_BPM].sum() > _PEAK_SHARE * power.sum()
    return peak if stands_out and _FAST_BPM <= peak <= _FASTEST_BPM else 0.0
