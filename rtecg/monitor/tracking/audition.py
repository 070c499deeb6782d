"""Whether one of the scout's trains is a heart. Rhythm is no proof: its beats must predict each other."""

from dataclasses import dataclass

import numpy as np

from rtecg.dsp import sequence, shapes
from rtecg.dsp.condition import RATE
from rtecg.dsp.kernel import Bools, Floats, Ints

from .scene import LEFT, RIGHT, Scene
from .templates import Template, lead_weights

_FEWEST = 4
_NOISE_EVIDENCE = 8.2
_WAVE_REACH = 80  # rows from a P or T wave to its QRS complex


@dataclass(frozen=True)
class Claim:
    template: Template
    centres: Ints
    merit: float
    """0 is the most that noise has been seen to reach; each 1 more is e times the evidence."""


def audition(scene: Scene, trains: list[Ints]) -> Claim | None:
    """Tries the train whose beats are most alike; and if those are knocks, the best one that lies elsewhere."""
    groups = [centres for _, centres in sorted((_alike(scene, train) for train in trains), key=lambda pair: -pair[0])]
    claim = _claim(scene, groups[0])
    if claim and claim.merit == -np.inf:
        elsewhere = (g for g in groups[1:] if len(g) and np.median(np.abs(g[:, None] - claim.centres).min(axis=1)) > 24)
        return _claim(scene, next(elsewhere, groups[0][:0]))
    return claim


def _claim(scene: Scene, centres: Ints) -> Claim | None:
    if len(centres) < _FEWEST - 1:
        return None
    centres = _on_qrs(scene, centres)
    for _ in range(2):
        if len(centres) < _FEWEST - 1:
            return None
        shape = scene.whitened(_mean(shapes.cuts(scene.raw, centres))[0])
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
    mean, weights = _mean(cuts)
    others = mean + (mean - cuts) * (weights / (1 - weights + 1e-9))[:, None]
    own = [scene.evidence(scene.whitened(other), centres[i : i + 1], floor)[0] for i, other in enumerate(others)]
    merit = _merit(scene, mean, centres, np.array(own))
    if merit > -1 and all(shapes.is_step(scene.own(cut)) for cut in cuts[1:3]):  # Steps up and down average to a pulse.
        merit = -np.inf
    return Claim(Template(mean, len(centres), len(centres), proven=True), centres, merit)


def _merit(scene: Scene, mean: Floats, centres: Ints, evidence: Floats) -> float:
    """The weights here and in `distinctness` are those of a logistic regression against noise, rounded."""
    silence = np.diff(np.concatenate([[0], centres[evidence > 3], [len(scene.raw)]])).max() / RATE
    # At high rates the neighbours of a beat count as its noise.
    crowding = 0.7 * np.log(max(np.count_nonzero(evidence > 10) / 12, 1))
    merit = np.log(max(float(np.median(evidence)), 0.1) / _NOISE_EVIDENCE) + distinctness(scene.own(mean))
    merit += crowding - 0.2 * max(silence - 1.5, 0)
    if merit > -1 and not shapes.is_heart_shaped(scene.own(mean), float(np.median(np.diff(centres)))):
        return -np.inf
    return float(merit)


def distinctness(cut: Floats) -> float:
    """How far this shape is from what noise repeats, as the logarithm of a factor on its evidence; at most 0.

    Motion can repeat itself. But it is blunter than a QRS complex, and agrees less well the more leads there are.
    """
    return float(1.5 * (np.clip(shapes.sharpness(cut), 0.7, 1.15) - 1.15) + 0.5 * np.log(min(cut.shape[1], 7) / 7))


def _inside(scene: Scene, centres: Ints) -> Bools:
    return (centres >= shapes.BEFORE) & (centres < len(scene.raw) - RIGHT)


def _mean(cuts: Floats) -> tuple[Floats, Floats]:
    """With each lead of each cut weighted by how quiet it is; and those weights."""
    weights = lead_weights(cuts, np.zeros_like(cuts[0]))
    weights = lead_weights(cuts, np.einsum("btc,bc->tc", cuts, weights / weights.sum(axis=0)))
    weights = np.minimum(weights, 2 * np.median(weights, axis=0))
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
