"""Arbitration: keeps the heart and its rivals, and keeps asking which of them is the heart. Odds are log odds."""

from collections import deque
from copy import deepcopy
from dataclasses import replace

import numpy as np

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking.condition import RATE

from ..choices import WINDOW_S
from .detection import Detections
from .heart import FRESH_S, Heart
from .judge import FEWEST, Judge, Observed
from .memory import Memory
from .motion import Steps
from .rivals import FOLLOWED, Rival, are_coupled, is_part_of, never_collides
from .search import Search
from .seeding import Source, alike, cross_validated, peaks_between, seed, with_its_past
from .segment import Segment
from .separation import Proposals
from .templates import Template

ACCEPTED = 3.75
"""A source with these odds becomes the heart at once."""
DOUBTFUL = 1.25
"""Up to these odds, the heart gets no rate. Above them, a source gathers credit with each try, and so can be taken."""
REFUSED = -2.5
"""Under these odds, a source is subtracted even while no heart is known, and the heart's beats are withheld."""
_FORGET_S = 120.0  # without a strong beat, until the heart's templates are dropped
_HEALTHY = 1.5  # Under these odds, the heart is judged and challenged on every hop,
_TURNS = 3  # and above them on one of so many. A sure one without rivals or new shapes is judged half as often.
PLAIN_JUDGED, _PLAIN_CHALLENGED = 18, 6  # the turns of a sure one while the network is as sure of each beat
_SEARCH_TURNS = 4
_PATIENCE = 60  # After so many hops without a heart, the search runs half as often.
_MOST_RIVALS, _REMEMBERED = 2, 4  # and the challengers whose events are kept, in case they are proposed again
_LIKENESS = 1.0  # of a train's peaks to each other, from which it may challenge a healthy heart
_CLEARLY = 2.0  # One source is more plausible than another if it leads by this, counting up to the odds that accept it.
_LARGER = 2.0  # Of two plausible ones, one that is so many times as high is the heart.


