"""Cuts around beats, and where the R wave is in one.

A cut is 550 ms of the conditioned leads, with the QRS complex at row `BEFORE`.
"""

import numpy as np

from .kernel import Floats, Ints

BEFORE, AFTER = 30, 80
LEFT, RIGHT = 19, 28
"""The rows of a cut that hold its QRS complex, and that are matched: before its centre, and from it on."""
QRS = slice(BEFORE - LEFT, BEFORE + RIGHT)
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
