"""From frame counters and arrival times to blocks and gaps."""

from collections import deque
from itertools import pairwise

import numpy as np

from ..base import Block, Gap, seam
from .frames import Counters, Frames

_UNCOUNTED_S = 0.3  # Without a counter, the shortest loss that the host's clock can tell from jitter.
_SETTLE_S = 0.4
_LONGEST_HOLD_S = 3.0
_DRAINING_S = 0.025
_RESTART_S = 1.0


def missing_before(frames: Frames, previous: int | None) -> Counters:
    """How many frames the counter says are missing before each. `previous` is the counter of the last one before."""
    missing = np.diff(frames.counters, prepend=frames.counters[0] - 1 if previous is None else previous) - 1
    return missing % frames.wrap if frames.wrap else np.maximum(missing, 0)


class Losses:
    """A counter shows a loss only up to whole turns. The host's clock adds those.

    After a silence it is not yet known whether the samples are lost or late. So what comes next is held
    until the delay stops shrinking: a burst takes the delay back to where it was, and a loss leaves it.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._count = 0
        self._counter: int | None = None
        self._wrap: int | None = None
        self._delays: deque[tuple[float, float]] = deque(maxlen=1024)  # arrival, and that less the samples' time
        self._held: list[Block | Gap] = []
        self._before_silence = -np.inf, np.inf  # when the last long silence ended, and the least delay before it
        self._since = self._judged = self._before = self._least = 0.0

    def feed(self, frames: Frames, now: float) -> list[Block | Gap]:
        """Call it also when no frames came, so that what is held gets out."""
        items = self._cut(frames, now) if len(frames.values) else []
        if items:
            delay, floor = now - self._count / self._rate, self._floor()
            doubt = self._wrap / self._rate / 2 if self._wrap else _UNCOUNTED_S
            silent = bool(self._delays) and now - self._delays[-1][0] > doubt / 2
            if self._held:
                self._held += items
            elif silent and delay - floor > doubt:
                self._held, self._since, self._judged, self._before, self._least = items, now, now, floor, delay
            self._delays.append((now, delay))
        if not self._held:
            return items
        return self._settle(now)

    def _floor(self) -> float:
        """The least delay of the last half second in which data came."""
        least = np.inf
        for arrival, delay in reversed(self._delays):
            if arrival < self._delays[-1][0] - 0.5:
                break
            least = min(least, delay)
        return least

    def _cut(self, frames: Frames, now: float) -> list[Block | Gap]:
        self._wrap = frames.wrap
        missing = missing_before(frames, self._counter)
        # What a buffer kept through a silence comes late, and says nothing of the usual delay.
        if self._delays and now - self._delays[-1][0] > _RESTART_S:
            self._before_silence = now, self._floor()
        woke, floor = self._before_silence
        floor = min(floor, self._floor()) if now - woke < _LONGEST_HOLD_S else self._floor()
        self._counter = int(frames.counters[-1])
        items: list[Block | Gap] = []
        for start, stop in pairwise([0, *(np.flatnonzero(missing[1:]) + 1).tolist(), len(missing)]):
            if lost := int(missing[start]):
                spare = now - (self._count + len(missing) - start) / self._rate - floor
                if lost / self._rate > max(spare, 0) + _RESTART_S:  # More than there was time for: a restart.
                    lost = max(len(seam(self._rate)), round(max(spare, 0) * self._rate))
                items.append(Gap(lost))
            self._count += lost + stop - start
            items.append(Block(frames.values[start:stop], now if stop == len(missing) else None))
        return items

    def _settle(self, now: float) -> list[Block | Gap]:
        least = min(delay for arrival, delay in self._delays if arrival >= self._since)
        turn = self._wrap or 1
        lost = round((least - self._before) * self._rate / turn) * turn
        if lost > 0 and (self._wrap or lost > _UNCOUNTED_S * self._rate):
            if now - self._judged < _SETTLE_S:
                return []
            draining = least < self._least - _DRAINING_S
            if draining and now - self._since < _LONGEST_HOLD_S:
                self._judged, self._least = now, least
                return []
            if not draining:
                self._insert(lost)
        items, self._held = self._held, []
        return items

    def _insert(self, lost: int) -> None:
        """At the counter's jump if there was one, since old bytes may have waited in a buffer before it."""
        jump = next((i for i, item in enumerate(self._held) if isinstance(item, Gap)), None)
        if jump is None:
            self._held.insert(0, Gap(lost))
        else:
            self._held[jump] = Gap(len(self._held[jump]) + lost)
        self._count += lost
        arrival, delay = self._delays[-1]
        self._delays.clear()
        self._delays.append((arrival, delay - lost / self._rate))
