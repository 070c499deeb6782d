"""Templates: the running mean of each beat shape that a source has shown."""

from dataclasses import dataclass

import numpy as np

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking.averaging import blend

_MOST = 6
_MEMORY = 0.93  # A template is about the last 14 of its beats,
_USE_MEMORY = 0.985  # and its share is that of the last 70.
_FADED = 0.5  # A shape that came once is dropped after about 45 beats.


@dataclass(eq=False)
class Template:
    cut: Floats
    """The running mean of its beats, on all leads."""
    count: int = 1
    use: float = 1.0

    def __post_init__(self) -> None:
        self._weights = np.zeros(self.cut.shape[1])

    @property
    def averaged(self) -> float:
        """How many beats it is the mean of, in effect."""
        return min(float(self.count), 1 / (1 - _MEMORY))

    def add(self, cut: Floats, usable: Ints) -> None:
        blend(self.cut, self._weights, cut, usable, self.count, _MEMORY)
        self.count += 1
        self.use += 1


class Bank:
    def __init__(self) -> None:
        self.templates: list[Template] = []

    @property
    def shares(self) -> Floats:
        total = sum(template.use for template in self.templates)
        return np.array([template.use / total for template in self.templates])

    @property
    def usual(self) -> Template:
        return max(self.templates, key=lambda template: template.use)

    def age(self) -> None:
        """Call once a beat. A rare shape that has stopped coming is dropped, since each costs time."""
        for template in self.templates:
            template.use *= _USE_MEMORY
        self.templates = [each for each in self.templates if each.use * each.count >= _FADED] or self.templates

    def insert(self, template: Template) -> None:
        """In the place of the least used one."""
        if len(self.templates) == _MOST:
            self.templates.remove(min(self.templates, key=lambda old: old.use))
        self.templates.append(template)
