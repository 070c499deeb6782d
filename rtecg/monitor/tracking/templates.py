"""The beat shapes that this heart has shown."""

from dataclasses import dataclass, field

import numpy as np

from rtecg.dsp import shapes
from rtecg.dsp.kernel import Floats, Ints

from .scene import LEFT, RIGHT

_MOST = 6
_MEMORY = 0.93  # A template is about the last 14 of its beats,
_USE_MEMORY = 0.985  # and its share is that of the last 70.
_FADED = 0.5
_MATCHED = slice(shapes.BEFORE - LEFT, shapes.BEFORE + RIGHT)


def _slope_power(cut: Floats) -> Floats:
    return np.asarray((np.diff(cut[..., _MATCHED, :], axis=-2) ** 2).mean(axis=-2))


def lead_weights(cuts: Floats, mean: Floats) -> Floats:
    """For each lead of each cut, the inverse of its noise."""
    return np.asarray(1 / (_slope_power(cuts - mean) + 0.05 * _slope_power(mean) + 1e-150))


@dataclass(eq=False)
class Template:
    cut: Floats
    """The running mean of its beats, on all leads."""
    count: int = 1
    use: float = 1.0
    proven: bool = False
    """It passed an audition, or came often among beats that did. Only such a shape vouches for a heart."""
    _weight: Floats | None = field(default=None, repr=False)

    def add(self, cut: Floats, usable: Ints) -> None:
        """Each lead counts as far as it was quiet."""
        weight = lead_weights(cut, self.cut)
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

    def age(self) -> None:
        """Call once a beat. A shape that was never proven and has stopped coming is dropped, since each costs time."""
        for template in list(self.templates):
            template.use = max(template.use * _USE_MEMORY, 0.01)
            if not template.proven and template.use * template.count < _FADED:
                self.discard(template)

    def discard(self, template: Template) -> None:
        if template in self.templates and len(self.templates) > 1:
            self.templates.remove(template)

    def insert(self, template: Template) -> None:
        """In the place of the least used one, where a shape that has come often counts a little for ever."""
        if len(self.templates) == _MOST:
            del self.templates[int(np.argmin([old.use + 0.05 * min(old.count, 40) for old in self.templates]))]
        self.templates.append(template)
