"""Ventricular waves: a tachycardia or a flutter without QRS complexes has a rate, but no beats that can be timed.

By its shape alone, such a wave can be the sway of a running body. So it counts only where it takes a heart's place.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtecg.dsp.filters import butterworth, zero_phase_band
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import beamformer, sequence
from rtecg.dsp.tracking.averaging import averaged
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.network import ROWS_PER_FRAME, Layer
from rtecg.dsp.wedekind.step2_peaks import local_maxima

from .detection import Detections
from .evidence import CLEAR, CYCLE_ROWS, Answers, ask
from .heart import Heart
from .judge import FEWEST, updated
from .segment import Segment
from .sources import Sources

_BAND = np.vstack([butterworth(2, 2.0, "highpass", RATE), butterworth(2, 8.0, "lowpass", RATE)])
_CREST_ROWS = 35  # Crests nearer than this are one.
_NEWEST_S = 2
_NEWEST = _NEWEST_S * RATE // ROWS_PER_FRAME  # frames
_SPECTRUM_ROWS = 4096
_SWAY_BPM, _FAST_BPM, _FASTEST_BPM = 90, 150, 420
_STEADY_HOPS, _STEADY = 4, 1.1  # A wave that is not fast gets a rate only if that has stayed within this ratio.
_PEAK_BPM, _PEAK_SHARE = 45, 0.3  # So near to its peak, the spectrum of a wave holds this share of the power.
_AFTER_A_HEART_S, _AFTER_A_WAVE_S = 30.0, 60.0  # for which a wave may begin, or come back
_UNLIKELY, _GOES_ON = -4.0, -1.0  # The running log odds of a wave start at the first. It lasts down to the second.
_PACED_ROWS, _STEADY_ROWS = 0.6 * RATE, 3  # A pacemaker's period is at least the first, and kept to within the second
_PACED_SHARE = 0.6  # by this share of its intervals.
SLOWER = 1.3
"""Beats so much slower than a fast cycle in the heart's own view are only some of its beats."""


class Wave(NamedTuple):
    bpm: float | None
    """None if no frequency stands out."""
    beside_beats: bool = False
    """Clear beats go on at a slower rate of their own, so it may be a tremor."""
    paced: bool = False
    """What passes for beats are a pacemaker's pulses."""


def towards_the_wave(leads: Floats, layers: Sequence[Layer] = ()) -> tuple[Floats, Answers]:
    """The mixture of the leads that oscillates most, and what the network makes of them when steered at its crests."""
    band = zero_phase_band(_BAND, leads, RATE // 2)
    direction = np.linalg.eigh(band.T @ band)[1][:, -1]
    crests = np.append(local_maxima(band @ direction, _CREST_ROWS), len(leads) // 2)
    return leads @ direction, ask(leads @ beamformer.steer_at(beamformer.qrs_band(leads), crests), 0, layers)


class WaveWatch:
    def __init__(self) -> None:
        self.until = -np.inf
        """The time up to which a wave would count as the heart's."""
        self._alone_at = -np.inf  # when a wave last had a rate, and no beats beside it
        self._odds = _UNLIKELY
        self._present = False
        self._rates: deque[float] = deque(maxlen=_STEADY_HOPS)

    def follow(self, sources: Sources, found: Detections | None, segment: Segment, now: float) -> Wave | None:
        """It looks only in the heart's own two views."""
        heart, healthy = sources.heart, sources.healthy
        pulses = _pacemaker(heart, segment) if heart and now < self._alone_at + _AFTER_A_WAVE_S else None
        paced = pulses is not None
        watching = self._present or paced
        plain = found and healthy and not watching and found.network.answers.ventricular[-_NEWEST:].max() < 0
        if healthy:
            self.until = max(0.0 if plain else self.until, now + _AFTER_A_HEART_S)
        if not heart or not found or plain or now > self.until or now - sources.memory.saturated_at < _NEWEST_S:
            self._odds, self._present = _UNLIKELY, False
            self._rates.clear()
            return None
        views = found.network.views
        if pulses is not None and heart.odds > 0:  # Events that do not pass for beats may be the wave's own cycles.
            views = views - averaged(views, pulses, 0.0)
        wave, answers = towards_the_wave(views)
        cycle = sequence.fast_cycle(wave[-CYCLE_ROWS:], RATE)
        self._odds = updated(self._odds, float(answers.ventricular[-_NEWEST:].mean()))
        self._present = self._odds > (_GOES_ON if self._present else CLEAR)
        self._rates.append(bpm := 60 / cycle if cycle else _peak_bpm(wave[-CYCLE_ROWS:]))
        if not self._present:  # A pacemaker's pulses pass for beats again only once the wave has surely gone.
            return Wave(None, paced=True) if paced and self._odds > _UNLIKELY else None
        self.until = now + _AFTER_A_WAVE_S
        steady = len(self._rates) == _STEADY_HOPS and max(self._rates) < _STEADY * min(self._rates)
        if not 0 < bpm <= _FASTEST_BPM or not (steady or bpm >= _FAST_BPM) or sources.steps.have_the_pace(bpm):
            return Wave(None, paced=paced)
        beside_beats = healthy and not paced and heart.interval > SLOWER * 60 / bpm
        if not beside_beats:
            self._alone_at = now
        return Wave(bpm, beside_beats, paced)


def _pacemaker(heart: Heart, segment: Segment) -> Ints | None:
    """The heart's events, if they keep a slow, fixed period. A pacemaker that senses no beats fires on through a wave.

    Where its pulses do start the beats, the wave goes with them when they are taken out.
    """
    events = segment.inside(heart.events - segment.origin)
    intervals = np.diff(events)
    if len(intervals) < FEWEST or (period := np.median(intervals)) < _PACED_ROWS:
        return None
    return events if np.mean(np.abs(intervals - period) <= _STEADY_ROWS) >= _PACED_SHARE else None


def _peak_bpm(wave: Floats) -> float:
    """Of an irregular wave's spectrum. 0 if no peak stands out."""
    power = np.abs(np.fft.rfft(wave * np.hanning(len(wave)), _SPECTRUM_ROWS)) ** 2
    bpm = 60 * np.fft.rfftfreq(_SPECTRUM_ROWS, 1 / RATE)
    peak = float(bpm[(power * (bpm > _SWAY_BPM)).argmax()])
    stands_out = power[np.abs(bpm - peak) < _PEAK_BPM].sum() > _PEAK_SHARE * power.sum()
    return peak if stands_out and peak >= _FAST_BPM else 0.0
