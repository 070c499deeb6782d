"""Notices when a device's samples keep waiting for their analysis."""

import logging
import time
from collections import deque

_LOG = logging.getLogger(__name__)
_TIMES, _WITHIN_S = 3, 20.0  # One late start is a hiccup.


class Overload:
    def __init__(self, device: str, live: bool) -> None:
        self._device = device
        effect = "hops are skipped, so some seconds get no heart rate" if live else "the replay falls behind"
        self._words = f"the analysis is overloaded: {effect}; run fewer devices on this machine"
        self._late_at: deque[float] = deque(maxlen=_TIMES)

    @property
    def problem(self) -> str | None:
        often = len(self._late_at) == _TIMES and time.monotonic() - self._late_at[0] < _WITHIN_S
        return self._words if often else None

    def note_late(self) -> None:
        known = self.problem
        self._late_at.append(time.monotonic())
        if self.problem and not known:
            _LOG.warning("%s: %s", self._device, self._words)
