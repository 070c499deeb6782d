"""Arbitration: keeps the heart and its rivals, and keeps asking which of them is the heart. Odds are log odds."""

from copy import deepcopy

import numpy as np

from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints

from .deinterleaving import deinterleaved
from .detection import Outlook
from .heart import Heart
from .rivals import REPEATS, Rival, is_part_of, never_collides
from .scene import Scene
from .seeding import FEWEST, Source, alike, seed
from .separation import Proposals
from .waves import Wave, WaveWatch

FRESH_S = 3.0
"""A rate needs a strong beat this recently. At 30 bpm the newest can be 2.4 s old."""
_FORGET_S = 120.0  # without one, until the heart's templates are dropped
_ACCEPT = 4.0  # A challenger with these odds becomes the heart at once,
_NEARLY, _ENOUGH = 1.5, 4.0  # and so do challengers in a row whose odds beyond the first add up to the second.
_LAST_CHANCE = 0.5  # Enough when a recording ends within its first window: no more evidence comes, and no rate.
_HEALTHY = 2.0  # Under these odds, the heart is judged and challenged on every hop,
_TURNS = 3  # and above them on one of so many. A sure one without rivals is judged half as often.
_PLAIN_JUDGED, _PLAIN_CHALLENGED = 18, 6  # the turns of a sure one while the network also vouches for each beat
_NO_HEART = -2.0  # While no heart is known, only a source under these odds is taken out of the way.
_PATIENCE = 10  # After so many hops without a heart, only every second one tries a source, unless that is promising.
_MOST_RIVALS = 2
_ANOTHER_HEART = 6  # events
_LIKENESS = 1.0  # of a train's peaks to each other, from which it may challenge a healthy heart
_CLEARLY, _CERTAIN = 2.0, 6.0  # One source is more plausible if it leads by the first, counting up to the second.
_LARGER = 2.0  # Of two plausible ones, one that is so many times as high is the heart.


