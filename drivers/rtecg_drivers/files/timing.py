"""The rate and the gaps of a table, from its time or counter column."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..base import Block, Gap, Samples
from ..clocks import counts_up, seconds_per_tick
from ..stamps import StampGaps

_UNITS = {
    1.0: r"s|secs?|seconds?",
    1e-3: r"ms|msecs?|millis\w*",
    1e-6: r"[uµμ]s|usecs?|micros\w*",
    1e-9: r"ns|nanos\w*",
    60.0: r"min|minutes?",
}


def unit_in(title: str) -> float | None:
    """The seconds in the unit of time that a column's title names."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())
    return next((unit for unit, pattern in _UNITS.items() if any(re.fullmatch(pattern, word) for word in words)), None)


def seconds_per_unit(title: str, column: Samples) -> float | None:
    """By the column's title, or else the unit that gives a plausible rate. None for a bare count of samples."""
    if unit := unit_in(title):
        return unit
    if counts_up(column) and np.nanmin(column) < 1e11:
        return None
    return seconds_per_tick(column) or 1.0


def by_stamps(chunks: Iterable[tuple[Samples, Samples]], rate: float) -> Iterator[Block | Gap]:
    finder, ending = StampGaps(rate), None
    for samples, stamps in chunks:
        yield from finder.feed(samples, stamps)
        ending = samples[:0], stamps[:0]
    if ending:
        yield from finder.feed(*ending, final=True)


def by_counter(chunks: Iterable[tuple[Samples, Samples]]) -> Iterator[Block | Gap]:
    """A counter may start again at any value. A repeated or missing count is no gap."""
    last, low, high = np.nan, np.inf, -np.inf
    for samples, counts in chunks:
        finite = counts[np.isfinite(counts)]
        low, high = finite.min(initial=low), finite.max(initial=high)
        with np.errstate(invalid="ignore"):
            steps = np.nan_to_num(np.diff(counts, prepend=last), posinf=0, neginf=0)
        lost = np.where(steps < 0, steps + (high - low + 1), steps) - 1
        last, start = counts[-1], 0
        for row in np.flatnonzero(lost >= 1).tolist():
            yield from [Block(samples[start:row])] * (row > start)
            yield Gap(int(lost[row]))
            start = row
        yield Block(samples[start:])
