"""Cuts around beats, and where the R wave is in one.

A cut is 550 ms of the conditioned leads, with the QRS complex at row `BEFORE`.
"""

import numpy as np

from .kernel import Floats, Ints

BEFORE, AFTER = 30, 80
LEFT, RIGHT = 19, 28
"""The rows of a cut that hold its QRS complex, and that are matched: before its centre, and from it on."""
QRS = slice(BEFORE - LEFT, BEFORE + RIGHT)
_CYCLE_BEFORE, _CYCLE_AFTER = 70, 130  # rows that hold the P wave, and the T wave
_CYCLE_SHARE = 0.65  # of an interval, which belongs to the beat before it
_FADE = 8
_RESIDUAL = 0.3  # Enough of the signal itself stays to show whether its cycles are alike.
_R_REACH = 16  # rows to either side of the centre
_R_POWER = 4  # high, so that the tallest part rules


def cuts(rows: Floats, centres: Ints, before: int = BEFORE, after: int = AFTER) -> Floats:
    """Shaped (beats, rows, leads). Beyond its ends, `rows` stays level."""
    return np.take(rows, centres[:, None] + np.arange(-before, after), axis=0, mode="clip")


def r_wave(cut: Floats) -> float:
    """Rows from the cut's centre to the QRS complex's tallest deflection.

    It is a centre of mass that the tallest part rules, so it moves smoothly where R and S are alike in size.
    """
    part = cut[BEFORE - _R_REACH : BEFORE + _R_REACH + 1]
    offsets = np.arange(-_R_REACH, _R_REACH + 1)
    baseline = (part[-1] + part[0]) / 2 + np.outer(offsets / (2 * _R_REACH), part[-1] - part[0])
    mass = ((part - baseline) ** 2).sum(axis=1)
    mass = (mass / (mass.max() + 1e-300)) ** _R_POWER + 1e-12
    return float(mass @ offsets / mass.sum())


def averaged(
    rows: Floats,
    centres: Ints,
) -> Floats:
    """Each cycle replaced by the mean of all cycles, with a share of what differs from it left in.

    A cycle reaches from its event towards the neighbours, and fades into theirs. Rows in no cycle keep only that share.
    """
    offsets = np.arange(-_CYCLE_BEFORE, _CYCLE_AFTER)
    intervals = np.diff(centres, prepend=centres[0] - len(rows), append=centres[-1] + len(rows))
    ends = np.minimum(_CYCLE_SHARE * intervals[1:], _CYCLE_AFTER - _FADE)
    starts = -np.minimum(intervals[:-1] - np.append(0, ends[:-1]), _CYCLE_BEFORE - _FADE)
    inside = np.minimum(offsets - starts[:, None], ends[:, None] - offsets)
    places = centres[:, None] + offsets
    weights = np.clip(0.5 + inside / (2 * _FADE), 0, 1) * (places >= 0) * (places < len(rows))
    mean = np.einsum("bt,btc->tc", weights, cuts(rows, centres, _CYCLE_BEFORE, _CYCLE_AFTER))
    mean /= weights.sum(axis=0)[:, None] + 1e-9
    places = places.clip(0, len(rows) - 1).ravel()
    train = np.column_stack([np.bincount(places, (weights * column).ravel(), len(rows)) for column in mean.T])
    return np.asarray(train + _RESIDUAL * (rows - train))
