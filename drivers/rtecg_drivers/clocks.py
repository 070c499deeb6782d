"""Whether a column of numbers counts samples or tells the time, and in which unit."""

import numpy as np

from .base import Samples

_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_PERIODS_S = (1.2e-4, 0.12)  # just beyond 8000 Hz, and a thousandth of that rate
_DAY_S = 86400.0


def counts_up(column: Samples) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return len(steps) > 2 and bool(np.mean(steps == 1) > 0.9) and not _slips_evenly(steps)


def _slips_evenly(steps: Samples) -> bool:
    """A clock in milliseconds at nearly 1000 Hz counts up too, but skips or repeats a number at even distances."""
    slips = np.flatnonzero((steps == 0) | (steps == 2))
    apart = np.diff(slips)
    return len(slips) > 3 and bool(np.mean(np.abs(apart - np.median(apart)) <= 1 + 0.25 * np.median(apart)) > 0.8)


def runs_on(column: Samples) -> bool:
    """Whether it rises throughout, as a clock does even when it jitters or is coarse."""
    values = column[np.isfinite(column)]
    if len(values) < 20:
        return False
    apart = max(len(values) // 20, 10)
    rises = values[apart:] - values[:-apart]
    return bool(np.mean(rises > 0) > 0.9 or (rises.min() >= 0 and len(np.unique(values)) > 5 and values[0] > 1e9))


def is_clock(column: Samples) -> bool:
    """A lead can drift upwards too, but it falls back by more than a few samples' rise at each beat."""
    values = column[np.isfinite(column)]
    if counts_up(values) or not runs_on(values):
        return False
    falls = np.count_nonzero(np.diff(values) < 0)  # at a wrong stamp, or where the clock starts again
    fallen = np.maximum.accumulate(values) - values
    return bool(np.percentile(fallen, 99.5) <= 8 * np.ptp(values) / len(values) or falls <= 1 + len(values) / 200)


def seconds_per_tick(column: Samples) -> float | None:
    """The unit that gives a plausible sampling rate."""
    step = rough_step(column)
    if 2e4 < np.nanmin(column) < 8e4 and step < 1e-6:  # a spreadsheet's days
        return _DAY_S
    return next((unit for unit in _UNITS if _PERIODS_S[0] < step * unit <= _PERIODS_S[1]), None)


def rough_step(stamps: Samples) -> float:
    """From one row to the next, where stamps may be coarse, shared by a packet, or missing."""
    rows = np.flatnonzero(np.isfinite(stamps))
    changes = rows[np.flatnonzero(np.diff(stamps[rows])) + 1]
    if len(changes) < 2:
        return float("nan")
    apart = min(100, max(1, len(changes) // 8))
    rises = stamps[changes[apart:]] - stamps[changes[:-apart]]
    return float(np.median(rises / (changes[apart:] - changes[:-apart])))
