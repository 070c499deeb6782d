"""What is known of the heart that is followed: its shapes, its rhythm, and how sure it is that this is one."""

from collections import deque
from statistics import fmean

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.contact import CONTACT_S, contact
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.sequence import SAME_BEAT_S

from .deinterleaving import UNEVEN
from .detection import Detection, Outlook, detect
from .evidence import heart_odds
from .scene import Scene
from .seeding import FEWEST, Source, disorder, updated
from .templates import Bank, Template

_KEPT_BEATS, _KEPT_INTERVALS = 48, 24  # The beats fill a window at 240 bpm.
_RECENT_INTERVALS = 8
_LONGEST_INTERVAL_S = 3.0
_SKIPPED = 1.5  # An interval so many times the longest of the recent ones may be two.
_UNDISTURBED = 1.1  # Intervals within this ratio show a rhythm that goes on as it was.
_AROUND_AN_INTRUDER = 5  # beats, with itself
_SOONEST_S = 0.33  # from a beat to an interpolated one, and from that to the next
_SETTLING_S = 7.5  # of beats, in which deinterleaving would tell two sources apart
_SURE_CHANCE = 0.9  # from which a beat is learned from
_NEW_SHAPE = 2.0  # the network's log odds from which a beat that fits no template starts one
_ESTABLISHED = 8  # beats of one shape
_SAME_SHAPE = 0.8
_STRONG = 8.0  # evidence that needs no help from the rhythm
_BEATING = 2.0  # Or, the network's log odds of a heart around a beat that the rhythm makes sure.


