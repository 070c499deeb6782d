"""Turns a proposed train of peaks into a source: a template, its events, and how well the template predicts them."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

import numpy as np

from rtecg.dsp import kernel
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import shapes
from rtecg.dsp.tracking.averaging import mean_beat
from rtecg.dsp.tracking.candidates import LEARNED, ROW
from rtecg.dsp.wedekind.step2_peaks import local_maxima

from .evidence import Evidence
from .judge import FEWEST
from .search import FaintSource
from .segment import Segment
from .templates import Template

_WAVE_REACH = 80  # rows from a P or T wave to its QRS complex
_STANDS_OUT = 4.0  # times the median swing of the leads
_OVER_P_WAVES = 0.35  # times their swing at the beats, so that the lone P waves of a heart block do not count
_BEND_TAPS = np.hamming(21)
_SEEN_SHARE = 0.8  # The beats that the network sees go first if they are nearly as many,
_UNSEEN = -3.0  # or if it denies more than the rest of the train. It denies an event under these log odds of a QRS,
_DISPUTED = 1.0  # and one at which it has these log odds both for a heart and against a QRS complex.
_SAME_ROWS = 4  # Two trains are one source's if most of their events agree so closely.


@dataclass(frozen=True)
class Source:
    template: Template
    events: Ints
    """Rows of the stream, as far back as they are known."""
    match: float
    """The median template evidence for each event, from the mean of the others."""
    odds: float = 0.0
    """The log odds that it is a heart, once it has been judged."""
    credit: float = 0.0
    """By how much its odds have exceeded a doubtful source's, summed over all its tries (a sequential test)."""
    faint: FaintSource | None = None
    """With its matched filter, if the search has found it."""
    seen: Floats | None = None
    """The network's answers at its events, as the judge takes them, if it has been asked."""


def alike(segment: Segment, train: Ints) -> tuple[float, Ints]:
    """The largest group of peaks in a train that look like one of them, and how much so."""
    train = segment.inside(train)
    return shapes.most_alike(segment.balanced, train) if len(train) >= FEWEST else (0.0, train[:0])


def peaks_between(segment: Segment, beats: Ints) -> Ints:
    """Where something stands out in the leads, outside the waves of these beats.

    The views that are steered at the heart cancel a beat that lies in another direction, and a wide one makes no
    sharp component for FastICA. It still shows in the leads themselves.
    """
    swing = np.linalg.norm(segment.band, axis=1)
    peaks = segment.inside(local_maxima(swing, _WAVE_REACH // 2))
    apart = (np.abs(peaks[:, None] - beats) > _WAVE_REACH).all(axis=1)
    least = max(_STANDS_OUT * kernel.median(swing, 1), _OVER_P_WAVES * swing[segment.inside(beats)].max(initial=0))
    return np.asarray(peaks[apart & (swing[peaks] > least)])


def seed(segment: Segment, train: Ints, wanted: bool) -> Source | None:
    """While a heart is `wanted`, the network looks where the train lies, and the beats that it sees there go first."""
    events = shaped = _refined(segment, _on_qrs(segment, train))
    network = None
    if wanted:
        cut = shapes.cuts(segment.raw, events if len(events) else train).mean(axis=0)
        network = Evidence(segment, segment.in_band(cut)[None], np.ones(1))
        peaks = network.peaks()
        seen = segment.inside(peaks[peaks[:, LEARNED] > 0, ROW].astype(np.int64))
        qrs, beating = network.at_events(events)
        denied = (qrs < _UNSEEN) | (np.minimum(beating, -qrs) > _DISPUTED)
        unseen = np.count_nonzero(denied) > (1 - _SEEN_SHARE) * len(events)
        if len(seen) >= FEWEST and (len(seen) >= _SEEN_SHARE * len(events) or unseen):
            events, shaped = seen, alike(segment, seen)[1]
    if len(events) < FEWEST or len(shaped) < 2:
        return None
    cut, match = cross_validated(segment, shaped)
    answers = network.at_events(events) if network else None
    return Source(Template(cut, len(shaped), len(shaped)), segment.origin + events, match, seen=answers)


def with_its_past(events: Ints, earlier_tries: Iterable[Source]) -> tuple[Ints, float]:
    """The events after those of an earlier try of the same source, and the credit that it has gathered.

    That try may have marked another point of each event.
    """
    for source in earlier_tries:
        earlier = source.events
        shared = events[events <= earlier[-1] + shapes.RIGHT]
        if len(shared) < FEWEST:
            continue
        lags = shared - earlier[np.abs(shared[:, None] - earlier).argmin(axis=1)]
        lag = round(median(lags.tolist()))
        if abs(lag) < shapes.RIGHT and median(np.abs(lags - lag).tolist()) <= _SAME_ROWS:
            return np.concatenate([earlier[earlier + lag < events[0] - shapes.AFTER // 2] + lag, events]), source.credit
    return events, 0.0


def _refined(segment: Segment, centres: Ints) -> Ints:
    """Finds the events anew with their own mean."""
    if len(centres) < FEWEST:
        return centres
    found = segment.follow(mean_beat(shapes.cuts(segment.raw, centres))[0], centres)[0]
    return segment.inside(np.rint(found).astype(np.int64))


def cross_validated(segment: Segment, centres: Ints) -> tuple[Floats, float]:
    """The mean, and how well each event is predicted by the mean of the others."""
    cuts = shapes.cuts(segment.raw, centres)
    mean, weights = mean_beat(cuts)
    others = mean + (mean - cuts) * (weights / (1 - weights + 1e-9))[:, None]
    usual = segment.whitened(mean)
    evidence = [
        segment.evidence(segment.whitened(other), centres[i : i + 1], usual)[0] for i, other in enumerate(others)
    ]
    return mean, float(median(evidence))


def _on_qrs(segment: Segment, centres: Ints) -> Ints:
    """A component may peak on any wave of a beat. The QRS complex is where the mean beat bends most."""
    reach = min(_WAVE_REACH, int(median(np.diff(centres).tolist())) // 2 + len(_BEND_TAPS) // 2)
    cuts = shapes.cuts(segment.balanced, centres, reach, reach)
    sharp = cuts[:, 2:] - cuts[:, :-2]
    shared = (sharp.sum(axis=0) ** 2 - (sharp * sharp).sum(axis=0)) @ np.ones(len(segment.usable))
    return segment.inside(centres + int(np.convolve(shared, _BEND_TAPS, "same").argmax()) + 1 - reach)
