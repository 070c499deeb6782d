"""Templates: the running mean of each beat shape that a source has shown."""

from dataclasses import dataclass, field

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.kernel import Floats, Ints

_MOST = 6
_MEMORY = 0.93  # A template is about the last 14 of its beats,
_USE_MEMORY = 0.985  # and its share is that of the last 70.
_LEAST_USE = 0.01
_FADED = 0.5  # A shape that came once is dropped after about 45 beats.
_ESTABLISHED, _ESTABLISHED_USE = 40, 2.0  # A shape that has come so often keeps so much weight against newcomers.
_LEAST_NOISE = 0.05  # of a lead's own power, so that no clean beat outweighs all others
_MOST_WEIGHT = 2.0  # times the median


def _slope_power(cut: Floats) -> Floats:
    return np.asarray((np.diff(cut[..., shapes.QRS, :], axis=-2) ** 2).mean(axis=-2))


def _lead_weights(cuts: Floats, mean: Floats) -> Floats:
    """For each lead of each cut, the inverse of its noise."""
    return np.asarray(1 / (_slope_power(cuts - mean) + _LEAST_NOISE * _slope_power(mean) + 1e-150))


def mean_beat(cuts: Floats) -> tuple[Floats, Floats]:
    """With each lead of each cut weighted by how quiet it is; and those weights."""
    weights = _lead_weights(cuts, np.zeros_like(cuts[0]))
    weights = _lead_weights(cuts, np.einsum("btc,bc->tc", cuts, weights / weights.sum(axis=0)))
    weights = np.minimum(weights, _MOST_WEIGHT * np.median(weights, axis=0))
    weights /= weights.sum(axis=0)
    return np.einsum("btc,bc->tc", cuts, weights), weights


@dataclass(eq=False)
class Template:
    cut: Floats
    """The running mean of its beats, on all leads."""
    count: int = 1
    use: float = 1.0
    _weight: Floats | None = field(default=None, repr=False)

    @property
    def averaged(self) -> float:
        """How many beats it is the mean of, in effect."""
        return min(self.count, 1 / (1 - _MEMORY))

    def add(self, cut: Floats, usable: Ints) -> None:
        """Each lead counts as far as it was quiet."""
        weight = _lead_weights(cut, self.cut)
        self._weight = (weight * self.count if self._weight is None else _MEMORY * self._weight) + weight
        self.cut[:, usable] += ((cut - self.cut) * (weight / self._weight))[:, usable]
        self.count += 1
        self.use += 1


class Bank:
    def __init__(self) -> None:
        self.templates: list[Template] = []

    @property
    def shares(self) -> Floats:
        use = np.array([template.use for template in self.templates])
        return np.asarray(use / use.sum())

    @property
    def usual(self) -> Template:
        return max(self.templates, key=lambda template: template.use)

    def age(self) -> None:
        """Call once a beat. A rare shape that has stopped coming is dropped, since each costs time."""
        for template in self.templates:
            template.use = max(template.use * _USE_MEMORY, _LEAST_USE)
        self.templates = [each for each in self.templates if each.use * each.count >= _FADED] or self.templates

    def insert(self, template: Template) -> None:
        """In the place of the least used one."""
        if len(self.templates) == _MOST:
            worth = [old.use + _ESTABLISHED_USE * min(old.count / _ESTABLISHED, 1) for old in self.templates]
            del self.templates[int(np.argmin(worth))]
        self.templates.append(template)
