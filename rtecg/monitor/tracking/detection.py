"""Finds the heart's beats in one hop: candidates from its templates and from the network, weighed by its rhythm."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.tracking import candidates, sequence, shapes
from rtecg.dsp.tracking.condition import RATE

from .evidence import Evidence
from .search import FaintSource
from .segment import Segment, Shape
from .templates import Bank, Template

_FITS = 3.0  # The match from which a template, and not the network, places a beat.
OVERLAP_S = 0.2
"""Of the stretches that successive hops look at, so that a beat that has moved a little is still found."""


class Detection(NamedTuple):
    """A possible beat."""

    time: float
    row: int
    """Of the stream, at the centre of its cut."""
    template: Template | None
    """None where the network alone found it."""
    match: float
    """The evidence of the template alone."""
    learned: float
    """The network's log odds of a QRS complex."""
    beating: float
    """Its log odds of a heart around it."""
    evidence: float
    """Of network and template together."""
    chance: float = 0.0
    """With the rhythm taken into account."""


class Detections(NamedTuple):
    """What one hop shows of the heart."""

    beats: list[Detection]
    rejected: list[Detection]
    """The candidates that belong to no beat."""
    network: Evidence
    shapes: dict[Template, Shape]
    since: float
    """The time from which beats were looked for."""


def detect(
    segment: Segment, bank: Bank, faint: FaintSource | None, intervals: Floats, last: float, oldest: float
) -> Detections:
    """The beats after the one at `last`, from `oldest` to the end of the segment."""
    since, shares = max(last + sequence.REFRACTORY_S, oldest - OVERLAP_S), bank.shares
    first = round(since * RATE) - segment.origin - shapes.LEFT
    shown = {template: segment.shape(template.cut) for template in bank.templates}
    network = Evidence(segment, np.array([shape.band for shape in shown.values()]), shares, first, limit=not faint)
    found = _listed(network.peaks(), segment, None, 0.0)
    found = [each for each in found if not segment.is_a_rivals(each.row - segment.origin)]
    if faint:
        table = candidates.of_a_filter(*network.answers[:2], *faint.candidates(segment))
        found += _listed(table, segment, bank.usual, 0.0)
    else:
        fits = segment.search([shape.white for shape in shown.values()], shown[bank.usual].white, first)
        for (template, shape), share, (rows, matches) in zip(shown.items(), shares.tolist(), fits, strict=True):
            table = candidates.of_matches(*network.answers[:2], rows, matches, shape.r_wave, share)
            found += _listed(table, segment, template, shape.r_wave)
    found = sorted([each for each in found if each.time > since], key=attrgetter("time"))

    times, evidence = np.array([each.time for each in found]), np.array([each.evidence for each in found])
    posterior = sequence.posteriors(times, evidence, sequence.interval_prior(intervals), last, segment.end_s)
    beats, taken_times = [], []
    for taken, chance in zip(found, sequence.chances(times, evidence, posterior).tolist(), strict=True):
        if chance:
            same_beat = [each for each in found if abs(each.time - taken.time) < sequence.SAME_BEAT_S]
            beats.append(_merged(segment, taken, same_beat, chance))
            taken_times += [each.time for each in same_beat]
    pairs = zip(found, posterior.tolist(), strict=True)
    rejected = [each._replace(chance=chance) for each, chance in pairs if each.time not in taken_times]
    return Detections(beats, rejected, network, shown, since)


def _listed(table: Floats, segment: Segment, template: Template | None, r_wave: float) -> list[Detection]:
    return [
        Detection((segment.origin + row + r_wave) / RATE, segment.origin + round(row), template, *numbers)
        for row, *numbers in table.tolist()
    ]


def _merged(segment: Segment, taken: Detection, same_beat: list[Detection], chance: float) -> Detection:
    """One beat, from all the candidates that stand for it."""
    best = max(same_beat, key=attrgetter("match"))
    time, row, template, _, _, beating, *_ = best if best.match > _FITS else taken
    if template is None:
        time += shapes.r_wave(shapes.cut_at(segment.leads, row - segment.origin)) / RATE
    learned, evidence = max(each.learned for each in same_beat), max(each.evidence for each in same_beat)
    return Detection(time, row, template, max(best.match, 0.0), learned, beating, evidence, chance)
