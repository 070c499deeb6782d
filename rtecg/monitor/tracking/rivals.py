"""Sources that repeat beside the heart, or in its place: footfalls, bursts, a second heart."""

import numpy as np

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import shapes
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.sequence import SAME_BEAT_S

from .judge import FEWEST, Judge, Observed, updated
from .memory import ROWS
from .seeding import Source
from .segment import Segment

FOLLOWED = 12.0
"""The template evidence from which a source is worth following."""
_DROPPED = 6.0  # and under which it is dropped
_RECENT_ROWS = 10 * RATE  # before its newest event, in which a train is compared with another
_FADE_ROWS = 10  # at each end of what is subtracted
_LOCKED_S = 0.025  # Events that keep their distance from another train's to within this are part of it,
_LOCKED_SHARE = 0.65  # if so many of them do.
_LONGEST_LAG_S = 0.8  # from a beat to its T wave, or to a coupled beat
_SAME_SHARE = 0.8  # So are events of which so many coincide with its own.
_COLLIDING_S = (0.16, 0.35)  # too far apart for one beat, and too near for two of one heart
_COLLISIONS = 3.0  # that chance would bring, from which it means something that there are none


class Rival:
    def __init__(self, source: Source) -> None:
        self.template, self.odds, self.match = source.template, source.odds, source.match
        self._all_events, self.events = source.events, recent(source.events)

    @property
    def source(self) -> Source:
        return Source(self.template, self._all_events, self.match, self.odds)

    def follow(self, segment: Segment, heart_beat: Floats | None) -> bool:
        """Find its events in a segment that still holds them. False once it has stopped repeating.

        An event that the cut of the heart's usual beat explains as well is left to the heart.
        """
        rows, evidence = segment.follow(self.template.cut, self.events)
        if heart_beat is not None:
            shape = segment.whitened(heart_beat)
            [(beats, matches)] = segment.search([shape], shape, 0)
            near = np.abs(rows[:, None] - beats) < SAME_BEAT_S * RATE
            own = _SAME_SHARE * evidence > (near * matches).max(axis=1, initial=0)
            rows, evidence = rows[own], evidence[own]
        if len(rows) < FEWEST or np.median(evidence) < _DROPPED:
            return False
        self.match = float(np.median(evidence))
        found = np.rint(rows).astype(np.int64)
        arrived = (found < len(segment.raw) - shapes.AFTER) & (found >= len(segment.raw) - shapes.AFTER - RATE)
        for cut in shapes.cuts(segment.raw, found[arrived]):
            self.template.add(cut, segment.usable)
        found, known = segment.origin + found, self._all_events
        self._all_events = np.concatenate(
            [known[(known > found[-1] - ROWS) & (known < found[0] - shapes.RIGHT)], found]
        )
        self.events = recent(self._all_events)
        return True

    def be_judged(self, judge: Judge, segment: Segment) -> None:
        if (news := judge.odds(segment, Observed(self._all_events, self.match))) is not None:
            self.odds = updated(self.odds, news)

    def subtract(self, rows: Floats, origin: int) -> None:
        """Take its template out of `rows` at each event, in place, with the size and the slight shift that fit best."""
        length = min(int(np.median(np.diff(self.events))) + _FADE_ROWS, len(self.template.cut))
        index = np.arange(length)
        fade = np.minimum(np.minimum(index + 1, length - index) / _FADE_ROWS, 1)
        shape = self.template.cut[:length] * fade[:, None]
        basis = np.stack([shape, np.gradient(shape, axis=0)])
        scale = np.abs(np.diff(rows, axis=0)).mean(axis=0) + 1e-150
        fit = np.linalg.pinv((np.diff(basis, axis=1) / scale).reshape(len(basis), -1))
        starts = self.events - origin - shapes.BEFORE
        slopes = np.diff(shapes.cuts(rows, starts, 0, length), axis=1) / scale
        for start, (gain, shift) in zip(starts, slopes.reshape(len(starts), -1) @ fit, strict=True):
            low, high = max(start, 0), min(start + length, len(rows))
            if low < high:
                fitted = max(gain, 0.0) * basis[0] + np.clip(shift, -1, 1) * basis[1]
                rows[low:high] -= fitted[low - start : high - start]


def recent(events: Ints) -> Ints:
    return np.asarray(events[events > events[-1] - _RECENT_ROWS])


def never_collides(events: Ints, beats: Floats) -> bool:
    """Whether each event is one of those beats or well apart from them, although by chance it would often be neither.

    That is how the shapes of one heart lie, since it is refractory after each beat.
    """
    times, (near, far) = events / RATE, _COLLIDING_S
    start, stop = max(times[0], beats.min(initial=np.inf)), min(times[-1], beats.max(initial=-np.inf))
    own, others = (np.count_nonzero((each >= start) & (each <= stop)) for each in (times, beats))
    by_chance = own * others * 2 * (far - near) / (stop - start) if stop > start else 0
    distances = np.abs(times[:, None] - beats)
    return bool(by_chance >= _COLLISIONS and not ((distances > near) & (distances < far)).any())


def are_coupled(events: Ints, beats: Floats) -> bool:
    """Whether events keep a fixed distance from those beats, too far for a P or T wave, as in bigeminy."""
    distances = np.abs(recent(events)[:, None] / RATE - beats)
    return bool(distances.min(initial=np.inf) > _COLLIDING_S[1]) and is_part_of(events, beats)


def is_part_of(events: Ints, beats: Floats) -> bool:
    """Whether events are those beats, or keep a fixed distance from them, as P and T waves and coupled beats do.

    `events` are rows of the stream and `beats` are times. Both ascend.
    """
    if len(beats) < 2:
        return False
    times = (events := recent(events)) / RATE
    times = times[(times > beats[0] - SAME_BEAT_S) & (times < beats[-1] + _LONGEST_LAG_S)]
    if len(times) < len(events) / 2:
        return False
    lags = times[:, None] - beats[beats > times[0] - 2 * _LONGEST_LAG_S]
    if not lags.size:
        return False
    if np.count_nonzero(np.abs(lags).min(axis=1) < SAME_BEAT_S) / len(times) >= _SAME_SHARE:
        return True
    tried = lags[np.abs(lags) < _LONGEST_LAG_S]
    locked = (np.abs(lags - tried[:, None, None]) < _LOCKED_S).any(axis=2).mean(axis=1)
    return bool(locked.max(initial=0) >= _LOCKED_SHARE)
