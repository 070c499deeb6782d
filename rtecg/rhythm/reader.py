"""Labels a stream every 3 s, from the lead that shows the beats best."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge, lead_states, plausible
from rtecg.monitor.choices import WINDOW_S
from rtecg.monitor.stitch import LATENCY_S

from .features import RATE, SAMPLES, SECONDS, prepared
from .model import Model, describe
from .names import CLASSES, Rhythm

_HISS = 0.3  # of the power to 45 Hz that lies above 25 Hz
_STEADY, _FAST_S = 1.2, 0.5
_MEMORY = 0.7


@dataclass(frozen=True)
class Reading:
    time_s: float
    """The window's end."""
    rhythm: Rhythm
    lead: int | None = None
    reason: str | None = None
    """Why it is unknown."""


class RhythmReader:
    """Beats only choose the lead and overrule a label that they contradict, so fibrillation needs none."""

    def __init__(self, model: Model, rate: float, leads: int) -> None:
        self._model, self._rate = model, rate
        self._waiting = np.empty((0, leads))
        self._done = 0
        self._beats: deque[float] = deque(maxlen=200)
        self._racing_at = -np.inf
        self._clarity = np.zeros(leads)

    def feed(self, samples: Floats, beats_s: list[float], final: bool = False) -> list[Reading]:
        """`beats_s` are the beats that a Monitor emitted for these samples. A window waits for its own."""
        self._beats.extend(beats_s)
        self._waiting = np.concatenate([self._waiting, samples])
        now, readings = (self._done + len(self._waiting)) / self._rate, []
        size = round(SECONDS * self._rate)
        while len(self._waiting) >= size + (0 if final else LATENCY_S * self._rate) and (final or now >= WINDOW_S):
            window, self._waiting = np.split(self._waiting, [size])
            readings.append(self._read(plausible(window), self._done / self._rate))
            self._done += size
        return readings

    def _read(self, window: Floats, start: float) -> Reading:
        end, beats = start + SECONDS, np.array(self._beats) - start
        whole = np.isfinite(window).mean(axis=0) > 0.95
        usable = [i for i, state in enumerate(lead_states(window)) if state == "ok" and whole[i]]
        if not usable:
            return Reading(end, "unknown", reason="poor_contact")
        leads = np.array([prepared(window[:, i], self._rate) for i in usable])
        inside = beats[(beats >= 0) & (beats < SECONDS)]
        if len(inside):
            near = np.abs(np.arange(SAMPLES)[:, None] / RATE - inside).min(axis=1) < 0.07
            clarity = np.log((leads[:, near] ** 2).sum(axis=1) / ((leads[:, ~near] ** 2).sum(axis=1) + 1e-9) + 1e-9)
            self._clarity[usable] = _MEMORY * self._clarity[usable] + clarity
        best = int(self._clarity[usable].argmax())
        if self._hiss(window[:, usable[best]]) > _HISS:
            return Reading(end, "unknown", usable[best], "poor_contact")
        [chosen], [distance] = self._model.predict(describe(leads[best : best + 1], self._model.recipe))
        if not distance <= self._model.far:
            return Reading(end, "unknown", usable[best], "unfamiliar")
        if _contradicts(beats, CLASSES[chosen]):
            return Reading(end, "unknown", usable[best], "beats_disagree")
        if CLASSES[chosen] in ("tachycardia", "fibrillation"):  # Motion passes for these, but seldom twice in a row.
            before, self._racing_at = self._racing_at, end
            if end - before > 1.5 * SECONDS:
                return Reading(end, "unknown", usable[best], "unconfirmed")
        return Reading(end, CLASSES[chosen], usable[best])

    def _hiss(self, lead: Floats) -> float:
        x = bridge(lead[:, None])[:, 0]
        power = np.abs(np.fft.rfft((x - x.mean()) * np.hanning(len(x)))) ** 2
        return float(power[25 * SECONDS : 45 * SECONDS].sum() / (power[SECONDS : 45 * SECONDS].sum() + 1e-300))


def _contradicts(beats: Floats, rhythm: Rhythm) -> bool:
    """Motion on one lead looks like ventricular beats. But then the beats from all leads go on unhurried and even."""
    around = beats[(beats > -1.2) & (beats < SECONDS + 1.2)]
    if len(around) < 3:
        return rhythm in ("normal", "couplet", "bigeminy")
    intervals = np.diff(around)
    covered = around[0] < intervals.max() and around[-1] > SECONDS - intervals.max()
    even = covered and intervals.max() < _STEADY * intervals.min()
    return bool(rhythm != "normal" and even and (intervals.min() > _FAST_S or rhythm in ("couplet", "bigeminy")))
