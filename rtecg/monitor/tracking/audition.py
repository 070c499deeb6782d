"""Whether one of the scout's trains is a heart. Rhythm is no proof: its beats must predict each other."""

from dataclasses import dataclass, replace

import numpy as np

from rtecg.dsp import sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Bools, Floats, Ints

from .scene import LEFT, RIGHT, Scene
from .templates import Template, lead_weights

_FEWEST = 4
_NOISE_EVIDENCE = 8.2
_MOST_SPRAWL = 0.5
_SECOND_TRY = 0.7
_WAVE_REACH = 80  # rows from a P or T wave to its QRS complex


@dataclass(frozen=True)
class Claim:
    template: Template
    centres: Ints
    merit: float
    """0 is the most that noise has been seen to reach; each 1 more is e times the evidence."""
    misshapen: bool = False
    """Only its shape keeps it from passing."""


def audition(scene: Scene, trains: list[Ints]) -> Claim | None:
    """Tries the train whose beats are most alike; and if those are misshapen, the best one that lies elsewhere."""
    groups = [centres for _, centres in sorted((_alike(scene, train) for train in trains), key=lambda pair: -pair[0])]
    claim = _claim(scene, groups[0])
    if claim and claim.misshapen:
        elsewhere = (g for g in groups[1:] if len(g) and np.median(np.abs(g[:, None] - claim.centres).min(axis=1)) > 24)
        other = _claim(scene, next(elsewhere, groups[0][:0]))
        if other and other.merit > claim.merit:
            return other
    return claim


def _claim(scene: Scene, centres: Ints) -> Claim | None:
    """Averages lead by lead, which suits loose electrodes; and failing that, all leads together.

    Where leads are nearly sums of each other, the first mean breaks those sums, and so fits none of its beats.
    Motion fits the second one better too, so it has to show more.
    """
    if len(centres) < _FEWEST - 1:
        return None
    centres = _on_qrs(scene, centres)
    first = _refined(scene, centres, together=False)
    if len(scene.usable) == 1 or (first and (first.merit >= 0 or first.merit == -np.inf)):
        return first
    second = _refined(scene, centres, together=True)
    return replace(second, merit=second.merit - _SECOND_TRY) if second and second.merit > _SECOND_TRY else first


def _refined(scene: Scene, centres: Ints, together: bool) -> Claim | None:
    """Finds the beats anew with their mean, and scores each against the mean of the others."""
    for _ in range(2):
        if len(centres) < _FEWEST - 1:
            return None
        shape = scene.whitened(_mean(shapes.cuts(scene.raw, centres), together)[0])
        floor = scene.floor(shape)
        [(positions, evidence)] = scene.search([shape], floor, 0)
        prior = sequence.interval_prior(np.diff(centres) / RATE)
        posterior = sequence.posteriors(positions / RATE, evidence, prior, -np.inf, len(scene.raw) / RATE)
        taken = sequence.likely_beats(positions / RATE, evidence, posterior)[0]
        centres = np.rint(positions[taken]).astype(np.int64)
        centres = centres[_inside(scene, centres)]
    if len(centres) < _FEWEST:
        return None
    cuts = shapes.cuts(scene.raw, centres)
    mean, weights = _mean(cuts, together)
    others = mean + (mean - cuts) * (weights / (1 - weights + 1e-9))[:, None]
    own = [scene.evidence(scene.whitened(other), centres[i : i + 1], floor)[0] for i, other in enumerate(others)]
    interval = float(np.median(np.diff(centres)))
    merit = _merit(scene, scene.own(mean), centres, interval, np.array(own))
    if merit > -1 and all(shapes.is_step(scene.own(cut)) for cut in cuts[1:3]):  # Steps up and down average to a pulse.
        merit = -np.inf
    cost = _sprawl(scene, cuts, interval) if merit > -1 else 0.0
    template = Template(mean, len(centres), len(centres), proven=True)
    return Claim(template, centres, merit - cost, misshapen=merit == -np.inf or 0 <= merit < cost)


