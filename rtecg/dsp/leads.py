"""Which leads are fit to use, and the repair of missing samples."""

from typing import Literal, get_args

import numpy as np

from .kernel import Floats, Ints, kernel

_State = Literal["ok", "flat", "railed", "duplicate", "non_finite"]
_STATES: tuple[_State, ...] = get_args(_State)
_OK, _FLAT, _RAILED, _DUPLICATE, _NON_FINITE = range(len(_STATES))
_GLANCED = 32  # rows


def lead_states(recent: Floats) -> list[_State]:
    """Judge each lead on the given stretch.

    A lead is `non_finite` if more than 80% of it is missing, `flat` if it never changes, `railed` if
    it sits at its own extremes half of the time, and `duplicate` if it is an earlier lead but for
    gain and offset.
    """
    return [_STATES[code] for code in _judge(np.ascontiguousarray(recent)).tolist()]


def usable_leads(states: list[_State]) -> list[bool]:
    """A clipped or coarse lead may still show beats, so railed leads are used where there are no others."""
    best = "ok" if "ok" in states else "railed"
    return [state == best for state in states]


@kernel
def _judge(rows: Floats) -> Ints:
    n, count = rows.shape
    codes = np.zeros(count, np.int64)
    for c in range(count):
        codes[c] = _judge_alone(rows, c)
        for other in range(c):
            # A glance at a few rows settles nearly every pair.
            if codes[c] == codes[other] == _OK and not _differ(rows, c, other, n // _GLANCED + 1):
                codes[c] = _OK if _differ(rows, c, other, 1) else _DUPLICATE
    return codes


@kernel
def _judge_alone(rows: Floats, c: int) -> int:
    """It stops as soon as more than half of the lead is known to lie between its extremes."""
    low, high, between, others, at_low, at_high = np.inf, -np.inf, 0, 0, 0, 0
    for t in range(len(rows)):
        value = rows[t, c]
        if low < value < high:
            between += 1
            if 2 * between > len(rows):
                return _OK
        elif abs(value) < np.inf:
            at_low = 1 if value < low else at_low + (value == low)
            at_high = 1 if value > high else at_high + (value == high)
            low, high, others = min(low, value), max(high, value), others + 1
    finite = between + others
    if finite < 0.2 * len(rows):
        return _NON_FINITE
    return _FLAT if low == high else _RAILED if at_low + at_high >= 0.5 * finite else _OK


@kernel
def _differ(rows: Floats, a: int, b: int, stride: int) -> bool:
    """Whether two leads differ in more than gain and offset, on every `stride`th row."""
    mean_a = mean_b = 0.0
    count = 0
    for t in range(0, len(rows), stride):
        if np.isfinite(rows[t, a]) != np.isfinite(rows[t, b]):
            return True
        if np.isfinite(rows[t, a]):
            mean_a, mean_b, count = mean_a + rows[t, a], mean_b + rows[t, b], count + 1
    shared = power_a = power_b = 0.0
    for t in range(0, len(rows), stride):
        if np.isfinite(rows[t, a]):
            one, other = rows[t, a] - mean_a / count, rows[t, b] - mean_b / count
            shared, power_a, power_b = shared + one * other, power_a + one * one, power_b + other * other
    return bool(abs(shared) < (1 - (1e-12 if stride == 1 else 1e-6)) * np.sqrt(power_a) * np.sqrt(power_b))


def bridge(x: Floats) -> Floats:
    """Non-finite samples replaced by a straight line between their neighbours. Copies only if there are any."""
    if np.isfinite(x).all():
        return x
    return np.ascontiguousarray(bridged_by_lead(np.array(x, np.float64, order="C")).T, x.dtype)


@kernel
def bridged_by_lead(rows: Floats) -> Floats:
    """`bridge`, into a new array that is shaped (leads, samples). A lead without any value becomes 0."""
    out = np.empty((rows.shape[1], len(rows)))
    for c in range(len(out)):
        lead, missing = out[c], 0
        for t in range(len(lead)):
            lead[t] = rows[t, c]
        for t in range(len(lead)):
            missing += not abs(lead[t]) < np.inf
        if missing:
            _bridge(lead)
    return out


@kernel
def _bridge(lead: Floats) -> None:
    known = -1
    for t in range(len(lead)):
        if abs(lead[t]) < np.inf:
            start = lead[known] if known >= 0 else lead[t]
            for k in range(known + 1, t):
                lead[k] = start + (lead[t] - start) * (k - known) / (t - known)
            known = t
    for k in range(known + 1, len(lead)):
        lead[k] = lead[known] if known >= 0 else 0.0


def plausible(x: Floats) -> Floats:
    """No unit makes an ECG 1e30 or 1e-30 large, and squares of such values leave the range of floats."""
    copy = np.array(x, np.float64, order="C")
    make_plausible(copy.ravel())
    return copy


@kernel
def make_plausible(values: Floats) -> int:
    """`plausible`, in place. Returns how many of the values are missing."""
    missing = 0
    for i in range(len(values)):
        size = abs(values[i])
        values[i] = np.nan if size > 1e30 else 0.0 if size < 1e-30 else values[i]
        missing += not size <= 1e30
    return missing
