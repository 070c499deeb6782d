"""Kernels that find a train of faint beats in a minute of signal. Signals are shaped (channels, rows), at 200 Hz."""

import numpy as np

from rtecg.dsp.kernel import Floats, Ints, kernel, unsigned

from .condition import RATE

BEFORE, AFTER = 48, 92
"""The rows around a beat that hold its whole cycle, from the P wave to the T wave. Templates take every second one."""
_LEVEL_REACH = 60  # rows to either side, over which the noise's level is taken
_SHORTEST, _LONGEST = 64, 2 * RATE  # intervals in rows, which are 188 and 30 bpm
_LOG_INTERVALS = np.log(np.maximum(np.arange(_LONGEST + 1), 1))
_TRAINS = 4  # that end on one candidate: one whose rhythm begins there, and one for each octave of those intervals
_SPREAD, _FOLLOWING = 0.04, 0.4  # of the logarithm of an interval about the usual one; and how fast that follows
_STEPS = 256  # of the table below, for a change of 1 in that logarithm
# The log chance of each change, by Student's t with four degrees of freedom. A peak stands for three rows.
_LOG_CHANCES = np.log(3 * 0.375 / _SPREAD) - 2.5 * np.log1p((np.arange(2 * _STEPS) / _STEPS / _SPREAD) ** 2 / 4)
_ANY_INTERVAL, _FIRST_INTERVAL = -7.6, -3.2  # log chances: of one that ends a rhythm, and of the first of the next
_RESTART, _PAUSE_A_ROW = 4.0, 0.015  # what a pause costs in log likelihood
# A train must lead one that breaks its rhythm at the same row by so much. Most do not, which saves time.
_WORTH_KEEPING = 2.0


@kernel
def level(x: Floats) -> None:
    """Divide by the RMS of all channels around each row, in place, so that a burst of noise counts for little."""
    channels, n = x.shape
    power, sums = np.zeros(n, np.float32), np.zeros(n + 1)
    for c in range(channels):
        for t in range(n):
            power[t] += x[c, t] * x[c, t]
    for t in range(n):
        sums[t + 1] = sums[t] + power[t]
    floor = 0.01 * sums[n] / n + 1e-20  # A flat stretch is not blown up.
    for t in range(n):
        low, high = max(t - _LEVEL_REACH, 0), min(t + _LEVEL_REACH, n)
        power[t] = np.sqrt(channels / ((sums[unsigned(high)] - sums[unsigned(low)]) / (high - low) + floor))
    for c in range(channels):
        for t in range(n):
            x[c, t] *= power[t]


@kernel
def correlate(x: Floats, template: Floats, before: int, start: int, out: Floats) -> None:
    """Adds the matched filter's output from row `start` on. The template begins `before` rows ahead of its beat."""
    for c in range(len(x)):
        for k in range(template.shape[1]):
            first, tap = start - before + 2 * k, np.float32(template[c, k])
            source, target = x[c, max(first, 0) :], out[max(-first, 0) :]
            for t in range(min(len(source), len(target))):
                target[t] += tap * source[t]


@kernel
def cycle_sums(x: Floats, events: Ints, folds: int) -> tuple[Floats, Floats]:
    """For each of so many equal parts of the signal: the sum of its events' cycles, and their number."""
    sums, counts = np.zeros((folds, len(x), (BEFORE + AFTER) // 2)), np.zeros(folds)
    for event in events:
        if BEFORE <= event < x.shape[1] - AFTER:
            fold = event * folds // x.shape[1]
            counts[fold] += 1
            for c in range(len(x)):
                for k in range(sums.shape[2]):
                    sums[fold, c, k] += x[c, event - BEFORE + 2 * k]
    return sums, counts


@kernel
def likeliest_train(rows: Ints, evidence: Floats) -> tuple[Ints, float]:
    """The rows of those candidates that make the best train, and its log likelihood ratio (the Viterbi algorithm).

    Each train keeps its usual interval, and the next interval is held to that. A candidate keeps the best train that
    ends on it for each octave of that interval. With only one, a train of every second beat would never be overtaken.
    """
    size = len(rows) * _TRAINS  # These arrays list the trains in the order of the candidates on which they end.
    totals, usual, previous, ends = np.full(size, -np.inf), np.zeros(size), np.full(size, -1), np.zeros(size, np.int64)
    count, oldest, paused, before_pause = 0, 0, 0.0, -1
    for i, row in enumerate(rows):
        while oldest < count and ends[oldest] < row - _LONGEST:
            if totals[oldest] + _PAUSE_A_ROW * ends[oldest] > paused:
                paused, before_pause = totals[oldest] + _PAUSE_A_ROW * ends[oldest], oldest
            oldest += 1
        afresh = count
        totals[afresh : afresh + _TRAINS] = -np.inf
        totals[afresh], usual[afresh], previous[afresh] = paused - _PAUSE_A_ROW * row - _RESTART, 0.0, before_pause
        for earlier in range(oldest, afresh):
            interval, so_far = unsigned(row - ends[earlier]), totals[earlier]
            if interval < _SHORTEST:
                break
            if so_far + _ANY_INTERVAL > totals[afresh]:
                totals[afresh], previous[afresh] = so_far + _ANY_INTERVAL, earlier
            chance, pace = _FIRST_INTERVAL, _LOG_INTERVALS[interval]
            if usual[earlier]:
                change = pace - usual[earlier]
                chance = _LOG_CHANCES[unsigned(abs(change) * _STEPS + 0.5)] - pace
                pace = usual[earlier] + _FOLLOWING * change
            place = afresh + 1 + int((pace - _LOG_INTERVALS[_SHORTEST]) / np.log(2))
            if so_far + chance > totals[place]:
                totals[place], usual[place], previous[place] = so_far + chance, pace, earlier
        least = totals[afresh] + _WORTH_KEEPING
        for place in range(afresh, afresh + _TRAINS):
            if totals[place] + evidence[i] > least:
                totals[count], ends[count] = totals[place] + evidence[i], row
                usual[count], previous[count] = usual[place], previous[place]
                count += 1
    last, best = -1, -np.inf
    for place in range(count):
        if totals[place] + _PAUSE_A_ROW * ends[place] > best:
            last, best = place, totals[place] + _PAUSE_A_ROW * ends[place]
    train, first, score = np.empty(len(rows), np.int64), len(rows), totals[last] if count else -np.inf
    while last >= 0:
        first -= 1
        train[first], last = ends[last], previous[last]
    return train[first:], score


@kernel
def shrunk(mean: Floats, noise: float) -> Floats:
    """A mean cycle without its parts that are no larger than this power of noise (a Wiener gain), and of norm 1."""
    out, energy = np.empty(mean.shape), 1e-30
    for c in range(len(mean)):
        for k in range(mean.shape[1]):
            power = 1e-30
            for near in range(max(k - 2, 0), min(k + 3, mean.shape[1])):
                power += mean[c, near] ** 2 / 5
            out[c, k] = mean[c, k] * max(1 - noise / power, 0.02)
            energy += out[c, k] ** 2
    for c in range(len(mean)):
        for k in range(mean.shape[1]):
            out[c, k] /= np.sqrt(energy)
    return out