def _merit(scene: Scene, cut: Floats, centres: Ints, interval: float, evidence: Floats) -> float:
    """The weights here and in `distinctness` are those of a logistic regression against noise, rounded."""
    silence = np.diff(np.concatenate([[0], centres[evidence > 3], [len(scene.raw)]])).max() / RATE
    # At high rates the neighbours of a beat count as its noise.
    crowding = 0.7 * np.log(max(np.count_nonzero(evidence > 10) / 12, 1))
    merit = np.log(max(float(np.median(evidence)), 0.1) / _NOISE_EVIDENCE) + distinctness(cut)
    merit += crowding - 0.2 * max(silence - 1.5, 0)
    if merit > -1 and not shapes.is_heart_shaped(cut, interval):
        return -np.inf
    return float(merit)


def _sprawl(scene: Scene, cuts: Floats, interval: float) -> float:
    """A QRS complex is brief and returns to its level, where rhythmic motion goes on or stays shifted.

    Some hearts do so too, so the cost is capped, and more evidence outweighs it.
    """
    if len(scene.usable) == 1:  # `distinctness` asks enough of a single lead.
        return 0.0
    halves = np.stack([scene.own(_mean(cuts[first::2])[0]) for first in (0, 1)])
    spread, shift = shapes.spread(halves, interval), shapes.shift(halves.mean(axis=0))
    return min(3 * max(spread - 0.1, 0) + 1.5 * max(shift - 0.45, 0), _MOST_SPRAWL)


def distinctness(cut: Floats) -> float:
    """How far this shape is from what noise repeats, as the logarithm of a factor on its evidence; at most 0.

    Motion can repeat itself. But it is blunter than a QRS complex, and agrees less well the more leads there are.
    """
    return float(1.5 * (np.clip(shapes.sharpness(cut), 0.7, 1.15) - 1.15) + 0.5 * np.log(min(cut.shape[1], 7) / 7))


def _inside(scene: Scene, centres: Ints) -> Bools:
    return (centres >= shapes.BEFORE) & (centres < len(scene.raw) - RIGHT)


def _mean(cuts: Floats, together: bool = False) -> tuple[Floats, Floats]:
    """With each lead of each cut weighted by how quiet it is, or `together` each whole cut; and those weights."""
    weights = lead_weights(cuts, np.zeros_like(cuts[0]))
    weights = lead_weights(cuts, np.einsum("btc,bc->tc", cuts, weights / weights.sum(axis=0)))
    weights = np.minimum(weights, 2 * np.median(weights, axis=0))
    if together:
        weights[:] = np.exp(np.log(weights).mean(axis=1, keepdims=True))
    weights /= weights.sum(axis=0)
    return np.einsum("btc,bc->tc", cuts, weights), weights


def _alike(scene: Scene, train: Ints) -> tuple[float, Ints]:
    """The largest group of peaks in a train that look like one of them, and how much so."""
    train = train[_inside(scene, train)]
    if len(train) < _FEWEST:
        return 0.0, train[:0]
    cuts = shapes.cuts(scene.balanced, train, LEFT, RIGHT)[:, ::2].reshape(len(train), -1)
    cuts /= np.linalg.norm(cuts, axis=1, keepdims=True) + 1e-30
    cosines = np.maximum(cuts @ cuts.T - np.eye(len(train)), 0)
    typical = int((cosines**2).sum(axis=1).argmax())
    group = (cosines[typical] >= 0.5 * cosines[typical].max()) | (np.arange(len(train)) == typical)
    return float((cosines[group][:, group] ** 2).sum() / group.sum()), train[group]


def _on_qrs(scene: Scene, centres: Ints) -> Ints:
    """A component may peak on any wave of a beat. The QRS complex is where the mean beat bends most."""
    reach = min(_WAVE_REACH, int(np.median(np.diff(centres))) // 2 + 10)
    cuts = shapes.cuts(scene.balanced, centres, reach, reach)
    sharp = cuts[:, 2:] - cuts[:, :-2]
    shared = (sharp.sum(axis=0) ** 2 - (sharp**2).sum(axis=0)).sum(axis=1)
    centres = centres + int(np.convolve(shared, np.hamming(21), "same").argmax()) + 1 - reach
    return centres[_inside(scene, centres)]
