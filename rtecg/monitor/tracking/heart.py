"""What is known of the heart that is followed: its shapes, its rhythm, and how sure it is that this is one."""

from collections import deque
from statistics import median, median_low

import numpy as np

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.measures.contact import CONTACT_S, contact
from rtecg.dsp.tracking import shapes
from rtecg.dsp.tracking.condition import RATE

from .detection import Detection, Detections, detect
from .evidence import CLEAR
from .judge import FEWEST, Judge, Observed, updated
from .search import FaintSource
from .seeding import Source
from .segment import Segment
from .templates import Bank, Template

_RECENT, _KEPT_INTERVALS, _KEPT_EVENTS = 8, 24, 98  # beats: for its pace, for its rhythm, and for the judge
FRESH_S = 3.0
"""No interval is longer, and a rate needs a strong beat this recently. At 30 bpm the newest can be 2.4 s old."""
_LONG_PAUSE_S = 6.0  # without a strong beat
_SURE_CHANCE = 0.9  # from which a beat is learned from
_ESTABLISHED = 8  # beats of one shape
_SAME_SHAPE = 0.8
STRONG = 7.5
"""Evidence that needs no help from the rhythm."""


class Heart:
    def __init__(self) -> None:
        self.bank = Bank()
        self.odds = 0.0
        """The running log odds that it is a heart."""
        self.faint: FaintSource | None = None
        """The matched filter that finds its beats, while they are too faint for the templates."""
        self.strong_at = -np.inf
        """The time of its last strong beat."""
        self.surprised = False
        """One of the newest beats has no established shape, and so may be another source's."""
        self.epoch = object()
        """Changes when the beats so far no longer count for the rate."""
        self._events: deque[float] = deque(maxlen=_KEPT_EVENTS)
        self._taken: deque[Detection] = deque(maxlen=_KEPT_INTERVALS)
        self._adopted_at = self._judged_at = -np.inf
        self._intervals: list[float] = []

    @property
    def times(self) -> Floats:
        """Of its beats, with those from before it was known for a heart, and the likely ones that are not yet due."""
        return np.array(self._events)

    @property
    def events(self) -> Ints:
        """The same as rows of the stream."""
        return np.rint(RATE * self.times).astype(np.int64)

    @property
    def last(self) -> float:
        """The time of the last beat that was taken."""
        return self._taken[-1].time if self._taken else -np.inf

    @property
    def interval(self) -> float:
        """The mean of its last few, in seconds."""
        recent = self._intervals[-_RECENT:]
        return sum(recent) / max(len(recent), 1)

    @property
    def short_interval(self) -> float:
        """The lower median of its last few, which missed beats do not lengthen."""
        return median_low(self._intervals[-_RECENT:] or [0.0])

    def adopt(self, source: Source, segment: Segment, between_beats: bool = False) -> None:
        """Its shape joins the bank, in the place of any that is like it.

        If its events lie `between_beats`, the intervals so far have each hidden a beat.
        """
        _, shape, r_wave = segment.shape(source.template.cut)
        for old in list(self.bank.templates):
            other = segment.whitened(old.cut)
            if 2 * (shape * other).sum() > _SAME_SHAPE * (shape**2 + other**2).sum():
                source.template.use += old.use
                self.bank.templates.remove(old)
        self.bank.insert(source.template)
        self.faint, self._adopted_at, times = source.faint, self.last, source.events / RATE
        self._events = deque((times + (0 if source.faint else r_wave / RATE)).tolist(), _KEPT_EVENTS)
        if times[-1] - self.last > FRESH_S:
            self._intervals += np.minimum(np.diff(times), FRESH_S).tolist()
        if between_beats:
            self.epoch = object()
        self.odds, self._judged_at = source.odds, segment.end_s
        self.strong_at = max(self.strong_at, times[-1])

    def preview(self, segment: Segment, oldest: float) -> Detections:
        """The beats after the last one that was taken. It changes nothing."""
        return detect(segment, self.bank, self.faint, np.array(self._intervals[-_KEPT_INTERVALS:]), self.last, oldest)

    def look(self, segment: Segment, oldest: float) -> Detections:
        found = self.preview(segment, oldest)
        while self._events and self._events[-1] >= found.since:
            self._events.pop()
        self._events.extend([beat.time for beat in found.beats])
        self.surprised = any(not beat.template or beat.template.count < _ESTABLISHED for beat in found.beats)
        self.strong_at = max([self.strong_at, *(beat.time for beat in found.beats if self._is_strong(beat))])
        return found

    def be_judged(self, judge: Judge, segment: Segment, found: Detections) -> None:
        """A pause leaves the odds as they are."""
        recent = [beat for beat in self._taken if beat.time > self._adopted_at][-_RECENT:]
        if beats := recent + found.beats:
            seen = np.array([(beat.learned, beat.beating) for beat in beats]).T
            observed = Observed(self.events, median(beat.match for beat in beats), self.faint is not None, seen)
            if (news := judge.odds(segment, observed)) is not None:
                self.odds = updated(self.odds, news, segment.end_s - self._judged_at)
                self._judged_at = segment.end_s

    def contact(self, segment: Segment, found: Detections, leads: Ints) -> Floats | None:
        """Of these leads, and 0 for one that is left out. None without two recent beats of an established shape."""
        since = segment.origin + len(segment.raw) - CONTACT_S * RATE
        ahead = [beat for beat in found.beats if beat.time > self.last]
        recent = [(beat.row - segment.origin, beat.template) for beat in (*self._taken, *ahead) if beat.row > since]
        beats = [(row, shape) for row, shape in recent if shape and shape in found.shapes and shape.count >= FEWEST]
        if len(beats) < 2:
            return None
        cuts = np.array([shapes.cut_at(segment.band, row, shapes.LEFT, shapes.RIGHT) for row, _ in beats])
        templates = np.array([found.shapes[shape].band for _, shape in beats])
        of_all = np.zeros(segment.raw.shape[1])
        of_all[segment.usable] = contact(cuts, templates, min(shape.averaged for _, shape in beats))
        return of_all[leads]

    def take(self, beat: Detection, segment: Segment, whole: bool) -> None:
        """Learn from a beat that is emitted. `whole`: no beat was missed before it."""
        if whole and beat.time - self.last < FRESH_S:
            self._intervals = [*self._intervals[-_KEPT_INTERVALS:], beat.time - self.last]
        self._taken.append(beat)
        if beat.chance < _SURE_CHANCE:
            return
        self.bank.age()
        cut = shapes.cut_at(segment.raw, beat.row - segment.origin)
        if beat.template:
            beat.template.add(cut, segment.usable)
        elif beat.learned > CLEAR:
            self.bank.insert(Template(cut.copy()))

    def _is_strong(self, beat: Detection) -> bool:
        """By its own evidence, or because the rhythm makes it sure while the network clearly sees a heart.

        After a long pause, a beat without a template must be a clear one, since it may be a wave's crest.
        """
        if beat.time - self.strong_at > _LONG_PAUSE_S and not beat.template and beat.learned < CLEAR:
            return False
        support = beat.match if self.faint else beat.beating
        return beat.evidence > STRONG or (support > CLEAR and beat.chance > _SURE_CHANCE)
