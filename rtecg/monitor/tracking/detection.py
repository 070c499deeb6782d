"""Finds the heart's beats in one hop: candidates from its templates and from the network, weighed by its rhythm."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rtecg.dsp import sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats

from .evidence import Evidence
from .scene import Scene
from .templates import Bank, Template

# A candidate's evidence, in natural log units, is a line in the network's log odds. A match adds its own.
_MATCHED_SLOPE, _MATCHED_OFFSET = 1.5, 1.0
_NEW_SHAPE_SLOPE, _NEW_SHAPE_OFFSET = 3.5, 4.0
_MOST_MATCH = 30.0  # so that the network can still overrule a template that is not the heart's
_HOPELESS = -4.0  # Candidates with less evidence are not worth weighing.
_FITS = 3.0  # The match from which a template, and not the network, places a beat.
_LOOK_BACK_S = 0.2  # A beat that has moved a little since the last hop is still found.
_CYCLE_VOTES = 6  # A fast cycle in the signal counts as so many of the newest intervals.
_VISIBLE, _VISIBLE_S = 60.0, 3  # the usual beat's energy over the noise of so many seconds


@dataclass(frozen=True)
class Detection:
    """A likely beat."""

    time: float
    row: int
    """In the scene."""
    template: Template | None
    """None where the network alone found it."""
    learned: float
    """The network's log odds of a QRS complex."""
    beating: float
    """Its log odds of a heart around it."""
    evidence: float
    """Of network and template together."""
    chance: float
    """With the rhythm taken into account."""


class Rejected(NamedTuple):
    """A candidate that belongs to no beat."""

    time: float
    chance: float
    evidence: float


@dataclass(frozen=True)
class Outlook:
    """What one hop shows of the heart."""

    beats: list[Detection]
    rejected: list[Rejected]
    network: Evidence
    is_blind: Callable[[], bool]
    """Whether the noise could hide this heart's beats."""
    cycle: float | None
    """In seconds, if the signal repeats itself as fast as in a tachycardia."""


class _Candidate(NamedTuple):
    time: float
    row: int
    template: Template | None
    match: float
    learned: float
    evidence: float


def detect(scene: Scene, bank: Bank, intervals: list[float], last: float, oldest: float) -> Outlook:
    """The beats after the one at `last`, from `oldest` to the end of the scene."""
    since, shares = max(last + sequence.REFRACTORY_S, oldest - _LOOK_BACK_S), bank.shares
    first = round(since * RATE) - scene.origin - shapes.LEFT
    network = Evidence(scene, [template.cut for template in bank.templates], shares, first)
    whitened = [scene.whitened(template.cut) for template in bank.templates]
    usual = whitened[int(shares.argmax())]
    found = _new_shapes(scene, network)
    for template, share, matched in zip(bank.templates, shares, scene.search(whitened, usual, first), strict=True):
        found += _matches(scene, network, template, share, *matched)
    found = sorted((each for each in found if each.evidence > _HOPELESS and each.time > since), key=attrgetter("time"))

    if cycle := network.fast_cycle():
        intervals = [*intervals, *[cycle] * _CYCLE_VOTES]
    times, evidence = np.array([each.time for each in found]), np.array([each.evidence for each in found])
    posterior = sequence.posteriors(times, evidence, sequence.interval_prior(np.array(intervals)), last, scene.end_s)
    beats, used = [], set()
    for taken, chance in zip(found, sequence.chances(times, evidence, posterior).tolist(), strict=True):
        if chance:
            same_beat = [each for each in found if abs(each.time - taken.time) < sequence.SAME_BEAT_S]
            beats.append(_detection(scene, network, taken, same_beat, chance))
            used.update(same_beat)
    pairs = zip(found, posterior.tolist(), strict=True)
    rejected = [Rejected(each.time, chance, each.evidence) for each, chance in pairs if each not in used]
    return Outlook(beats, rejected, network, lambda: scene.visibility(usual, _VISIBLE_S) < _VISIBLE, cycle)


def _matches(
    scene: Scene, network: Evidence, template: Template, share: float, rows: Floats, matches: Floats
) -> list[_Candidate]:
    r_waves = rows + shapes.r_wave(scene.own(template.cut))
    offset, found = math.log(share) + _MATCHED_OFFSET, []
    columns = rows.tolist(), r_waves.tolist(), matches.tolist(), network.qrs_at(r_waves).tolist()
    for row, r_wave, match, learned in zip(*columns, strict=True):
        evidence = min(match, _MOST_MATCH) + _MATCHED_SLOPE * learned + offset
        found.append(_Candidate((scene.origin + r_wave) / RATE, round(row), template, match, learned, evidence))
    return found


def _new_shapes(scene: Scene, network: Evidence) -> list[_Candidate]:
    """Where the network alone sees a QRS complex."""
    peaks = network.peaks((_HOPELESS - _NEW_SHAPE_OFFSET) / _NEW_SHAPE_SLOPE)
    peaks = peaks[~scene.is_a_rivals(peaks)]
    return [
        _Candidate((scene.origin + row) / RATE, row, None, -math.inf, odds, _NEW_SHAPE_SLOPE * odds + _NEW_SHAPE_OFFSET)
        for row, odds in zip(peaks.tolist(), network.qrs_at(peaks.astype(float)).tolist(), strict=True)
    ]


def _detection(
    scene: Scene, network: Evidence, taken: _Candidate, same_beat: list[_Candidate], chance: float
) -> Detection:
    best = max(same_beat, key=attrgetter("match"))
    time, row, template, *_ = best if best.match > _FITS else taken
    if template is None:
        time += shapes.r_wave(shapes.cuts(scene.leads, np.array([row]))[0]) / RATE
    beating = float(network.beating_at(np.array([row], float))[0])
    learned, evidence = max(each.learned for each in same_beat), max(each.evidence for each in same_beat)
    return Detection(time, row, template, learned, beating, evidence, chance)
