"""Follows the heart from hop to hop: finds its next beats, and learns its shapes and rhythm from them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtecg.dsp import sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats

from .evidence import Evidence
from .scene import Scene
from .seeding import Source
from .templates import Bank, Template

_TEMPLATE_WEIGHT, _NETWORK_WEIGHT, _MATCH_OFFSET = 1.0, 1.5, 1.0
_NEW_WEIGHT, _NEW_OFFSET = 3.5, 5.0
_MOST_MATCH = 30.0
_HOPELESS = -4.0
_LOOK_BACK_S = 0.2  # A beat that has moved a little since the last hop is still found.
_LONGEST_INTERVAL_S = 3.0
_SURE = 0.9  # chance from which a beat is learned from
_SAME_SHAPE = 0.8
_FITS = 3.0
_NEW_SHAPE = 2.0
_VISIBLE, _VISIBLE_S = 60.0, 3


@dataclass(frozen=True)
class Detection:
    """A likely beat."""

    time: float
    row: int
    """In the scene."""
    template: Template | None
    """None where the network alone found it."""
    match: float
    """The best template evidence near it."""
    learned: float
    """The network's log odds."""
    evidence: float
    """Both together."""
    chance: float
    """With the rhythm taken into account."""


@dataclass(frozen=True)
class Outlook:
    """What one hop shows of the heart."""

    beats: list[Detection]
    rejected: Floats
    """Rows of time, probability and evidence, for the candidates that belong to no beat."""
    evidence: Evidence
    blind: bool
    """The noise could hide this heart's beats."""


class Heart:
    def __init__(self) -> None:
        self.bank = Bank()
        self.times: deque[float] = deque(maxlen=48)
        """Of the beats that were taken."""
        self._intervals: deque[float] = deque(maxlen=24)

    @property
    def last(self) -> float:
        return self.times[-1] if self.times else -np.inf

    @property
    def usual(self) -> Template:
        return self.bank.templates[int(self.bank.shares.argmax())]

    def adopt(self, source: Source, scene: Scene) -> None:
        """Its shape joins the bank, in the place of any that is like it."""
        shape = scene.whitened(source.template.cut)
        for old in list(self.bank.templates):
            other = scene.whitened(old.cut)
            if 2 * (shape * other).sum() > _SAME_SHAPE * (shape**2 + other**2).sum():
                source.template.use += old.use
                self.bank.templates.remove(old)
        self.bank.insert(source.template)
        if source.events[-1] / RATE - self.last > _LONGEST_INTERVAL_S:
            self._intervals.extend(np.minimum(np.diff(source.events) / RATE, _LONGEST_INTERVAL_S))

    def look(self, scene: Scene, oldest: float) -> Outlook:
        """The beats from `oldest` to the end of the scene."""
        templates, shares = self.bank.templates, self.bank.shares
        network = Evidence(scene, [template.cut for template in templates], shares)
        since = max(self.last + sequence.REFRACTORY_S, oldest - _LOOK_BACK_S)
        whitened = [scene.whitened(template.cut) for template in templates]
        usual = whitened[int(shares.argmax())]
        found = scene.search(whitened, scene.floor(usual), round(since * RATE) - scene.origin - shapes.LEFT)

        # A candidate is a template's match, or a peak of the network, which then stands for a new shape.
        peaks = network.peaks((_HOPELESS - _NEW_OFFSET) / _NEW_WEIGHT)
        peaks = peaks[scene.origin + peaks > since * RATE - shapes.LEFT]
        new = len(templates)
        kinds = np.repeat(np.arange(new + 1), [*(len(rows) for rows, _ in found), len(peaks)])
        rows = np.concatenate([*(rows for rows, _ in found), peaks])
        matches = np.concatenate([*(match for _, match in found), np.full(len(peaks), -np.inf)])
        r_waves = np.array([*(shapes.r_wave(scene.own(template.cut)) for template in templates), 0.0])
        times = (scene.origin + rows + r_waves[kinds]) / RATE
        learned = network.at(rows + r_waves[kinds])
        matched = _TEMPLATE_WEIGHT * (np.minimum(matches, _MOST_MATCH) + np.log([*shares, 1])[kinds]) + _NETWORK_WEIGHT * learned + _MATCH_OFFSET
        evidence = np.where(kinds == new, _NEW_WEIGHT * learned + _NEW_OFFSET, matched)

        kept = np.flatnonzero((evidence > _HOPELESS) & (times > since))
        kept = kept[np.argsort(times[kept])]
        times, rows, kinds, matches, learned, evidence = (
            each[kept] for each in (times, rows, kinds, matches, learned, evidence)
        )
        prior = sequence.interval_prior(np.array(self._intervals))
        posterior = sequence.posteriors(times, evidence, prior, self.last, scene.end_s)
        taken, chances = sequence.likely_beats(times, evidence, posterior)
        near = np.abs(times[taken, None] - times) < sequence.SAME_BEAT_S
        beats = []
        for i, chance, own in zip(taken.tolist(), chances.tolist(), near, strict=True):
            fit = int(np.where(own, matches, -np.inf).argmax())
            match = float(matches[own].max())
            at = fit if match > _FITS else i  # A template that fits places the beat more exactly.
            time, row, template = float(times[at]), round(rows[at]), [*templates, None][kinds[at]]
            if template is None:
                time += shapes.r_wave(shapes.cuts(scene.leads, np.array([row]))[0]) / RATE
            beats.append(Detection(time, row, template, match, float(learned[i]), float(evidence[i]), chance))
        rejected = np.column_stack([times, posterior, evidence])[~near.any(axis=0)]
        return Outlook(beats, rejected, network, scene.visibility(usual, _VISIBLE_S) < _VISIBLE)

    def take(self, beat: Detection, scene: Scene, whole: bool) -> None:
        """Learn from a beat that is emitted. `whole`: no beat was missed before it."""
        if whole and beat.time - self.last < _LONGEST_INTERVAL_S:
            self._intervals.append(beat.time - self.last)
        self.times.append(beat.time)
        if beat.chance < _SURE:
            return
        self.bank.age()
        cut = shapes.cuts(scene.raw, np.array([beat.row]))[0]
        if beat.template:
            beat.template.add(cut, scene.usable)
        elif beat.learned > _NEW_SHAPE:
            self.bank.insert(Template(cut))