class Sources:
    def __init__(self, memory: Memory) -> None:
        self.heart: Heart | None = None
        self.rivals: list[Rival] = []
        self.challenger: Source | None = None
        """The source that was tried in this hop."""
        self.healthy = False
        """The heart is plausible, and has just shown a strong beat."""
        self.contested = False
        """A rival is as likely to be the heart."""
        self.steps = Steps(None, RATE, 0.0)
        self.in_step = False
        """The heart keeps step with the accelerometer."""
        self.memory, self._judge, self._search = memory, Judge(memory), Search()
        self._tried: deque[Source] = deque(maxlen=_REMEMBERED)
        self._plain = False
        self._hop = self._without_a_heart = 0

    def without_rivals(self, segment: Segment, rows: Floats, origin: int) -> Floats:
        """Follows the rivals, judges each in its turn, and returns `rows` with all of them subtracted."""
        self._hop += 1
        self.rivals = [rival for rival in self.rivals if rival.follow(segment, self._usual_beat) and self._stays(rival)]
        if not self.rivals:
            return rows
        cleared = rows.copy()
        for turn, rival in enumerate(self.rivals):
            if turn == self._hop % _MOST_RIVALS:
                rival.be_judged(self._judge, segment)
            rival.subtract(cleared, origin)
        return cleared

    def cleared_for_now(self, segment: Segment) -> Floats:
        """The segment's rows without the rivals, which stay as they were."""
        cleared = segment.raw.copy()
        for rival in map(deepcopy, self.rivals):
            if rival.follow(segment, self._usual_beat):
                rival.subtract(cleared, segment.origin)
        return cleared

    def follow_heart(self, segment: Segment, oldest: float, now: float, in_a_wave: bool) -> Detections | None:
        """Finds the heart's beats, judges it in its turn, and lets a rival join it or take its place."""
        if self.heart and now > self.heart.strong_at + _FORGET_S and not in_a_wave:
            self.heart = None
        if not (heart := self.heart):
            self.healthy = self.contested = self.in_step = self._plain = False
            return None
        found = heart.look(segment, oldest)
        sure = not self.rivals and heart.odds >= ACCEPTED and not heart.surprised
        weakest = min((min(beat.learned, beat.beating) for beat in found.beats), default=0.0)
        self._plain = sure and weakest > ACCEPTED
        turns = PLAIN_JUDGED if self._plain else 2 * _TURNS if sure else _TURNS
        if not self.healthy or weakest < 0 or self._hop % turns == 1:
            heart.be_judged(self._judge, segment, found)
        self.in_step = self.steps.are_taken and self.steps.keep_step_with(heart.times)
        self.healthy = bool(heart.odds > _HEALTHY and heart.strong_at > oldest and not self.in_step)
        for rival in list(self.rivals):
            if rival.odds > ACCEPTED and never_collides(rival.events, heart.times):
                self.rivals.remove(rival)  # It is another shape of this heart.
                heart.adopt(rival.source, segment)
        standings = [
            -1 if self._is_in_step(rival.events) else _standing(rival, heart, segment) for rival in self.rivals
        ]
        self.contested = 0 in standings
        if 1 in standings:
            return self._adopt(self.rivals.pop(standings.index(1)).source, segment, afresh=True).look(segment, oldest)
        return found

    def challenge(self, segment: Segment, proposals: Proposals, now: float, last_chance: bool) -> bool:
        """Tries the best train that no known source explains. Returns whether it has joined or replaced the heart.

        At the `last_chance`, a recording ends within its first window. No more evidence comes, so even odds are enough.
        """
        source = self._best_unexplained(segment, proposals)
        self._without_a_heart = 0 if self.heart else self._without_a_heart + 1
        self.challenger = source = self._judged(source, segment) if source else None
        if not source:
            return False
        if self._take(source, segment, now, last_chance and not self.heart and source.odds > 0):
            return True
        if self.heart and source.odds > ACCEPTED and self._is_coupled(source.events):
            self.heart.adopt(source, segment, between_beats=True)
            return True
        unwanted = self.healthy or source.odds < REFUSED or self._is_in_step(source.events)
        in_the_way = unwanted and source.match > FOLLOWED and not self._is_known(source.events)
        if in_the_way and len(self.rivals) < _MOST_RIVALS:
            self.rivals.append(Rival(source))
        return False

    def search(self, segment: Segment, now: float) -> bool:
        """Looks through the long memory for a faint heart, in its turn. Returns whether one has been taken."""
        followed = self.heart and self.heart.faint
        turns = _SEARCH_TURNS * (1 if self._without_a_heart < _PATIENCE else 2)
        if self._hop % turns or (self.healthy and not followed):
            return False
        faint = self._search.run(self.memory, segment.usable, anew=not self.healthy)
        shown = segment.inside(faint.events - segment.origin) if faint else np.empty(0, np.int64)
        if not faint or not faint.stands_out or len(shown) < FEWEST:
            return False
        # A source that short templates can follow is left to them, since they also know beats of other shapes.
        cut, match = cross_validated(segment, shown)
        clear = match > FOLLOWED
        if self.heart and (self.healthy or (clear and self._is_the_hearts(faint.events))):
            self.heart.faint = None if clear else faint
            return False
        found = Source(Template(cut, len(shown), len(shown)), faint.events, match)
        source = self._judged(found if clear else replace(found, match=faint.match, faint=faint), segment)
        self.challenger = self.challenger or source
        return source is not None and self._take(source, segment, now, False)

    @property
    def _usual_beat(self) -> Floats | None:
        return self.heart.bank.usual.cut if self.heart and self.heart.odds > 0 else None

    def _judged(self, source: Source, segment: Segment) -> Source | None:
        events, credit = with_its_past(source.events, reversed(self._tried))
        events = events[events >= self.memory.origin]
        odds = self._judge.odds(segment, Observed(events, source.match, source.faint is not None, source.seen))
        if odds is None:
            return None
        credit = min(max(credit + odds - DOUBTFUL, -DOUBTFUL), ACCEPTED)
        self._tried.append(replace(source, events=events, odds=odds, credit=credit))
        return self._tried[-1]

    def _take(self, source: Source, segment: Segment, now: float, anyway: bool) -> bool:
        """Makes it the heart, or a new shape of the heart, if one is wanted and its odds are enough."""
        fresh = now - source.events[-1] / RATE <= FRESH_S
        # What keeps step with a rival is most likely another part of it, so only plain odds count for that.
        plain = source.odds > ACCEPTED or not self._is_a_rival(source.events)
        enough = anyway or (plain and source.credit > ACCEPTED - DOUBTFUL and source.odds > DOUBTFUL)
        if self.healthy or not fresh or not enough or self._is_in_step(source.events):
            return False
        if self._is_a_rival(source.events):
            self.rivals = [rival for rival in self.rivals if not is_part_of(source.events, rival.events / RATE)]
        odds = self.heart.odds if self.heart else 0.0
        known = odds > (0 if self._is_the_hearts(source.events) else _HEALTHY)
        self._adopt(source, segment, afresh=self.in_step or not known)
        return True

    def _best_unexplained(self, segment: Segment, proposals: Proposals) -> Source | None:
        settled = self.healthy and self.heart is not None and not self.heart.surprised
        idle = self._without_a_heart >= WINDOW_S and not (self.challenger and self.challenger.odds > 0)
        turns = _PLAIN_CHALLENGED if self._plain else _TURNS
        if self._hop % (turns if settled else 2 if idle else 1):
            return None
        trains = proposals.trains()
        groups = sorted((alike(segment, train - segment.origin) for train in trains), key=lambda pair: -pair[0])
        if not self.healthy and (last := self.challenger) and last.odds < _HEALTHY:
            # A source that is neither taken nor put aside must not keep another from being tried.
            tried = last.events / RATE
            groups.sort(key=lambda pair: pair[0] < _LIKENESS or is_part_of(segment.origin + pair[1], tried))
        for likeness, group in groups:
            if len(group) < (FEWEST if self.healthy else 2) or (self.healthy and likeness < _LIKENESS):
                continue
            events = segment.origin + group
            if not self._is_a_rival(events) and not (self.healthy and self._is_the_hearts(events)):
                return seed(segment, group, wanted=not self.healthy)
        if self.heart and self.healthy:
            between = peaks_between(segment, self.heart.events - segment.origin)
            coupled = len(between) >= FEWEST and self._is_coupled(segment.origin + between)
            return seed(segment, between, wanted=False) if coupled else None
        group = groups[0][1]  # Its leads may still show the network a heart.
        return None if len(group) < 2 else seed(segment, group, wanted=True)

    def _is_the_hearts(self, events: Ints) -> bool:
        return self.heart is not None and is_part_of(events, self.heart.times)

    def _is_coupled(self, events: Ints) -> bool:
        return self.heart is not None and are_coupled(events, self.heart.times) and not self._is_in_step(events)

    def _is_a_rival(self, events: Ints) -> bool:
        return any(is_part_of(events, rival.events / RATE) for rival in self.rivals)

    def _is_known(self, events: Ints) -> bool:
        return self._is_the_hearts(events) or self._is_a_rival(events)

    def _is_in_step(self, events: Ints) -> bool:
        return self.steps.keep_step_with(events / RATE)

    def _stays(self, rival: Rival) -> bool:
        """One that may be the heart is let go while none is known, so that it is proposed again."""
        if self.healthy:
            return not self._is_the_hearts(rival.events)
        return rival.odds < 0 or self._is_in_step(rival.events)

    def _adopt(self, source: Source, segment: Segment, afresh: bool) -> Heart:
        if afresh or not self.heart:
            self.heart = Heart()
        self.heart.adopt(source, segment)
        self.in_step = False
        return self.heart


def _standing(rival: Rival, heart: Heart, segment: Segment) -> int:
    """1 if the rival is rather the heart, 0 if the two cannot be told apart, and -1 otherwise."""
    lead = min(rival.odds, ACCEPTED) - min(heart.odds, ACCEPTED)
    if rival.odds < ACCEPTED or lead < -_CLEARLY:
        return -1
    larger = np.log(segment.height(rival.template.cut) / segment.height(heart.bank.usual.cut)) / np.log(_LARGER)
    return 1 if lead > _CLEARLY else int(np.clip(larger, -1, 1))