class Sources:
    def __init__(self) -> None:
        self.heart: Heart | None = None
        self.rivals: list[Rival] = []
        self.challenger: Source | None = None
        """The source that was tried in this hop."""
        self.healthy = False
        """The heart is plausible, and has just shown a strong beat."""
        self.contested = False
        """A rival is as likely to be the heart."""
        self.wave: Wave | None = None
        """A ventricular wave in the heart's place."""
        self._watch = WaveWatch()
        self._racing = self._plain = False
        self._near_misses = 0.0
        self._hop = self._without_a_heart = 0

    def without_rivals(self, scene: Scene, rows: Floats, origin: int) -> Floats:
        """Follows the rivals, judges each in its turn, and returns `rows` with all of them subtracted."""
        self._hop += 1
        self.rivals = [rival for rival in self.rivals if rival.follow(scene, origin) and self._stays(rival)]
        if not self.rivals:
            return rows
        cleared = rows.copy()
        for turn, rival in enumerate(self.rivals):
            if turn == self._hop % _MOST_RIVALS:
                rival.judge(scene, self.healthy)
            rival.subtract(cleared, origin)
        return cleared

    def cleared_for_now(self, scene: Scene) -> Floats:
        """The scene's rows without the rivals, which stay as they were."""
        cleared = scene.raw.copy()
        for rival in map(deepcopy, self.rivals):
            if rival.follow(scene, scene.origin):
                rival.subtract(cleared, scene.origin)
        return cleared

    def follow_heart(self, scene: Scene, oldest: float, now: float) -> Outlook | None:
        if self.heart and now > max(self.heart.strong_at + _FORGET_S, self._watch.until):
            self.heart = None
        outlook = self.look(scene, oldest)
        if not self.heart or not outlook:
            self.healthy = self.contested = self._racing = self._plain = False
            return None
        sure = not self.rivals and self.heart.odds >= _ACCEPT
        weakest = min((min(beat.learned, beat.beating) for beat in outlook.beats), default=0.0)
        self._plain = sure and not self.heart.surprised and weakest > _ACCEPT
        turns = _PLAIN_JUDGED if self._plain else 2 * _TURNS if sure else _TURNS
        if not self.healthy or self._hop % turns == 1:
            self.heart.judge(scene)
        self.healthy = bool(self.heart.odds > _HEALTHY and self.heart.strong_at > oldest)
        self._racing = self.heart.odds > 0 and outlook.cycle is not None
        for rival in list(self.rivals):
            if rival.odds > _ACCEPT and not rival.steady and never_collides(rival.events, self.heart.beats):
                self.rivals.remove(rival)  # It is another shape of this heart.
                self.heart.adopt(rival.source, scene)
        standings = [_standing(rival, self.heart, scene) for rival in self.rivals]
        self.contested = 0 in standings
        if 1 in standings:
            self._adopt(self.rivals.pop(standings.index(1)).source, scene, afresh=True)
            return self.look(scene, oldest)
        return outlook

    def watch_for_waves(self, outlook: Outlook | None, scene: Scene, now: float) -> None:
        self.wave = self._watch.follow(self.heart, outlook, scene, self.healthy, now)

    def look(self, scene: Scene, oldest: float) -> Outlook | None:
        """The heart's beats. If they are two sources' events, one becomes a rival, and the heart is dropped."""
        if not self.heart:
            return None
        outlook = self.heart.look(scene, oldest)
        two = None if self.wave else deinterleaved(scene, self.heart.events_in(scene))
        if two and two[0].odds - two[1].odds > _CLEARLY and two[1].repeats > REPEATS:
            self.rivals = [*self.rivals, Rival(two[1], steady=True)][-_MOST_RIVALS:]
            self.forget_heart()
        return outlook if self.heart else None

    def forget_heart(self) -> None:
        self.heart, self.healthy = None, False

    def challenge(self, scene: Scene, proposals: Proposals, now: float, last_chance: bool) -> bool:
        """Tries the best train that no known source explains. Returns whether it has joined or replaced the heart."""
        self.challenger = source = self._best_unexplained(scene, proposals)
        self._without_a_heart = 0 if self.heart else self._without_a_heart + 1
        if not source or self._is_a_rival(source.events):
            self._near_misses = 0.0
            return False
        own = self._is_the_hearts(source.events)
        if not self.healthy:
            # Where the known heart races, a challenger is its new shape, and need not prove more than it has to.
            beyond = source.odds - (0.0 if self._racing else _NEARLY)
            fresh = now - source.events[-1] / RATE <= FRESH_S
            self._near_misses = max(0.0, self._near_misses + beyond) if fresh else 0.0
            enough = _LAST_CHANCE if last_chance and not self.heart else _ACCEPT
            if fresh and (source.odds > enough or self._near_misses > _ENOUGH):
                self._adopt(source, scene, afresh=not own and not (self.heart and self.heart.odds > _HEALTHY))
                return True
        in_the_way = not own and source.repeats > REPEATS and (self.healthy or source.odds < _NO_HEART)
        too_few = source.odds > _ACCEPT and len(source.events) < _ANOTHER_HEART  # They may be ectopic beats.
        if in_the_way and not too_few and len(self.rivals) < _MOST_RIVALS:
            self.rivals.append(Rival(source))
            if self.heart:
                self.heart.disown(source.events / RATE)
        return False

    def _best_unexplained(self, scene: Scene, proposals: Proposals) -> Source | None:
        at_ease = self.healthy and self.heart is not None and not self.heart.surprised
        hopeless = self._without_a_heart >= _PATIENCE and not (self.challenger and self.challenger.odds > 0)
        turns = _PLAIN_CHALLENGED if self._plain else _TURNS
        if self._hop % (turns if at_ease else 2 if hopeless else 1):
            return None
        groups = sorted((alike(scene, train - scene.origin) for train in proposals.trains()), key=lambda pair: -pair[0])
        if not self.healthy and (last := self.challenger) and last.odds < _NEARLY:
            # A source that is neither taken nor put aside must not keep another from being tried.
            groups.sort(key=lambda pair: pair[0] < _LIKENESS or is_part_of(scene.origin + pair[1], last.events / RATE))
        for likeness, group in groups:
            if len(group) < (FEWEST if self.healthy else 2) or (self.healthy and likeness < _LIKENESS):
                continue
            events = scene.origin + group
            if not self._is_a_rival(events) and not (self.healthy and self._is_the_hearts(events)):
                return seed(scene, group, wanted=not self.healthy)
        group = groups[0][1]  # Its leads may still show the network a heart.
        return None if self.healthy or len(group) < 2 else seed(scene, group, wanted=True)

    def _is_the_hearts(self, events: Ints) -> bool:
        return self.heart is not None and is_part_of(events, self.heart.beats)

    def _is_a_rival(self, events: Ints) -> bool:
        return any(is_part_of(events, rival.events / RATE) for rival in self.rivals)

    def _stays(self, rival: Rival) -> bool:
        """One that may be the heart is let go while none is known, so that it is proposed again."""
        return not self._is_the_hearts(rival.events) if self.healthy else rival.odds < (_ACCEPT if rival.steady else 0)

    def _adopt(self, source: Source, scene: Scene, afresh: bool) -> None:
        if afresh or not self.heart:
            self.heart = Heart()
        self.heart.adopt(source, scene)
        self._near_misses = 0.0


def _standing(rival: Rival, heart: Heart, scene: Scene) -> int:
    """1 if the rival is rather the heart, 0 if the two cannot be told apart, and -1 otherwise."""
    lead = min(rival.odds, _CERTAIN) - min(heart.odds, _CERTAIN)
    if rival.odds < _ACCEPT or lead < -_CLEARLY:
        return -1
    larger = np.log(scene.height(rival.template.cut) / scene.height(heart.bank.usual.cut)) / np.log(_LARGER)
    return 1 if lead > _CLEARLY else int(np.clip(larger, -1, 1))
