"""What the analysis of a whole recording gives."""

from bisect import bisect_left, bisect_right
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.monitor.events import Beat, HeartRate
from rtecg.monitor.hrv import Hrv, Intervals

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Strip(NamedTuple):
    start_s: float
    samples: Floats
    """At the recording's rate."""


class Excerpts(NamedTuple):
    """What is kept of the samples, for pictures."""

    best: Strip | None
    worst: Strip | None
    mean_beat: Strip | None
    """It starts before the R wave, which is at 0 s."""


@dataclass(frozen=True)
class Result:
    rate: float
    leads: tuple[str, ...]
    units: tuple[str, ...]
    seconds: float
    beats: list[Beat] = field(repr=False)
    rates: list[HeartRate] = field(repr=False)
    """One for each second."""
    contact: Floats = field(repr=False)
    """Shaped (seconds, leads), with NaN while there is no heart."""
    _excerpts: Excerpts = field(repr=False)

    def hrv(self, start_s: float = 0.0, end_s: float | None = None) -> Hrv:
        """Of the whole recording or a span of it, by the daemon's rules for doubtful intervals."""
        end_s = self.seconds if end_s is None else end_s
        if not start_s < end_s:
            raise ValueError(f"a span must end after it starts, not go from {start_s:g} to {end_s:g} s")
        return self._intervals(start_s, end_s).measure(end_s - start_s)

    def beat_table(self) -> "DataFrame":
        """`time_s`, `rr_ms` and `confidence`."""
        from pandas import DataFrame

        return DataFrame(map(asdict, self.beats), columns=["time_s", "rr_ms", "confidence"]).astype(float)

    def rate_table(self) -> "DataFrame":
        """`time_s`, `bpm`, `quality` and `state`."""
        from pandas import DataFrame

        return DataFrame(map(asdict, self.rates)).astype({"bpm": float})

    def plot(self) -> "Figure":
        """The rate over time with its doubtful stretches shaded, each lead's contact, and the intervals."""
        from .plots import over_time

        return over_time(self)

    def _bpm(self, start_s: float, end_s: float) -> list[float]:
        first, last = (bisect_right(self.rates, time, key=lambda rate: rate.time_s) for time in (start_s, end_s))
        return [rate.bpm for rate in self.rates[first:last] if rate.bpm is not None]

    def _intervals(self, start_s: float, end_s: float) -> Intervals:
        first, last = (bisect_left(self.beats, time, key=lambda beat: beat.time_s) for time in (start_s, end_s))
        rows = [(beat.time_s, beat.rr_ms or np.nan, beat.confidence) for beat in self.beats[first:last]]
        return Intervals(np.array(rows).reshape(-1, 3))
