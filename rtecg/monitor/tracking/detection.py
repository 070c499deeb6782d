"""Finds the heart's beats in one hop: candidates from its templates and from the network, weighed by its rhythm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtecg.dsp import sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Bools, Floats, Ints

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


@dataclass(frozen=True)
class Outlook:
    """What one hop shows of the heart."""

    beats: list[Detection]
    rejected: Floats
    """Rows of time, probability and evidence, for the candidates that belong to no beat."""
    network: Evidence
    blind: bool
    """The noise could hide this heart's beats."""
    cycle: float | None
    """In seconds, if the signal repeats itself as fast as in a tachycardia."""


class _Candidates(NamedTuple):
    """In the order of their times."""

    times: Floats
    rows: Floats
    kinds: Ints
    """Indices of templates. One more than the last stands for a new shape."""
    matches: Floats
    learned: Floats
    evidence: Floats


def detect(scene: Scene, bank: Bank, intervals: list[float], last: float, oldest: float) -> Outlook:
    """The beats after the one at `last`, from `oldest` to the end of the scene."""
    network = Evidence(scene, [template.cut for template in bank.templates], bank.shares)
    whitened = [scene.whitened(template.cut) for template in bank.templates]
    found = _candidates(scene, bank, whitened, network, max(last + sequence.REFRACTORY_S, oldest - _LOOK_BACK_S))
    if cycle := network.fast_cycle():
        intervals = [*intervals, *[cycle] * _CYCLE_VOTES]
    prior = sequence.interval_prior(np.array(intervals))
    posterior = sequence.posteriors(found.times, found.evidence, prior, last, scene.end_s)
    taken, chances = sequence.likely_beats(found.times, found.evidence, posterior)
    same_beat = np.abs(found.times[taken, None] - found.times) < sequence.SAME_BEAT_S
    beats = [
        _detection(scene, bank, network, found, *each)
        for each in zip(taken.tolist(), same_beat, chances.tolist(), strict=True)
    ]
    rejected = np.column_stack([found.times, posterior, found.evidence])[~same_beat.any(axis=0)]
    blind = scene.visibility(whitened[int(bank.shares.argmax())], _VISIBLE_S) < _VISIBLE
    return Outlook(beats, rejected, network, blind, cycle)


def _candidates(scene: Scene, bank: Bank, whitened: list[Floats], network: Evidence, since: float) -> _Candidates:
    shares, first = bank.shares, round(since * RATE) - scene.origin - shapes.LEFT
    matched = scene.search(whitened, scene.floor(whitened[int(shares.argmax())]), first)
    peaks = network.peaks((_HOPELESS - _NEW_SHAPE_OFFSET) / _NEW_SHAPE_SLOPE)
    peaks = peaks[~scene.is_a_rivals(peaks)]
    groups = [*matched, (peaks.astype(float), np.full(len(peaks), -np.inf))]
    kinds = np.repeat(np.arange(len(groups)), [len(rows) for rows, _ in groups])
    rows, matches = (np.concatenate(column) for column in zip(*groups, strict=True))
    r_waves = rows + np.array([*(shapes.r_wave(scene.own(each.cut)) for each in bank.templates), 0.0])[kinds]
    times, learned = (scene.origin + r_waves) / RATE, network.qrs_at(r_waves)
    of_template = np.minimum(matches, _MOST_MATCH) + np.log([*shares, 1])[kinds]
    evidence = np.where(
        kinds < len(shares),
        of_template + _MATCHED_SLOPE * learned + _MATCHED_OFFSET,
        _NEW_SHAPE_SLOPE * learned + _NEW_SHAPE_OFFSET,
    )
    kept = np.flatnonzero((evidence > _HOPELESS) & (times > since))
    kept = kept[np.argsort(times[kept])]
    return _Candidates(times[kept], rows[kept], kinds[kept], matches[kept], learned[kept], evidence[kept])


def _detection(
    scene: Scene, bank: Bank, network: Evidence, found: _Candidates, taken: int, same_beat: Bools, chance: float
) -> Detection:
    matches = np.where(same_beat, found.matches, -np.inf)
    placed = int(matches.argmax()) if matches.max() > _FITS else taken
    time, row = float(found.times[placed]), round(found.rows[placed])
    template = [*bank.templates, None][found.kinds[placed]]
    if template is None:
        time += shapes.r_wave(shapes.cuts(scene.leads, np.array([row]))[0]) / RATE
    beating = float(network.beating_at(np.array([row]))[0])
    learned, evidence = float(found.learned[same_beat].max()), float(found.evidence[same_beat].max())
    return Detection(time, row, template, learned, beating, evidence, chance)
