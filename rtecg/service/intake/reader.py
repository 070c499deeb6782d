"""Reads a source that is open, and hands its samples to the worker with their times."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from rtecg_drivers import Block, Gap, Source, SourceUnavailable, StreamInfo
from rtecg_drivers.base import Break
from rtecg_drivers.patient import PatientSource

from .announcer import Announcer
from .inbox import SILENT, Battery, Inbox, Item
from .timeline import host_time

_GATHER_S = 0.3  # Packets are handed over together, after so long or once they complete a hop.
# A rest lasts about a third of a second, and ends on a grid. Readers then run in a row, with their code in the cache.
_REST_S, _GRID_S = 0.35, 0.04
_EARLY_S = 0.02  # The rest before a hop ends so much sooner, so that its last packet gets its true time.
_RESTLESS_S = 3.0  # The sampling rate is first measured in this time, for which each packet's own time counts.
_PAUSE_S = 0.3  # After such a silence the worker takes what has come, although that completes no hop.
_SILENT_S = 5.0
_LONGEST_READ_S = 1.0  # A read that took longer says nothing of the device: this process was stopped.
_SLEPT_S = 0.5  # The machine has slept if its two clocks part by more.

_Read = tuple[Sequence[Block | Gap], float, float]
"""What one read brought, and when: on the monotonic clock, and on the host's."""


class Reader:
    """For one opening of a source. `on_first` is called when its first samples have come."""

    def __init__(self, source: Source, info: StreamInfo, inbox: Inbox, on_first: Callable[[], None]) -> None:
        self._source, self._info, self._inbox, self._on_first = source, info, inbox, on_first
        self._patient = source if isinstance(source, PatientSource) else None
        self._announcer = Announcer(info, source.live)
        self._most = _GATHER_S * info.rate if source.live else 0  # samples that are gathered
        self._reads: list[_Read] = []
        self._has_begun = False
        self._slept = host_time() - time.monotonic()
        self._battery: int | None = None

    def run(self, read_s: float, stop: threading.Event, sparing: bool) -> None:
        """Until `stop`, or the source raises. One read may wait for `read_s`.

        A packet is only noted with its time, since code that runs right after a sleep takes several times as long as
        it does for packets that are dealt with together. To be `sparing` with wakings too, it rests between the
        handovers, if the source keeps its packets meanwhile.
        """
        source, inbox, reads = self._source, self._inbox, self._reads
        now, silent_s, gathered, most = time.monotonic(), 0.0, 0, self._most
        may_rest = sparing and source.live and source.keeps_backlog and self._info.speed == 1
        rests_from = now + _RESTLESS_S if may_rest else math.inf
        try:
            while not stop.is_set():
                items = source.read(read_s)
                before, now = now, time.monotonic()
                if items:
                    reads.append((tuple(items), now, host_time()))
                    silent_s = 0.0
                    for item in items:
                        gathered += len(item)
                    is_due = 0 < inbox.missing <= gathered or gathered >= most or now - reads[0][1] >= _GATHER_S
                    if self._has_begun and not is_due:
                        continue
                self._hand_over()
                gathered, most = 0, self._most
                if not items:
                    silent_s += min(now - before, _LONGEST_READ_S)
                    self._note_silence(silent_s)
                elif now > rests_from:
                    most = self._rest()
                now = time.monotonic()
        finally:
            self._hand_over()

    def _rest(self) -> float:
        """Until the next handover, but so that no hop is delayed. Returns how many samples to gather after it."""
        missing = self._inbox.missing
        due_s = missing / self._info.rate
        if 0 < due_s <= _REST_S + _GRID_S:
            time.sleep(max(due_s - _EARLY_S, 0))
            return missing
        time.sleep(_REST_S - (time.monotonic() + _REST_S) % _GRID_S)
        return 0

    def _note_silence(self, silent_s: float) -> None:
        if silent_s >= _PAUSE_S:
            self._inbox.hurry()
        patience_s = self._patient.patience_s if self._patient else _SILENT_S
        if self._source.live and silent_s > max(patience_s, _SILENT_S + self._announcer.interval_s):
            raise SourceUnavailable(SILENT)

    def _hand_over(self) -> None:
        reads = self._reads.copy()
        self._reads.clear()
        if not reads:
            return
        announced: list[Item] = []
        for items, monotonic, now in reads:
            before, self._slept = self._slept, now - monotonic
            stamped = _stamped(items, now, self._slept)
            if self._source.live and self._slept - before > _SLEPT_S:
                # A driver's clock stands still in a sleep, so it may not know what was lost.
                stamped.insert(0, Break(0))
            announced += self._announcer.announced(stamped, now)
        if self._patient and self._patient.battery != self._battery:
            self._battery = self._patient.battery
            announced.append(Battery(self._battery))
        if not self._has_begun:
            self._has_begun = True
            self._on_first()
        self._inbox.put(*announced, since=reads[0][1])


def _stamped(items: Sequence[Block | Gap], now: float, slept: float) -> list[Block | Gap]:
    """With times on the host's clock, which runs on while the machine sleeps. The last block always gets one."""
    stamped, is_last = list(items), True
    for i in range(len(stamped) - 1, -1, -1):
        if isinstance(block := stamped[i], Block):
            if block.time is not None or is_last:
                stamped[i] = Block(block.samples, now if block.time is None else block.time + slept, block.motion)
            is_last = False
    return stamped
