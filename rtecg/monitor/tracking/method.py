"""Joins the parts, and decides what may be said: beats only while they prove a heart, a rate only while it is fresh."""

import math
from collections import deque
from typing import Literal

import numpy as np

from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints

from ..choices import WINDOW_S
from ..method import Finding, Trace, Window
from .audition import audition
from .conditioner import Conditioner
from .follower import Follower, Outlook, Sighting
from .scene import Scene
from .scout import Scout

_SCENE_S = 7
# Trust is a running sum of proof, in the units of evidence. Each beat adds what it has above chance.
_BY_CHANCE, _MOST_PROOF, _DRAIN = 4.0, 25.0, 2.0
_TRUST_FOR_BEATS, _TRUST_FOR_RATE, _MOST_TRUST = 12.0, 20.0, 40.0
_STRONG = 8.0
_FRESH_S = 3.0  # A rate needs a strong beat this recently. At 30 bpm the newest can be 2.4 s old.
_GONE_S, _BLIND_S, _FORGET_S = 4.0, 30.0, 120.0
_NEAR_MERIT, _ENOUGH_CREDIT = -0.5, 3.0
_GOOD_QUALITY = 0.5
_NEAR_MISS, _DOUBT = 5.0, 0.5
_AVERAGED_S = 8.0
_TOLERABLE = 1.5  # expected errors among the beats of a rate


class TrackingMethod:
    def __init__(self, rate: float, leads: int) -> None:
        self._rate = rate
        self._conditioner = Conditioner(rate, leads)
        self._scout = Scout()
        self._follower: Follower | None = None
        self._trust = self._credit = 0.0
        self._strong_at = -math.inf
        self._whole = False
        self._risks: deque[tuple[float, float]] = deque(maxlen=48)  # times, and the chance of an error at each

    def analyse(self, window: Window) -> Finding:
        rows, now = self._conditioner.update(window), window.end / self._rate
        origin, usable = self._conditioner.end - len(rows), np.flatnonzero(window.usable)
        proposals = self._scout.propose(rows, usable)
        if now - self._strong_at > _FORGET_S:
            self._follower = None
        first = max(0, min(len(rows) - _SCENE_S * RATE, round((window.oldest - 1) * RATE) - origin))
        scene = Scene(rows[first:], origin + first, usable) if self._follower else Scene(rows, origin, usable, WINDOW_S)
        outlook = self._follower.look(scene, window.oldest) if self._follower else None
        if not self._thriving(outlook):
            whole = Scene(rows, origin, usable, WINDOW_S) if self._follower else scene
            if self._audition(whole, proposals.trains) and self._follower:
                outlook = self._follower.look(scene, window.oldest)
        beats, confidence, doubts = self._emit(outlook, scene, window)
        errors = sum(risk for time, risk in self._risks if time > now - _AVERAGED_S)
        quality = 1 / (1 + (errors / _TOLERABLE) ** 2) if now - self._strong_at < _FRESH_S else 0.0
        values, start = (outlook.trace, scene.origin) if outlook else (proposals.trace, origin)
        return Finding(
            trace=Trace(values, start / RATE, RATE),
            state=self._state(outlook, now, quality),
            quality=quality,
            beats=beats,
            confidence=confidence,
            doubts=doubts,
            component=proposals.component,
            d_h=proposals.d_h,
            alt_skew=proposals.alt_skew,
        )

    def _thriving(self, outlook: Outlook | None) -> bool:
        proofs = [sighting.proof for sighting in outlook.sightings] if outlook else []
        return self._trust >= _TRUST_FOR_RATE and max(proofs, default=0) > _STRONG

    def _audition(self, scene: Scene, trains: list[Ints]) -> bool:
        """A train is adopted if it is beyond what noise reaches, or has come near that for many hops in a row."""
        claim = audition(scene, trains)
        self._credit = max(0.0, self._credit + (claim.merit if claim else -math.inf) - _NEAR_MERIT)
        if not claim or (claim.merit < 0 and self._credit < _ENOUGH_CREDIT):
            return False
        self._credit = 0.0
        if len(scene.raw) - claim.centres[-1] > _FRESH_S * RATE:  # a heart that has gone
            return False
        self._follower = self._follower or Follower()
        self._follower.adopt(claim, scene)
        self._trust, self._strong_at = _MOST_TRUST, (scene.origin + claim.centres[-1]) / RATE
        return True

    def _emit(
        self, outlook: Outlook | None, scene: Scene, window: Window
    ) -> tuple[Floats, Floats, tuple[tuple[float, float], ...]]:
        if not outlook or not self._follower:
            return np.empty(0), np.empty(0), ((window.oldest, window.newest),)
        sightings = [sighting for sighting in outlook.sightings if sighting.time >= window.oldest]
        trust = self._trust + sum(max(_gain(sighting), 0) for sighting in sightings)
        self._trust = max(self._trust - _DRAIN, 0)
        if trust >= _TRUST_FOR_BEATS:
            self._strong_at = max([self._strong_at, *(each.time for each in sightings if each.proof > _STRONG)])
        beats: list[tuple[float, float]] = []
        doubts = []
        for sighting in (each for each in sightings if each.time <= window.newest):
            self._trust = min(max(self._trust + _gain(sighting), 0), _MOST_TRUST)
            vouched = sighting.time - self._strong_at < _FRESH_S and trust >= _TRUST_FOR_BEATS
            if trust < _TRUST_FOR_BEATS or sighting.evidence < (0 if vouched else _STRONG):
                doubts.append((sighting.time, sighting.time + 0.001))
                self._whole = False
                continue
            self._follower.take(sighting, scene, self._whole, vouched)
            self._whole = True
            beats.append((sighting.time, _confidence(sighting)))
        self._risks.extend((time, 1 - value) for time, value in beats)
        times, chances, evidence = outlook.unplaced[outlook.unplaced[:, 0] <= window.newest].T
        due = times > window.oldest + 0.2
        if due.any():
            # What looks like a beat, and was turned down only by the rhythm, is a risk too.
            risks = np.maximum(chances, 1 / (1 + np.exp((_NEAR_MISS - evidence) / 2))) * due
            middle = float(times[risks.argmax()])
            self._risks.append((middle, max(chances[due].sum(), risks.max())))
            if self._risks[-1][1] > _DOUBT:
                doubts.append((middle, middle + 0.001))
        return np.array([time for time, _ in beats]), np.array([value for _, value in beats]), tuple(sorted(doubts))

    def _state(
        self, outlook: Outlook | None, now: float, quality: float
    ) -> Literal["ok", "poor_signal", "no_heartbeat"]:
        if not outlook or now - self._strong_at > (_BLIND_S if outlook.blind else _GONE_S):
            return "no_heartbeat"
        return "ok" if quality >= _GOOD_QUALITY and self._trust >= _TRUST_FOR_RATE else "poor_signal"


def _gain(sighting: Sighting) -> float:
    return min(sighting.proof, _MOST_PROOF) - _BY_CHANCE


def _confidence(sighting: Sighting) -> float:
    """The chance by the model, tempered where the beat's own evidence is thin."""
    return sighting.chance / (1 + math.exp(-min(0.4 * sighting.evidence, 30)))
