"""Arbitration: keeps the heart and its rivals, and asks on every hop which of them is the heart."""

import math

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints

from .heart import Heart, Outlook
from .rivals import REPEATS, Rival, is_part_of
from .scene import Scene
from .seeding import FEWEST, Source, alike, seed

_MOST_RIVALS = 2
_ACCEPT = 4.0  # log odds from which a source is taken for the heart
_NEARLY, _ENOUGH = 1.5, 4.0
_NO_HEART = -2.0
_HEALTHY = 2.0
_ODDS_MEMORY = 0.8
_DISMISS = -3.0
_STRONG = 8.0
FRESH_S = 3.0
"""A rate needs a strong beat this recently. At 30 bpm the newest can be 2.4 s old."""
_FORGET_S = 120.0
_LIKENESS = 1.0
_PATIENCE = 3
_LARGER = 2.0
_MATCHED = 12.0


class Sources:
    def __init__(self) -> None:
        self.heart: Heart | None = None
        self.rivals: list[Rival] = []
        self.odds = -math.inf
        """The running log odds that what is followed is a heart."""
        self.strong_at = -math.inf
        """The time of its last beat that needed no help from the rhythm."""
        self.healthy = False
        self.contested = False
        """A rival is as likely to be the heart."""
        self.challenger: Source | None = None
        """The source that was tried in this hop."""
        self._beats: Floats = np.empty(0)
        self._near_misses = 0.0
        self._hops = 0

    def without_rivals(self, scene: Scene, rows: Floats, origin: int) -> Floats:
        """Follows the rivals, judges one of them anew, and returns `rows` with all of them subtracted."""
        self._hops += 1
        self.rivals = [rival for rival in self.rivals if rival.follow(scene, origin) and self._stays(rival)]
        if not self.rivals:
            return rows
        self.rivals[self._hops % len(self.rivals)].judge(scene)
        cleared = rows.copy()
        for rival in self.rivals:
            rival.subtract(cleared, origin)
        return cleared

    def follow_heart(self, scene: Scene, oldest: float, now: float, again: bool = False) -> Outlook | None:
        if now - self.strong_at > _FORGET_S:
            self.heart = None
        if not self.heart:
            self.healthy, self.contested, self._beats = False, False, np.empty(0)
            return None
        outlook = self.heart.look(scene, oldest)
        self._beats = np.array([*self.heart.times, *(beat.time for beat in outlook.beats)])
        if not again:
            odds = outlook.evidence.heart_odds(self._beats * RATE - scene.origin)
            self.odds = _ODDS_MEMORY * self.odds + (1 - _ODDS_MEMORY) * odds
        if self.odds > _DISMISS:
            self.strong_at = max([self.strong_at, *(beat.time for beat in outlook.beats if beat.evidence > _STRONG)])
        self.healthy = bool(self.odds > _HEALTHY and self.strong_at > oldest)
        self.contested = any(self._is_equal(rival, scene) for rival in self.rivals)
        return outlook

    def challenge(self, scene: Scene, trains: list[Ints], now: float) -> bool:
        """Tries the best train that no known source explains. Returns whether the heart has changed."""
        self.challenger = source = self._best_unexplained(scene, trains)
        if source and any(is_part_of(source.events, rival.events / RATE) for rival in self.rivals):
            source = None
        if self.healthy:
            if source and not is_part_of(source.events, self._beats):
                self._follow(source)
            return self._yield_to_a_larger_heart(scene)
        self._near_misses = max(0.0, self._near_misses + (source.odds if source else -math.inf) - _NEARLY)
        if not source or now - source.events[-1] / RATE > FRESH_S:
            return False
        if source.odds > _ACCEPT or self._near_misses > _ENOUGH:
            self._adopt(source, scene)
            return True
        if source.odds < _NO_HEART and not is_part_of(source.events, self._beats):
            self._follow(source)
        return False

    def _best_unexplained(self, scene: Scene, trains: list[Ints]) -> Source | None:
        if self.healthy and self._hops % _PATIENCE:
            return None
        known = [rival.events / RATE for rival in self.rivals] + [self._beats] * self.healthy
        groups = sorted((alike(scene, train - scene.origin) for train in trains), key=lambda pair: -pair[0])
        for likeness, group in groups:
            if len(group) < 2 or (self.healthy and (likeness < _LIKENESS or len(group) < FEWEST)):
                break
            if not any(is_part_of(scene.origin + group, times) for times in known):
                return seed(scene, group)
        return None if self.healthy or not len(groups[0][1]) else seed(scene, groups[0][1])

    def _follow(self, source: Source) -> None:
        if source.repeats > REPEATS and len(self.rivals) < _MOST_RIVALS:
            self.rivals.append(Rival(source))

    def _stays(self, rival: Rival) -> bool:
        """One that may be the heart is let go while none is known, so that it is proposed again."""
        return not is_part_of(rival.events, self._beats) if self.healthy else rival.odds < _NO_HEART / 2

    def _adopt(self, source: Source, scene: Scene) -> None:
        if not self.heart or self.odds < _DISMISS:
            self.heart = Heart()
        self.heart.adopt(source, scene)
        self.odds, self._near_misses = source.odds, 0.0
        self.strong_at = max(self.strong_at, source.events[-1] / RATE)

    def _size(self, rival: Rival, scene: Scene) -> float:
        """The height of its QRS complex over the heart's."""
        assert self.heart
        sizes = [np.linalg.norm(np.ptp(scene.own(each.cut)[shapes.QRS], axis=0)) for each in (rival.template, self.heart.usual)]
        return float(sizes[0] / (sizes[1] + 1e-300))

    def _is_equal(self, rival: Rival, scene: Scene) -> bool:
        return rival.odds > max(_HEALTHY, min(self.odds, _ACCEPT)) and self._size(rival, scene) > 1 / _LARGER

    def _yield_to_a_larger_heart(self, scene: Scene) -> bool:
        for rival in self.rivals:
            if rival.odds > _ACCEPT and self._size(rival, scene) > _LARGER:
                self.heart, self.healthy = None, False
                self.rivals.remove(rival)
                return True
        return False
