"""Follows one heart from hop to hop: finds its next beats, and learns its shapes and rhythm from them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtecg.dsp import sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Floats, Ints

from .audition import Claim, distinctness
from .novelty import Novelty
from .scene import RIGHT, Scene
from .templates import Bank, Template

_HOPELESS = -4.0
_NOVEL_SHARE = 0.05
_LONGEST_INTERVAL_S = 3.0
_WIDEST_S, _UNMISTAKABLE = 0.16, 25.0
_PROOF_BEATS = 5
_SAME_SHAPE = 0.8
_CAUTION = 0.5
_VISIBLE = 60.0


@dataclass(frozen=True)
class Sighting:
    """A likely beat."""

    time: float
    row: int
    """In the scene."""
    template: Template | None
    evidence: float
    chance: float
    """With the rhythm taken into account."""
    proof: float
    """The best evidence for it from a proven template."""
    differs: bool


@dataclass(frozen=True)
class Outlook:
    sightings: list[Sighting]
    unplaced: Floats
    """Rows of time, probability and evidence, for the candidates that belong to no sighting."""
    blind: bool
    """The noise could hide this heart's beats."""
    trace: Floats


class Follower:
    def __init__(self) -> None:
        self.bank = Bank()
        self.last = -np.inf
        """The time of the last beat that was taken."""
        self._intervals: deque[float] = deque(maxlen=24)
        self._taken: deque[float] = deque(maxlen=40)
        self._expected: list[float] = []
        self._novel_share = _NOVEL_SHARE

    def adopt(self, claim: Claim, scene: Scene) -> None:
        """The claim's shape joins the bank. Other shapes stay, in case it is wrong."""
        times = (scene.origin + claim.centres) / RATE
        for old in self._like(claim.template, scene):
            claim.template.use += old.use
            self.bank.templates.remove(old)
        self.bank.insert(claim.template)
        if times[-1] - self.last > _LONGEST_INTERVAL_S:
            self._intervals.extend(np.minimum(np.diff(times), _LONGEST_INTERVAL_S))
            self._expected = times.tolist()

    def look(self, scene: Scene, oldest: float) -> Outlook:
        """The beats from `oldest` to the end of the scene."""
        novelty = self._novelty(scene)
        if self._learn_twin(scene, novelty.twins()):
            novelty = self._novelty(scene)
        templates, shares = self.bank.templates, self.bank.shares
        start = round(oldest * RATE) - scene.origin - 40
        whitened = [scene.whitened(template.cut) for template in templates]
        usual = whitened[int(shares.argmax())]
        floor = scene.floor(usual)
        found = [*scene.search(whitened, floor, start), novelty.search(start)]
        kinds = np.repeat(np.arange(len(found)), [len(positions) for positions, _ in found])
        positions, evidence = (np.concatenate(part) for part in zip(*found, strict=True))
        offsets = np.array([*(shapes.r_wave(scene.own(template.cut)) for template in templates), 0.0])
        times = (scene.origin + positions + offsets[kinds]) / RATE
        weighted = evidence + np.log([*shares, 7 * self._novel_share])[kinds]
        kept = np.flatnonzero((weighted > _HOPELESS) & (times > max(self.last + sequence.REFRACTORY_S, oldest - 0.2)))
        kept = kept[np.argsort(times[kept])]
        times, positions, kinds = times[kept], positions[kept], kinds[kept]
        evidence, weighted = evidence[kept], weighted[kept]
        prior = sequence.interval_prior(np.array(self._intervals))
        end = (scene.origin + len(scene.raw) - RIGHT) / RATE
        posterior = sequence.posteriors(times, weighted, prior, self.last, end)
        taken, chances = sequence.likely_beats(times, weighted, posterior)
        near = np.abs(times[taken, None] - times) < sequence.SAME_BEAT_S
        worth = [t.proven * np.exp(_CAUTION * distinctness(scene.own(t.cut))) for t in templates]
        proofs = near * evidence * np.array([*worth, 0.0])[kinds]
        sightings = []
        for i, chance, proof in zip(taken.tolist(), chances.tolist(), proofs, strict=True):
            row, novel = round(positions[i]), kinds[i] == len(templates)
            kind = novelty.familiar(row) if novel else int(kinds[i])
            differs = kind is None or novelty.differs(row, kind)
            template = None if kind is None else templates[kind]
            time = float(times[i])
            if novel:
                cut = shapes.cuts(scene.leads, np.array([row]))[0]
                if (
                    differs
                    and row + shapes.AFTER < len(scene.raw)
                    and not shapes.is_heart_shaped(cut, 80, strict=False)
                ):
                    continue
                time += shapes.r_wave(cut) / RATE
            row = novelty.centre(row) if differs else row
            sightings.append(Sighting(time, row, template, float(evidence[i]), chance, float(proof.max()), differs))
        self._expected = [sighting.time for sighting in sightings]
        # The tail of an unmistakable wide complex may compete for its place, but is no further beat.
        tails = (np.abs(times[taken[evidence[taken] > _UNMISTAKABLE], None] - times) < _WIDEST_S).any(axis=0)
        unplaced = np.column_stack([times, posterior, np.where(tails, _HOPELESS, weighted)])[~near.any(axis=0)]
        return Outlook(sightings, unplaced, scene.visibility(usual, floor, 3) < _VISIBLE, novelty.trace)

    def take(self, sighting: Sighting, scene: Scene, whole: bool, vouched: bool) -> None:
        """Learn from a beat that is emitted. `whole`: no beat was missed before it. `vouched`: a heart is there."""
        if whole and sighting.time - self.last < _LONGEST_INTERVAL_S:
            self._intervals.append(sighting.time - self.last)
        self.last = sighting.time
        self._taken.append(sighting.time)
        if sighting.chance < 0.9:
            return
        self.bank.age()
        self._novel_share += 0.05 * (_NOVEL_SHARE + 0.5 * (sighting.template is None) - self._novel_share)
        cut, template = shapes.cuts(scene.raw, np.array([sighting.row]))[0], sighting.template
        if sighting.differs or template is None:
            if sighting.evidence > 4:
                self.bank.insert(Template(cut))
        elif vouched or not template.proven:
            template.add(cut, scene.usable)
            if not template.proven and (template.count == 3 or template.count % _PROOF_BEATS == 0):
                own, interval = scene.own(template.cut), self._intervals[-1] * RATE
                if not shapes.is_heart_shaped(own, interval, strict=False):
                    self.bank.discard(template)
                template.proven = vouched and template.count >= _PROOF_BEATS and shapes.is_heart_shaped(own, interval)

    def _novelty(self, scene: Scene) -> Novelty:
        times = np.array([*self._taken, *(time for time in self._expected if time > self.last + sequence.REFRACTORY_S)])
        known = np.rint(times * RATE).astype(np.int64) - scene.origin
        cuts = [template.cut for template in self.bank.templates]
        return Novelty(scene, cuts, self.bank.shares, known, len(scene.raw) - 420)

    def _learn_twin(self, scene: Scene, bursts: Ints) -> bool:
        """Every second beat can be missed for good, since the rhythm that is left looks regular."""
        if not len(bursts):
            return False
        twin = Template(
            shapes.cuts(scene.raw, bursts).mean(axis=0), len(bursts), max(old.use for old in self.bank.templates)
        )
        if self._like(twin, scene) or not shapes.is_heart_shaped(scene.own(twin.cut), 80, strict=False):
            return False
        self.bank.insert(twin)
        known = np.array([*self._taken, *self._expected]) * RATE - scene.origin
        for burst in bursts:
            self._intervals += [
                np.abs(side - burst).min() / RATE for side in (known[known < burst], known[known > burst])
            ]
        return True

    def _like(self, template: Template, scene: Scene) -> list[Template]:
        shape = scene.whitened(template.cut)
        others = [(old, scene.whitened(old.cut)) for old in self.bank.templates]
        return [old for old, it in others if 2 * (shape * it).sum() > _SAME_SHAPE * (shape**2 + it**2).sum()]
