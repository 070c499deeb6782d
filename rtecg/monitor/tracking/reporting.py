"""Decides what may be said: beats only while a heart is known, and a rate only while it is fresh and nearly certain."""

import math
from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats

from ..method import Window
from .heart import Detection, Outlook
from .scene import Scene
from .sources import FRESH_S, Sources

_ODDS_FOR_BEATS, _ODDS_FOR_RATE = -3.0, 0.0
_GONE_S, _BLIND_S = 4.0, 30.0  # without a strong beat until `no_heartbeat`: in a quiet signal, and in a noisy one
_GOOD_QUALITY = 0.5
_NEAR_MISS, _DOUBT = 7.0, 0.5
_AVERAGED_S = 8.0
_TOLERABLE = 1.5  # expected errors among the beats of a rate
_LEAST = -2.0
_OVERLAP_S = 0.2  # of the stretches that are due in successive hops
_INSTANT_S = 0.001

State = Literal["ok", "poor_signal", "no_heartbeat"]


class Report(NamedTuple):
    state: State
    quality: float
    beats: Floats
    confidence: Floats
    doubts: tuple[tuple[float, float], ...]


class Reporter:
    def __init__(self) -> None:
        self._whole = False
        self._risks: deque[tuple[float, float]] = deque(maxlen=48)  # times, and the chance of an error at each

    def report(self, sources: Sources, outlook: Outlook | None, scene: Scene, window: Window, now: float) -> Report:
        beats: list[Detection] = []
        doubts = [(window.oldest, window.newest)]
        if outlook and sources.heart and sources.odds > _ODDS_FOR_BEATS:
            doubts = self._missed(outlook, window)
            for beat in outlook.beats:
                if not window.oldest <= beat.time <= window.newest:
                    continue
                vouched = beat.time - sources.strong_at < FRESH_S and beat.evidence > _LEAST
                if vouched:
                    sources.heart.take(beat, scene, self._whole)
                    self._risks.append((beat.time, 1 - _confidence(beat)))
                    beats.append(beat)
                else:
                    doubts.append((beat.time, beat.time + _INSTANT_S))
                self._whole = vouched
        else:
            self._whole = False
        errors = sum(risk for time, risk in self._risks if time > now - _AVERAGED_S)
        sure = now - sources.strong_at < FRESH_S and sources.odds > _ODDS_FOR_RATE and not sources.contested
        quality = 1 / (1 + (errors / _TOLERABLE) ** 2) if sure else 0.0
        state: State = "ok" if quality >= _GOOD_QUALITY else "poor_signal"
        if not outlook or now - sources.strong_at > (_BLIND_S if outlook.blind else _GONE_S):
            state = "no_heartbeat"
        times, confidence = [beat.time for beat in beats], [_confidence(beat) for beat in beats]
        return Report(state, quality, np.array(times), np.array(confidence), tuple(sorted(doubts)))

    def _missed(self, outlook: Outlook, window: Window) -> list[tuple[float, float]]:
        """Notes the risk that a beat was missed in this hop, and returns where, if it is likely."""
        times, chances, evidence = outlook.rejected.T
        due = (times > window.oldest + _OVERLAP_S) & (times <= window.newest)
        if not due.any():
            return []
        # What looks like a beat, and was turned down only by the rhythm, is a risk too.
        risks = np.maximum(chances, _logistic((evidence - _NEAR_MISS) / 2)) * due
        time, risk = float(times[risks.argmax()]), max(chances[due].sum(), risks.max())
        self._risks.append((time, risk))
        return [(time, time + _INSTANT_S)] if risk > _DOUBT else []


def _logistic(x: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(x / 2))


def _confidence(beat: Detection) -> float:
    """The chance by the model, tempered where the beat's own evidence is thin."""
    return beat.chance / (1 + math.exp(-min(0.4 * beat.evidence + 1, 30)))
