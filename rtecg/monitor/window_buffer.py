"""Holds the last 10 s of the leads and of the accelerometer, and notes where samples are missing."""

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import lead_states, make_plausible, plausible

from .choices import WINDOW_S, LeadState
from .ring import Ring

_LEAD_CHECK_S = 3.0  # Longer than the latency, so the beats before a dead stretch are out before it counts.
_BRIDGED_S = 0.04  # A shorter run of missing rows cannot hide a QRS complex.

Stretch = tuple[float, float]
"""From one time of the stream to another, in seconds."""


class WindowBuffer:
    def __init__(self, rate: float, leads: int, axes: int) -> None:
        self.rate, self.leads, self.axes = rate, leads, axes
        self._samples = Ring(round(WINDOW_S * rate), leads)
        self._motion = Ring(round(WINDOW_S * rate), axes) if axes else None
        self._missing_rows = 0  # in the run that the newest row ends
        self._written_to = 0  # the count at the last sample that came, with or without values
        self.lost = 0
        """The samples that never came."""
        self.count = 0
        """The samples since the stream began, lost ones included."""

    @property
    def now(self) -> float:
        return self.count / self.rate

    @property
    def has_stopped(self) -> bool:
        """No sample has come for a second."""
        return self.count - self._written_to >= round(self.rate)

    @property
    def has_no_values(self) -> bool:
        """Every value of the last second is missing, whether or not samples came."""
        return self._missing_rows >= round(self.rate)

    def samples(self, seconds: float = WINDOW_S) -> Floats:
        """The newest ones, as a view that is valid until the next write. Before the stream's start they are NaN."""
        return self._samples.newest(round(seconds * self.rate))

    def motion(self, seconds: float = WINDOW_S) -> Floats | None:
        return self._motion.newest(round(seconds * self.rate)) if self._motion else None

    def lead_states(self) -> list[LeadState]:
        return lead_states(self._samples.newest(min(self.count, round(_LEAD_CHECK_S * self.rate)) or 1))

    def write(self, samples: Floats, motion: Floats | None) -> list[Stretch]:
        """Returns the stretches of missing rows that are long enough to hide a beat."""
        samples = samples.copy()
        holes = self._holes_in(samples) if make_plausible(samples.ravel()) or self._missing_rows else []
        self._samples.write(samples)
        if self._motion and motion is not None:
            self._motion.write(plausible(motion))
        elif self._motion:
            self._motion.skip(len(samples))
        self._written_to = self.count = self._samples.count
        return holes

    def lose(self, lost: int) -> list[Stretch]:
        """Counts samples that are about to be skipped. Returns the stretch that is missing, if it could hide a beat."""
        self.lost += lost
        if self._missing_rows + lost <= _BRIDGED_S * self.rate:
            return []
        return [(self.now - self._missing_rows / self.rate, self.now + lost / self.rate)]

    def skip(self, lost: int) -> None:
        self._missing_rows += lost
        self._samples.skip(lost)
        self.count = self._samples.count
        if self._motion:
            self._motion.skip(lost)

    def _holes_in(self, samples: Floats) -> list[Stretch]:
        present = np.flatnonzero(np.isfinite(samples).any(axis=1))
        marks = np.concatenate([[-1 - self._missing_rows], present, [len(samples)]])
        self._missing_rows = int(marks[-1] - marks[-2] - 1)
        times = ((self.count + marks) / self.rate).tolist()
        return [(times[i], times[i + 1]) for i in np.flatnonzero(np.diff(marks) - 1 > _BRIDGED_S * self.rate)]