class Heart:
    def __init__(self) -> None:
        self.bank = Bank()
        self.odds = 0.0
        """The running log odds that it is a heart."""
        self.best_odds = self._repeats = 0.0
        self.strong_at = -np.inf
        """The time of its last strong beat."""
        self.beats: Floats = np.empty(0)
        """The times of those that were taken lately, and of the likely ones after them."""
        self.surprised = False
        """One of the newest beats has no established shape, and so may be another source's."""
        self.epoch = object()
        """Changes when the beats so far no longer count for the rate."""
        self._taken: deque[float] = deque(maxlen=_KEPT_BEATS)
        self._matched: deque[tuple[int, Template | None]] = deque(maxlen=_KEPT_INTERVALS)  # rows of the stream
        self._intervals: deque[float] = deque(maxlen=_KEPT_INTERVALS)

    @property
    def _last(self) -> float:
        return self._taken[-1] if self._taken else -np.inf

    @property
    def _recent_intervals(self) -> list[float]:
        return list(self._intervals)[-_RECENT_INTERVALS:]

    @property
    def interval(self) -> float:
        """The mean of its last few, in seconds."""
        return fmean(self._recent_intervals) if self._intervals else 0.0

    def adopt(self, source: Source, scene: Scene) -> None:
        """Its shape joins the bank, in the place of any that is like it."""
        shape = scene.whitened(source.template.cut)
        for old in list(self.bank.templates):
            other = scene.whitened(old.cut)
            if 2 * (shape * other).sum() > _SAME_SHAPE * (shape**2 + other**2).sum():
                source.template.use += old.use
                self.bank.templates.remove(old)
        self.bank.insert(source.template)
        self.best_odds, self._repeats = max(self.best_odds, source.odds), source.repeats
        times = source.events / RATE
        if times[-1] - self._last > _LONGEST_INTERVAL_S:
            self._intervals.extend(np.minimum(np.diff(times), _LONGEST_INTERVAL_S))
        self.odds, self.strong_at = source.odds, max(self.strong_at, times[-1])

    def disown(self, times: Floats) -> None:
        """These are another source's events. If some were taken for beats, the intervals so far are wrong."""
        taken = np.array(self._taken)
        if np.count_nonzero(np.abs(taken[:, None] - times).min(axis=1) < SAME_BEAT_S) >= 2:
            self.epoch = object()

    @property
    def is_unsettled(self) -> bool:
        """It is new and uneven, as two sources are until they have been told apart."""
        intervals = np.diff(self.beats)
        return bool(len(intervals) and intervals.sum() < _SETTLING_S and intervals.max() > UNEVEN * intervals.min())

    def events_in(self, scene: Scene) -> Ints:
        """The rows of the beats that lie wholly in the scene."""
        return scene.inside(np.rint(self.beats * RATE).astype(np.int64) - scene.origin)

    def preview(self, scene: Scene, oldest: float) -> Outlook:
        """The beats after the last one that was taken. It changes nothing."""
        return detect(scene, self.bank, list(self._intervals), self._last, oldest)

    def look(self, scene: Scene, oldest: float) -> Outlook:
        outlook = self.preview(scene, oldest)
        self.beats = np.array([*self._taken, *(beat.time for beat in outlook.beats)])
        self.surprised = any(not beat.template or beat.template.count < _ESTABLISHED for beat in outlook.beats)
        self.strong_at = max([self.strong_at, *(beat.time for beat in outlook.beats if _is_strong(beat))])
        return outlook

    def judge(self, scene: Scene) -> None:
        """Ask the network again whether this is a heart. A pause says nothing about that."""
        events = self.events_in(scene)
        if len(events) >= FEWEST:
            self.odds = updated(self.odds, heart_odds(scene, events) + disorder(events, self._repeats))
            self.best_odds = max(self.best_odds, self.odds)

    def contact(self, scene: Scene, outlook: Outlook) -> Floats | None:
        """For each usable lead. None without two recent beats of an established shape."""
        ahead = [(scene.origin + beat.row, beat.template) for beat in outlook.beats if beat.time > self._last]
        since = scene.origin + len(scene.raw) - CONTACT_S * RATE
        beats = [
            (row, shape) for row, shape in [*self._matched, *ahead] if shape and shape.count >= FEWEST and row > since
        ]
        if len(beats) < 2:
            return None
        cuts = shapes.cuts(scene.band, np.array([row for row, _ in beats]) - scene.origin, shapes.LEFT, shapes.RIGHT)
        distinct = list(dict.fromkeys(shape for _, shape in beats))
        templates = scene.in_band([shape.cut for shape in distinct])[[distinct.index(shape) for _, shape in beats]]
        return contact(cuts, templates, min(shape.averaged for shape in distinct))

    def may_have_lost_a_beat(self, time: float, others: Floats) -> bool:
        """Whether the interval up to `time` is unusually long, and one of `others` lies where a beat was due."""
        longest = max(self._recent_intervals, default=np.inf)
        covered = np.abs(others - (self._last + self.interval)) < SAME_BEAT_S
        return bool(time - self._last > _SKIPPED * longest and covered.any())

    @property
    def has_taken_an_intruder(self) -> bool:
        """The third newest beat splits an interval without disturbing the rhythm, and is too near to be ectopic."""
        if len(self._taken) < _AROUND_AN_INTRUDER:
            return False
        before, one, other, after = np.diff(list(self._taken)[-_AROUND_AN_INTRUDER:]).tolist()
        whole = before, one + other, after
        return min(one, other) < _SOONEST_S and max(whole) < _UNDISTURBED * min(whole)

    def take(self, beat: Detection, scene: Scene, whole: bool) -> None:
        """Learn from a beat that is emitted. `whole`: no beat was missed before it."""
        if whole and beat.time - self._last < _LONGEST_INTERVAL_S:
            self._intervals.append(beat.time - self._last)
        self._taken.append(beat.time)
        self._matched.append((scene.origin + beat.row, beat.template))
        if beat.chance < _SURE_CHANCE:
            return
        self.bank.age()
        cut = shapes.cuts(scene.raw, np.array([beat.row]))[0]
        if beat.template:
            beat.template.add(cut, scene.usable)
        elif beat.learned > _NEW_SHAPE:
            self.bank.insert(Template(cut))


def _is_strong(beat: Detection) -> bool:
    return beat.evidence > _STRONG or (beat.beating > _BEATING and beat.chance > _SURE_CHANCE)
