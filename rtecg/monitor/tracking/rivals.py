"""Sources that repeat beside the heart, or in its place: footfalls, bursts, a second heart."""

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints

from .evidence import heart_odds
from .scene import Scene
from .seeding import FEWEST, Source, updated

REPEATS = 12.0
"""The template evidence from which a source is worth following."""
_STILL_REPEATS = 6.0  # and under which it is dropped
STEADY_ROWS = 3.0
"""A machine's events lie this near to a fixed period."""
_FADE_ROWS = 10  # at each end of what is subtracted
_GAINS = (0.0, 2.5)  # of an event against the template
_LOCKED_S = 0.025  # Events that keep their distance from another train's to within this are part of it,
_LOCKED_SHARE = 0.65  # if so many of them do.
_LONGEST_LAG_S = 0.6  # from a beat to its T wave, or to a coupled beat
_SAME_S, _SAME_SHARE = 0.1, 0.8  # So are events of which so many lie this near to its own.
_COLLIDING_S = (0.16, 0.35)  # too far apart for one beat, and too near for two of one heart
_COLLISIONS = 3.0  # that chance would bring, from which it means something that there are none


class Rival:
    def __init__(self, source: Source, steady: bool = False) -> None:
        """A `steady` one looks so like the heart that only its fixed period tells its events from the beats."""
        self.steady = steady
        self.template, self.odds, self.repeats = source.template, source.odds, source.repeats
        self.events = source.events
        """Rows of the stream, within the last 10 s."""

    @property
    def source(self) -> Source:
        return Source(self.template, self.events, self.repeats, self.odds)

    def follow(self, scene: Scene, oldest_row: int) -> bool:
        """Find its events in a scene that still holds them. False once it has stopped repeating."""
        rows, evidence = scene.follow(self.template.cut, self.events)
        if self.steady:
            period = period_of(self.events)
            phases = (scene.origin + rows - self.events[-1]) / period
            in_step = period * np.abs(phases - np.rint(phases)) <= STEADY_ROWS
            rows, evidence = rows[in_step], evidence[in_step]
        if len(rows) < FEWEST or np.median(evidence) < _STILL_REPEATS:
            return False
        self.repeats = float(np.median(evidence))
        found = np.rint(rows).astype(np.int64)
        arrived = (found < len(scene.raw) - shapes.AFTER) & (found >= len(scene.raw) - shapes.AFTER - RATE)
        for cut in shapes.cuts(scene.raw, found[arrived]):
            self.template.add(cut, scene.usable)
        before = (self.events >= oldest_row) & (self.events < scene.origin + found[0] - shapes.RIGHT)
        self.events = np.concatenate([self.events[before], scene.origin + found])
        return True

    def judge(self, scene: Scene, beside_a_heart: bool) -> None:
        """Ask the network again whether this is a heart."""
        events = self.events[self.events >= scene.origin] - scene.origin
        self.odds = updated(self.odds, heart_odds(scene, events, beside_a_heart))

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
                fitted = np.clip(gain, *_GAINS) * basis[0] + np.clip(shift, -1, 1) * basis[1]
                rows[low:high] -= fitted[low - start : high - start]


def period_of(events: Ints) -> float:
    """In rows, of a steady train in which some events may be missing."""
    intervals = np.diff(events)
    return float(intervals.sum() / np.rint(intervals / intervals.min()).sum())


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


def is_part_of(events: Ints, beats: Floats) -> bool:
    """Whether events are those beats, or keep a fixed distance from them, as P and T waves and coupled beats do.

    `events` are rows of the stream and `beats` are times. Both ascend.
    """
    if len(beats) < 2:
        return False
    times = events / RATE
    times = times[(times > beats[0] - _SAME_S) & (times < beats[-1] + _LONGEST_LAG_S)]
    if len(times) < len(events) / 2:
        return False
    lags = times[:, None] - beats
    if np.count_nonzero(np.abs(lags).min(axis=1) < _SAME_S) / len(times) >= _SAME_SHARE:
        return True
    return locked_share(lags, _LONGEST_LAG_S, _LOCKED_S) >= _LOCKED_SHARE


def locked_share(lags: Floats, longest: float, tolerance: float) -> float:
    """The largest share of events that keep one distance from another train. `lags` has a row for each event."""
    tried = lags[np.abs(lags) < longest]
    kept = (np.abs(lags - tried[:, None, None]) < tolerance).any(axis=2).mean(axis=1)
    return float(kept.max(initial=0))
