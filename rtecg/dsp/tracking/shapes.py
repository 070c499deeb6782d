"""Cuts around beats, where the R wave is in one, and which of them look alike.

A cut is 550 ms of the conditioned leads, with the QRS complex at row `BEFORE`.
"""

import numpy as np

from rtecg.dsp.kernel import Floats, Ints, kernel

BEFORE, AFTER = 30, 80
LEFT, RIGHT = 19, 28
"""The rows of a cut that hold its QRS complex, and that are matched: before its centre, and from it on."""
QRS = slice(BEFORE - LEFT, BEFORE + RIGHT)
_R_REACH = 16  # rows to either side of the centre
_R_POWER = 4  # high, so that the tallest part rules
_ALIKE = 0.5  # of the best cosine
_PEAK_REACH = 10  # rows from a rough position in which the QRS complex is looked for
_SMOOTHING = np.hamming(9)


def cuts(rows: Floats, centres: Ints, before: int = BEFORE, after: int = AFTER) -> Floats:
    """Shaped (beats, rows, leads). Beyond its ends, `rows` stays level."""
    return rows.take(centres[:, None] + np.arange(-before, after), axis=0, mode="clip")


def cut_at(rows: Floats, centre: int, before: int = BEFORE, after: int = AFTER) -> Floats:
    """One of `cuts`, for less time. It may share its memory with `rows`."""
    if before <= centre <= len(rows) - after:
        return rows[centre - before : centre + after]
    return np.asarray(cuts(rows, np.array([centre]), before, after)[0])


@kernel
def r_wave(cut: Floats) -> float:
    """Rows from the cut's centre to the QRS complex's tallest deflection.

    It is a centre of mass that the tallest part rules, so it moves smoothly where R and S are alike in size.
    """
    part = cut[BEFORE - _R_REACH : BEFORE + _R_REACH + 1]
    power, top = np.zeros(len(part)), 1e-300
    for t in range(len(part)):
        for c in range(part.shape[1]):
            height = part[t, c] - part[0, c] - (part[-1, c] - part[0, c]) * t / (2 * _R_REACH)
            power[t] += height * height
        top = max(top, power[t])
    moment = total = 0.0
    for t in range(len(part)):
        mass = (power[t] / top) ** _R_POWER + 1e-12
        moment, total = moment + mass * (t - _R_REACH), total + mass
    return moment / total


@kernel
def largest_near(band: Floats, row: int) -> int:
    """The row near this one at which the smoothed power over all leads is largest."""
    best, found, half = -1.0, row, len(_SMOOTHING) // 2
    for t in range(row - _PEAK_REACH, row + _PEAK_REACH + 1):
        power = 0.0
        for k in range(max(t - half, 0), min(t + half + 1, len(band))):
            for c in range(band.shape[1]):
                power += _SMOOTHING[k - t + half] * band[k, c] * band[k, c]
        if power > best:
            best, found = power, t
    return found


@kernel
def most_alike(rows: Floats, centres: Ints) -> tuple[float, Ints]:
    """How alike the largest group of QRS complexes is that look like one of them, and their centres.

    The likeness is the sum of each one's squared cosines with the others, on average. All must lie within `rows`.
    """
    count, leads, length = len(centres), rows.shape[1], (LEFT + RIGHT + 1) // 2
    flat, squares = np.empty((count, length * leads)), np.zeros((count, count))
    sums, norms = np.zeros(count), np.empty(count)
    for a in range(count):
        for k in range(length):
            for c in range(leads):
                flat[a, k * leads + c] = rows[centres[a] - LEFT + 2 * k, c]
        for b in range(a, -1, -1):
            product = 0.0
            for k in range(length * leads):
                product += flat[a, k] * flat[b, k]
            if b == a:
                norms[a] = product + 1e-60
            elif product > 0:
                squares[a, b] = squares[b, a] = product * product / (norms[a] * norms[b])
                sums[a] += squares[a, b]
                sums[b] += squares[a, b]
    typical, best = 0, 0.0
    for a in range(count):
        typical = a if sums[a] > sums[typical] else typical
    for square in squares[typical]:
        best = max(best, square)
    group, size, total = np.empty(count, np.int64), 0, 0.0
    for a in range(count):
        if a == typical or squares[typical, a] >= _ALIKE * _ALIKE * best:
            for b in group[:size]:
                total += 2 * squares[a, b]
            group[size] = a
            size += 1
    for a in range(size):
        group[a] = centres[group[a]]
    return total / size, group[:size]
