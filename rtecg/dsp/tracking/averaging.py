"""Means over beats, in which what repeats stands out from the noise."""

import numpy as np

from rtecg.dsp.kernel import Floats, Ints, kernel, quantile

from .shapes import BEFORE, LEFT, RIGHT

_LEAST_NOISE = 0.05  # of a lead's own power, so that no clean beat outweighs all others
_MOST_WEIGHT = 2.0  # times the median
_CYCLE_BEFORE, _CYCLE_AFTER = 70, 130  # rows that hold the P wave, and the T wave
_CYCLE_SHARE = 0.65  # of an interval, which belongs to the beat before it
_FADE = 8
_TINY = 1e-150


@kernel
def quietness(cut: Floats, mean: Floats) -> Floats:
    """For each lead, the inverse of its noise: of the power with which its QRS slopes differ from the mean's."""
    out = np.empty(cut.shape[1])
    for c in range(len(out)):
        noise = 0.0
        for t in range(BEFORE - LEFT, BEFORE + RIGHT - 1):
            own, usual = cut[t + 1, c] - cut[t, c], mean[t + 1, c] - mean[t, c]
            noise += (own - usual) * (own - usual) + _LEAST_NOISE * usual * usual
        out[c] = 1 / (noise / (LEFT + RIGHT - 1) + _TINY)
    return out


@kernel
def blend(mean: Floats, totals: Floats, cut: Floats, usable: Ints, count: int, memory: float) -> None:
    """Takes a cut into the running mean of `count` earlier ones, in place. Each lead counts by its `quietness`.

    `totals` are the sums of the weights so far, of which the share `memory` is kept, or 0 if they are not yet known.
    """
    weights = quietness(cut, mean)
    for c in range(len(totals)):
        totals[c] = weights[c] + (memory * totals[c] if totals[c] else count * weights[c])
    for c in usable:
        for t in range(len(mean)):
            mean[t, c] += (cut[t, c] - mean[t, c]) * weights[c] / totals[c]


@kernel
def mean_beat(cuts: Floats) -> tuple[Floats, Floats]:
    """With each lead of each cut weighted by its `quietness`; and those weights. A first mean serves to find them."""
    count, rows, leads = cuts.shape
    mean, weights, column = np.zeros((rows, leads)), np.empty((count, leads)), np.empty(count)
    for last in (False, True):
        for b in range(count):
            for c, weight in enumerate(quietness(cuts[b], mean)):
                weights[b, c] = weight
        mean = np.zeros((rows, leads))
        for c in range(leads):
            for b in range(count):
                column[b] = weights[b, c]
            most, total = _MOST_WEIGHT * quantile(column, 0.5) if last else np.inf, 0.0
            for b in range(count):
                total += min(column[b], most)
            for b in range(count):
                weights[b, c] = weight = min(column[b], most) / total
                for t in range(rows):
                    mean[t, c] += weight * cuts[b, t, c]
    return mean, weights


@kernel
def cycle_weights(view: Floats, centres: Ints) -> Floats:
    """For each cycle, 1 unless it holds far more power than most do, as under an artefact. Then it counts for less."""
    powers = np.full(len(centres), _TINY)
    for b, centre in enumerate(centres):
        for t in range(max(0, centre - _CYCLE_BEFORE), min(len(view), centre + _CYCLE_AFTER)):
            powers[b] += view[t] * view[t]
    usual = _MOST_WEIGHT * quantile(powers, 0.5)
    for b in range(len(powers)):
        powers[b] = min(usual / powers[b], 1.0)
    return powers


def averaged(rows: Floats, centres: Ints, residual: float, counts: Floats | None = None) -> Floats:
    """Each cycle replaced by the mean of all cycles, with the share `residual` of what differs from it left in.

    A cycle reaches from its event towards the neighbours, and fades into theirs. Rows in no cycle keep only that share.
    `counts` say how much each cycle counts in the mean.
    """
    return _averaged(rows, centres, residual, np.ones(len(centres)) if counts is None else counts)


@kernel
def _averaged(rows: Floats, centres: Ints, residual: float, counts: Floats) -> Floats:
    n, views = rows.shape
    length = _CYCLE_BEFORE + _CYCLE_AFTER
    weights, sums, totals = np.zeros((len(centres), length)), np.zeros((length, views)), np.zeros(length)
    free_from = -np.inf
    for b, centre in enumerate(centres):
        start = max(free_from, centre - _CYCLE_BEFORE + _FADE)
        interval = centres[b + 1] - centre if b + 1 < len(centres) else n
        free_from = centre + min(_CYCLE_SHARE * interval, _CYCLE_AFTER - _FADE)
        for t in range(max(0, centre - _CYCLE_BEFORE), min(n, centre + _CYCLE_AFTER)):
            k = t - centre + _CYCLE_BEFORE
            weights[b, k] = min(max(0.5 + min(t - start, free_from - t) / (2 * _FADE), 0.0), 1.0)
            totals[k] += counts[b] * weights[b, k]
            for c in range(views):
                sums[k, c] += counts[b] * weights[b, k] * rows[t, c]
    out = np.empty((n, views))
    for c in range(views):
        for t in range(n):
            out[t, c] = residual * rows[t, c]
        for b, centre in enumerate(centres):
            for t in range(max(0, centre - _CYCLE_BEFORE), min(n, centre + _CYCLE_AFTER)):
                k = t - centre + _CYCLE_BEFORE
                out[t, c] += (1 - residual) * weights[b, k] * sums[k, c] / (totals[k] + 1e-9)
    return out
