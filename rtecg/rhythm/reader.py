"""Labels a stream every 3 s, and says `unknown` wherever the beats or the network do not bear a label out."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge, lead_states, plausible
from rtecg.monitor.choices import WINDOW_S
from rtecg.monitor.stitch import LATENCY_S

from .beats import AFTER_S, BEFORE_S, describe_with_beats
from .features import RATE, SAMPLES, SECONDS, prepared
from .model import Model, describe
from .names import CLASSES, Rhythm

_HISS = 0.3  # of the power to 45 Hz that lies above 25 Hz
_STEADY, _FAST_S = 1.2, 0.5
_MEMORY = 0.7
_FEWEST_BEATS = 8  # lately, that show a heart
_ALTERNATING = 0.05  # the least usual change from one interval to the next in bigeminy, as a logarithm
_AFTER_A_HEART, _OUT_OF_NOTHING = -3.0, 3.5  # The network's log odds that a racing rhythm needs.


@dataclass(frozen=True)
class Reading:
    time_s: float
    """The window's end."""
    rhythm: Rhythm
    lead: int | None = None
    reason: str | None = None
    """Why it is unknown."""


class RhythmReader:
    """Tachycardia and fibrillation need no beats."""

    def __init__(self, model: Model, rate: float, leads: int) -> None:
        self._model, self._rate = model, rate
        self._samples = np.empty((0, leads))
        self._first = self._done = 0  # indices in the stream: of the oldest sample that is kept, and of the next window
        self._beats: deque[float] = deque(maxlen=200)
        self._racing_at = -np.inf
        self._clarity = np.zeros(leads)

    def feed(self, samples: Floats, beats_s: list[float], final: bool = False) -> list[Reading]:
        """`beats_s` are the beats that a Monitor emitted for these samples. A window waits for its own."""
        self._beats.extend(beats_s)
        self._samples = np.concatenate([self._samples, plausible(samples)])
        count, readings = self._first + len(self._samples), []
        size = round(SECONDS * self._rate)
        ready = count if final else count - LATENCY_S * self._rate if count >= WINDOW_S * self._rate else 0
        while self._done + size <= ready:
            readings.append(self._read(self._done - self._first, size))
            self._done += size
            old = max(self._done - self._first - round(BEFORE_S * self._rate), 0)
            self._samples, self._first = self._samples[old:], self._first + old
        return readings

    def _read(self, at: int, size: int) -> Reading:
        window, start = self._samples[at : at + size], self._done / self._rate
        end, beats = start + SECONDS, np.array(self._beats) - start
        whole = np.isfinite(window).mean(axis=0) > 0.95
        usable = [i for i, state in enumerate(lead_states(window)) if state == "ok" and whole[i]]
        if not usable:
            return Reading(end, "unknown", reason="poor_contact")
        lead = self._clearest(window, usable, beats)
        if self._hiss(window[:, lead]) > _HISS:
            return Reading(end, "unknown", lead, "poor_contact")

        around, offset = bridge(self._samples[: at + size + round(AFTER_S * self._rate), usable]), at / self._rate
        description, recipe = describe_with_beats(around, self._rate, offset, beats + offset), self._model.recipe
        if recipe.features == "beats":
            described = description.features[None]
        else:
            described = describe(prepared(window[:, lead], self._rate)[None], recipe)
        [chosen], [distance] = self._model.predict(described)
        if not distance <= self._model.far:
            return Reading(end, "unknown", lead, "unfamiliar")
        if _contradicts(beats, CLASSES[chosen]):
            return Reading(end, "unknown", lead, "beats_disagree")
        if CLASSES[chosen] in ("tachycardia", "fibrillation") and not self._confirms(description.ventricular, end):
            return Reading(end, "unknown", lead, "unconfirmed")
        return Reading(end, CLASSES[chosen], lead)

    def _confirms(self, odds: tuple[float, float], now: float) -> bool:
        """Motion can look like a racing rhythm. Little evidence is needed just after a heart, and much without one."""
        had_a_heart = sum(beat > now - BEFORE_S for beat in self._beats) >= _FEWEST_BEATS
        follows = had_a_heart or now - self._racing_at < BEFORE_S
        if min(odds) > (0 if follows else _OUT_OF_NOTHING):
            self._racing_at = now
        return self._racing_at == now or (follows and max(odds) > _AFTER_A_HEART)

    def _clearest(self, window: Floats, usable: list[int], beats: Floats) -> int:
        """The lead that has lately shown the beats best."""
        inside = beats[(beats >= 0) & (beats < SECONDS)]
        if len(inside):
            leads = np.array([prepared(window[:, i], self._rate) for i in usable])
            near = np.abs(np.arange(SAMPLES)[:, None] / RATE - inside).min(axis=1) < 0.07
            clarity = np.log((leads[:, near] ** 2).sum(axis=1) / ((leads[:, ~near] ** 2).sum(axis=1) + 1e-9) + 1e-9)
            self._clarity[usable] = _MEMORY * self._clarity[usable] + clarity
        return usable[int(self._clarity[usable].argmax())]

    def _hiss(self, lead: Floats) -> float:
        x = bridge(lead[:, None])[:, 0]
        power = np.abs(np.fft.rfft((x - x.mean()) * np.hanning(len(x)))) ** 2
        return float(power[25 * SECONDS : 45 * SECONDS].sum() / (power[SECONDS : 45 * SECONDS].sum() + 1e-300))


def _contradicts(beats: Floats, rhythm: Rhythm) -> bool:
    """Motion can look like ventricular beats. But then the beats go on unhurried and even."""
    around = beats[(beats > -1.2) & (beats < SECONDS + 1.2)]
    if len(around) < 3:
        return rhythm in ("normal", "couplet", "bigeminy")
    intervals = np.diff(around)
    if rhythm == "bigeminy" and np.median(np.abs(np.diff(np.log(intervals)))) < _ALTERNATING:
        return True
    covered = around[0] < intervals.max() and around[-1] > SECONDS - intervals.max()
    even = covered and intervals.max() < _STEADY * intervals.min()
    return bool(rhythm != "normal" and even and (intervals.min() > _FAST_S or rhythm in ("couplet", "bigeminy")))
