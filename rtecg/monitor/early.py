"""Early beats for `low_latency`: each goes out once and in order, as soon as a preview or a hop is sure of it."""

import numpy as np

from .events import Beat
from .method import Finding
from .stitch import GUARD_S, LATENCY_S, Stitcher

_SURE = 0.85  # A less confident beat waits for what follows it, and so do the beats after it.


class EarlyBeats:
    """The hops still decide the heart rate by themselves, so a hasty beat cannot change it."""

    def __init__(self) -> None:
        self._stitcher = Stitcher()

    def interrupt(self, start: float, stop: float) -> None:
        self._stitcher.interrupt(start, stop)

    def from_hop(self, finding: Finding, beats: list[Beat]) -> list[Beat]:
        """Those of a hop's beats that no preview has got past."""
        last = max(self._stitcher.emitted, default=-np.inf)
        late = Finding(
            state=finding.state,
            beats=np.array([beat.time_s for beat in beats]),
            confidence=np.array([beat.confidence for beat in beats]),
            doubts=tuple((start, stop) for start, stop in finding.doubts if stop > last),
        )
        return self._stitcher.take(late, -np.inf, np.inf)

    def from_preview(self, finding: Finding, now: float) -> list[Beat]:
        new = finding.beats > self._stitcher.free_from
        unsure = finding.beats[new & (finding.confidence < _SURE) & (finding.beats > now - GUARD_S)]
        return self._stitcher.take(finding, now - LATENCY_S, np.nextafter(unsure.min(initial=now), -np.inf))
