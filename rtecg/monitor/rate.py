"""The heart rate, from the beats that were emitted."""

from collections import deque

from .events import Beat

_SPAN_S = 6.0
_MOST_INTERVALS = 12
_LONGEST_RR_MS = 3000.0
_STALE_S = 3.8  # At 30 bpm the newest emitted beat can be 3.2 s old.


class RateAverager:
    """The mean of up to 12 intervals that end within 6 s of the newest beat.

    From five intervals on, the longest and the shortest are left out, so one missed beat does not
    move the rate. A pause of over 3 s starts the average afresh.
    """

    def __init__(self, least_confidence: float = 0.0) -> None:
        """The intervals on both sides of a less confident beat are left out."""
        self._least_confidence, self._after_doubt = least_confidence, False
        self._intervals: deque[tuple[float, float]] = deque(maxlen=_MOST_INTERVALS)

    def add(self, beat: Beat) -> None:
        after_doubt, self._after_doubt = self._after_doubt, beat.confidence < self._least_confidence
        if beat.rr_ms is None:
            return
        if beat.rr_ms > _LONGEST_RR_MS:
            self._intervals.clear()
        elif not after_doubt and not self._after_doubt:
            self._intervals.append((beat.time_s, beat.rr_ms))

    def bpm(self, now: float) -> float | None:
        """None if there are too few intervals, or the newest is stale."""
        if not self._intervals or now - self._intervals[-1][0] > _STALE_S:
            return None
        since = self._intervals[-1][0] - _SPAN_S
        recent = sorted([rr for time, rr in self._intervals if time > since])
        if len(recent) < 3:
            return None
        if len(recent) >= 5:
            recent = recent[1:-1]
        return 60e3 * len(recent) / sum(recent)
