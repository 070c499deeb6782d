"""The rate and the gaps of a table, from its time or counter column."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..base import Block, Gap, Samples
from ..stamps import StampGaps

_UNITS = {
    1.0: r"s|secs?|seconds?",
    1e-3: r"ms|msecs?|millis\w*",
    1e-6: r"[uµμ]s|usecs?|micros\w*",
    1e-9: r"ns|nanos\w*",
    60.0: r"min|minutes?",
}
_DAY_S = 86400.0


def counts_up(column: Samples) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return len(steps) > 2 and bool(np.mean(steps == 1) > 0.9)


def runs_on(column: Samples) -> bool:
    """Whether it rises throughout, as a clock does even when it jitters or is coarse."""
    values = column[np.isfinite(column)]
    if len(values) < 20:
        return False
    apart = max(len(values) // 20, 10)
    rises = values[apart:] - values[:-apart]
    return bool(np.mean(rises > 0) > 0.9 or (rises.min() >= 0 and len(np.unique(values)) > 5 and values[0] > 1e9))


def seconds_per_unit(title: str, column: Samples) -> float | None:
    """By the column's title, or else the unit that gives 5 to 5000 Hz. None for a bare count of samples."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())
    for unit, pattern in _UNITS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return unit
    values = column[np.isfinite(column)]
    if counts_up(values) and values[0] < 1e11:
        return None
    step = _rough_step(values)
    if 2e4 < values[0] < 8e4 and step < 1e-6:  # a spreadsheet's days
        return _DAY_S
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 2e-4 < step * unit <= 0.2), 1.0)


def _rough_step(stamps: Samples) -> float:
    changes = np.flatnonzero(np.diff(stamps)) + 1
    apart = min(100, max(1, len(changes) // 10))
    if len(changes) <= apart:
        return float("nan")
    rises = stamps[changes[apart:]] - stamps[changes[:-apart]]
    return float(np.median(rises / (changes[apart:] - changes[:-apart])))


def measure_rate(stamps: Samples) -> float | None:
    """The slope of the stamps between their gaps. It is rounded to whole hertz where it is that close."""
    rows = np.flatnonzero(np.isfinite(stamps))
    if len(rows) < 3:
        return None
    stamps = np.interp(np.arange(rows[0], rows[-1] + 1), rows, stamps[rows] - stamps[rows[0]])
    step = _rough_step(stamps)
    for _ in range(2):
        if not 1e-6 <= step < np.inf:
            return None
        items = StampGaps(1 / step).feed(stamps[:, None], stamps, final=True)
        stretches = np.cumsum([isinstance(item, Gap) for item in items])
        stretch = np.repeat(stretches, [len(item) * isinstance(item, Block) for item in items])
        sizes = np.maximum(np.bincount(stretch), 1)
        x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (np.arange(len(stamps)), stamps))
        step = float(x @ y / (x @ x)) if x @ x else step
    if step <= 0:
        return None
    return float(round(1 / step)) if abs(round(1 / step) * step - 1) < 2e-4 else 1 / step


def by_stamps(chunks: Iterable[tuple[Samples, Samples]], rate: float) -> Iterator[Block | Gap]:
    """A row without a stamp is taken to follow the one before."""
    finder, last = StampGaps(rate), np.nan
    for samples, stamps in chunks:
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < len(stamps):
            rows = np.arange(len(stamps))
            first = last + 1 / rate if np.isfinite(last) else stamps[known[0]] - known[0] / rate if len(known) else 0.0
            offsets = np.concatenate([[first], stamps[known] - known / rate])
            stamps = offsets[np.searchsorted(known, rows, "right")] + rows / rate
        last = stamps[-1]
        yield from finder.feed(samples, stamps)
        ending = samples[:0], stamps[:0]
    if np.isfinite(last):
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
