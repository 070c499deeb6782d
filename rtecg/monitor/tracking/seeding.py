"""Turns a proposed train of peaks into a source: a template, its events, and the odds that it is a heart."""

from dataclasses import dataclass
from statistics import median

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.averaging import mean_beat
from rtecg.dsp.kernel import Floats, Ints

from .evidence import Evidence, heart_odds
from .scene import Scene
from .templates import Template

FEWEST = 3
"""Events that make a source."""
_REFINEMENTS = 2
_WAVE_REACH = 80  # rows from a P or T wave to its QRS complex
_BEND_TAPS = np.hamming(21)
_NOISE_REPEATS = 10.0  # The template evidence that the peaks of noise can reach.
_REPEAT_ODDS = (-1.7, 1.8)  # Each factor of e beyond that adds 1 to the log odds of a heart, within these bounds.
_SEEN, _SEEN_SHARE = 0.0, 0.8  # The network's peaks above these log odds go first if they are nearly as many,
_UNSEEN = -2.0  # or if it gives the train's own events less than this.
_ODDS_MEMORY = 0.6
_DISORDER = 2.0  # log odds at the most. They set in over these two ranges:
_IRREGULAR, _CLEAR_REPEATS = (0.08, 0.16), (12, 24)  # an interval's usual change as a logarithm, and `repeats`
_FEWEST_INTERVALS, _WIDEST_RANGE = 7, 2.8  # that show it; and the longest over the shortest, beyond which it is noise


@dataclass(frozen=True)
class Source:
    template: Template
    events: Ints
    """Rows of the stream."""
    repeats: float
    """The median template evidence for each event, from the mean of the others."""
    odds: float
    """The log odds that it is a heart."""


def alike(scene: Scene, train: Ints) -> tuple[float, Ints]:
    """The largest group of peaks in a train that look like one of them, and how much so."""
    train = scene.inside(train)
    return shapes.most_alike(scene.balanced, train) if len(train) >= FEWEST else (0.0, train[:0])


def seed(scene: Scene, train: Ints, wanted: bool) -> Source | None:
    """While a heart is `wanted`, the network looks where the train lies, and the beats that it sees there go first."""
    events = shaped = _refined(scene, _on_qrs(scene, train))
    if wanted:
        cut = shapes.cuts(scene.raw, events if len(events) else train).mean(axis=0)
        network = Evidence(scene, [cut], np.ones(1))
        seen = scene.inside(network.peaks(_SEEN))
        unseen = network.qrs_at(events.astype(float)).sum() < _UNSEEN * len(events)
        if len(seen) >= max(FEWEST, _SEEN_SHARE * len(events)) or unseen:
            events, shaped = (seen, alike(scene, seen)[1]) if len(seen) >= FEWEST else (events, shaped)
    return source_of(scene, events, shaped) if len(events) >= FEWEST and len(shaped) >= 2 else None


def source_of(scene: Scene, events: Ints, shaped: Ints) -> Source:
    """Its template is the mean of `shaped`, which are those of the events that look alike."""
    cut, repeats = _cross_validated(scene, shaped)
    bonus = np.clip(np.log(max(repeats, 1) / _NOISE_REPEATS), *_REPEAT_ODDS)
    odds = heart_odds(scene, events) + float(bonus) + disorder(events, repeats)
    return Source(Template(cut, len(shaped), len(shaped)), scene.origin + events, repeats, odds)


def disorder(events: Ints, repeats: float) -> float:
    """Log odds from the rhythm. Machines and footfalls keep a beat or a pattern, and atrial fibrillation keeps none.

    Nor does noise, so it counts only for a source that clearly repeats.
    """
    steps = np.log(np.maximum(events[1:] - events[:-1], 1))
    if len(steps) < _FEWEST_INTERVALS or np.ptp(steps) > np.log(_WIDEST_RANGE):
        return 0.0
    change = min(median(np.abs(steps[lag:] - steps[:-lag]).tolist()) for lag in (1, 2))
    return float(_DISORDER * np.interp(change, _IRREGULAR, (0, 1)) * np.interp(repeats, _CLEAR_REPEATS, (0, 1)))


def updated(odds: float, news: float) -> float:
    """A source's running log odds, after one more judgement."""
    return _ODDS_MEMORY * odds + (1 - _ODDS_MEMORY) * news


def _refined(scene: Scene, centres: Ints) -> Ints:
    """Finds the events anew with their own mean."""
    for _ in range(_REFINEMENTS):
        if len(centres) < FEWEST:
            break
        found = scene.follow(mean_beat(shapes.cuts(scene.raw, centres))[0], centres)[0]
        centres = scene.inside(np.rint(found).astype(np.int64))
    return centres


def _cross_validated(scene: Scene, centres: Ints) -> tuple[Floats, float]:
    """The mean, and how well each event is predicted by the mean of the others."""
    cuts = shapes.cuts(scene.raw, centres)
    mean, weights = mean_beat(cuts)
    others = mean + (mean - cuts) * (weights / (1 - weights + 1e-9))[:, None]
    usual = scene.whitened(mean)
    evidence = [scene.evidence(scene.whitened(other), centres[i : i + 1], usual)[0] for i, other in enumerate(others)]
    return mean, float(median(evidence))


def _on_qrs(scene: Scene, centres: Ints) -> Ints:
    """A component may peak on any wave of a beat. The QRS complex is where the mean beat bends most."""
    reach = min(_WAVE_REACH, int(median(np.diff(centres).tolist())) // 2 + len(_BEND_TAPS) // 2)
    cuts = shapes.cuts(scene.balanced, centres, reach, reach)
    sharp = cuts[:, 2:] - cuts[:, :-2]
    shared = (sharp.sum(axis=0) ** 2 - (sharp * sharp).sum(axis=0)) @ np.ones(len(scene.usable))
    return scene.inside(centres + int(np.convolve(shared, _BEND_TAPS, "same").argmax()) + 1 - reach)
