"""What the `Monitor` and an analysis method exchange at each hop."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

import numpy as np

from rtecg.dsp.kernel import Bools, Floats


class Window(NamedTuple):
    samples: Floats
    """The last 10 s of all leads, with NaN where samples are missing."""
    end: int
    """Index in the stream of the sample after the last."""
    usable: Bools
    emitted: tuple[float, ...]
    """Times of the latest beats that were emitted."""
    oldest: float = 0.0
    newest: float = math.inf
    """The beats between these two times are due."""
    final: bool = False
    """No samples will follow."""
    motion: Floats | None = None
    """The accelerometer's axes, with a row for each sample, and NaN where it has no value."""


class Trace(NamedTuple):
    """The cardiac component, with its beats upwards and about 1 high."""

    values: Floats
    start_s: float
    rate: float


class Grounds(NamedTuple):
    """Why `tracking` decided as it did, for `rtecg inspect`. Odds are log odds, and times are the stream's."""

    reason: str
    heart_odds: float | None
    challenger: tuple[float, Floats] | None
    """The odds that it is a heart, and the times of its events."""
    rivals: list[tuple[float, Floats]]
    qrs_odds: Trace | None
    beats: list[tuple[float, float, bool]]
    """Each likely beat's time and evidence, and whether a template matched it."""


@dataclass(kw_only=True, slots=True)
class Finding:
    state: Literal["ok", "poor_signal", "no_heartbeat"]
    quality: float = 0.0
    beats: Floats = field(default_factory=lambda: np.empty(0))
    """Stream times of the beats, without those that are withheld."""
    confidence: Floats = field(default_factory=lambda: np.empty(0))
    doubts: tuple[tuple[float, float], ...] = ()
    """Stretches in which a beat may have gone unseen or was withheld."""
    afresh: bool = False
    """These beats are another source's than the earlier ones, whose rate no longer counts."""
    wave_bpm: float | None = None
    """The rate of a ventricular wave that stands in wherever the beats give none."""
    resumed_bpm: float | None = None
    """The rate of the few beats since the leads were saturated, which stands in until there are enough."""
    component: int | None = None
    d_h: float | None = None
    alt_skew: float | None = None
    trace: Trace | None = None
    contact: Floats | None = None
    """For each usable lead, as is `amplitude`."""
    amplitude: Floats | None = None
    grounds: Grounds | None = None


class Method(Protocol):
    def analyse(self, window: Window) -> Finding: ...
