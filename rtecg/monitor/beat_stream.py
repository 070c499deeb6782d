"""Turns the findings of overlapping windows into the beats that go out, each once and with its kind."""

from collections.abc import Iterable

from .early import EarlyBeats
from .events import Beat
from .kinds.labeller import Labeller
from .method import Finding
from .portrait import Portrait
from .rate import RateAverager
from .stitch import Stitcher
from .window_buffer import Stretch, WindowBuffer


class BeatStream:
    def __init__(self, buffer: WindowBuffer, least_confidence: float, low_latency: bool) -> None:
        """A beat counts for the heart rate from `least_confidence` on."""
        self._buffer, self._least_confidence = buffer, least_confidence
        self._stitcher = Stitcher()
        self._early = EarlyBeats() if low_latency else None
        self._averager = RateAverager(least_confidence)
        self._labeller = Labeller(buffer.rate)

    @property
    def emitted(self) -> tuple[float, ...]:
        """The times of the latest beats that the hops have taken."""
        return self._stitcher.emitted

    @property
    def bpm(self) -> float | None:
        return self._averager.bpm(self._buffer.now)

    @property
    def portrait(self) -> Portrait | None:
        return self._labeller.portrait

    def interrupt(self, stretches: Iterable[Stretch]) -> None:
        """A beat could have gone unseen in each of these, so no interval may span one."""
        for start, stop in stretches:
            self._stitcher.interrupt(start, stop)
            if self._early:
                self._early.interrupt(start, stop)

    def take(self, finding: Finding, oldest: float, newest: float) -> list[Beat]:
        """A hop's new beats between two times. They count for the rate."""
        if finding.afresh:
            self._averager = RateAverager(self._least_confidence)
        beats = self._stitcher.take(finding, oldest, newest)
        for beat in beats:
            self._averager.add(beat)
        return beats

    def after_hop(self, finding: Finding, taken: list[Beat]) -> list[Beat]:
        """Those of the beats just taken that no preview has given yet."""
        return self._labelled(self._early.from_hop(finding, taken) if self._early else taken)

    def after_preview(self, finding: Finding) -> list[Beat]:
        return self._labelled(self._early.from_preview(finding, self._buffer.now)) if self._early else []

    def _labelled(self, beats: list[Beat]) -> list[Beat]:
        return self._labeller.label(beats, self._buffer.samples(), self._buffer.count)
