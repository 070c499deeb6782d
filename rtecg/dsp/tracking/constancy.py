"""How constant a source is: in the shape and the size of its events, and in their intervals.

Each kernel returns numbers for the judge, without a unit and of about the size of 1.
"""

import numpy as np

from rtecg.dsp.algebra import dot
from rtecg.dsp.kernel import Floats, Ints, kernel, quantile

from .condition import RATE

_HALF = 16  # rows to either side of an event that hold its QRS complex
_SHIFT = 5  # rows by which an event may have been misplaced
_REACH = _HALF + _SHIFT + 2
_CYCLE_BEFORE, _CYCLE_AFTER = 60, 100  # rows
_RECENT = 6  # events
_MILLISECOND = 0.001
_UNEVEN = 0.15  # a change of the interval, as a logarithm, that breathing does not explain
_TINY = 1e-30


@kernel
def mixed(rows: Floats, weights: Floats) -> Floats:
    """`rows @ weights` in double precision, without a copy of the rows."""
    out = np.empty((len(rows), weights.shape[1]))
    for t in range(len(rows)):
        for view in range(weights.shape[1]):
            total = 0.0
            for c in range(len(weights)):
                total += rows[t, c] * weights[c, view]
            out[t, view] = total
    return out


@kernel
def of_shape(view: Floats, events: Ints) -> tuple[Floats, Floats]:
    """The numbers, and the events' times in seconds, each moved to where it fits the mean of all best."""
    count, length = len(events), 2 * _HALF + 1
    slopes, total = np.zeros(len(view)), np.zeros(length)
    for t in range(1, len(view) - 1):
        slopes[t] = view[t + 1] - view[t - 1]
    events = events.copy()
    for i in range(count):
        events[i] = min(max(events[i], _REACH), len(view) - _REACH)
    for event in events:
        for k in range(length):
            total[k] += slopes[event - _HALF + k]
    times, cosines, gains, misfits = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    noises, others, rest = np.empty(count), np.empty(count), np.empty(length)
    fits, energy = np.empty(2 * _SHIFT + 3), dot(total, total) / count**2 + _TINY
    for i, event in enumerate(events):
        for k in range(length):  # An event is compared with the others alone, so that noise cannot confirm itself.
            rest[k] = (total[k] - slopes[event - _HALF + k]) / (count - 1)
        best = 1
        for j in range(len(fits)):
            fits[j] = dot(rest, slopes[event - _REACH + 1 + j :])
            best = j if 1 < j < len(fits) - 1 and fits[j] > fits[best] else best
        bend, tilt = 2 * fits[best] - fits[best - 1] - fits[best + 1], (fits[best + 1] - fits[best - 1]) / 2
        fraction = min(max(tilt / (abs(bend) + _TINY), -0.5), 0.5)
        own, fit = slopes[event - _REACH + 1 + best :][:length], fits[best] + tilt * fraction / 2
        power, usual = dot(own, own) + _TINY, dot(rest, rest) + _TINY
        times[i], cosines[i] = (event + best - _SHIFT - 1 + fraction) / RATE, fit / np.sqrt(power * usual)
        gains[i], misfits[i] = fit / usual, max(1 - cosines[i] ** 2, 1e-4) * power
        start, stop = events[max(i - 1, 0)] + _HALF, events[max(i, 1)] - _HALF
        between, tallest = slopes[start : max(stop, start + 1)], 0.0
        for slope in between:
            tallest = max(tallest, slope * slope)
        noises[i], others[i] = dot(between, between) * length / len(between), tallest / energy
    gain, noise = abs(quantile(gains, 0.5)) + _TINY, quantile(noises, 0.5) + 1e-4 * energy
    level, bends = 0.0, 0.0
    for k in range(1, length):
        bends += ((total[k] - total[k - 1]) / count) ** 2
    for value in view:
        level += value * value
    numbers = [
        _unlikeness(quantile(cosines, 0.5)),
        _unlikeness(quantile(cosines, 0.15)),
        _unlikeness(quantile(cosines[-_RECENT:], 0.5)),
        _unlikeness(quantile(cosines[-_RECENT:], 0.0)),
        np.log(energy / noise),
        np.log(quantile(misfits, 0.5) / noise + 1e-3),  # what varies beyond the noise
        np.log(quantile(noises, 0.85) / noise + 1e-3),  # how the noise comes in bursts
        np.log(quantile(others, 0.5) + 1e-4),
        np.log(quantile(others, 0.85) + 1e-4),
        np.log(min((quantile(gains, 0.85) - quantile(gains, 0.15)) / gain, 5.0) + 0.01),
        np.log(min(_change(gains, 1) / gain, 5.0) + 0.005),
        min(max(quantile(gains[-_RECENT:], 0.5) / gain, -1.0), 3.0),
        np.log(bends / energy + 1e-3),  # how narrow the mean event is
        np.log(level / (dot(slopes, slopes) + _TINY) + 1e-3),  # how much the front end passes of slow waves
    ]
    return np.array(numbers), times


@kernel
def of_all_leads(rows: Floats, scaling: Floats, events: Ints) -> Floats:
    """How much of the leads' slopes repeats with the events: in the QRS complex, and in the rest of the cycle.

    A heart leaves little but its QRS complex, and a stride moves every lead all through its cycle. `scaling` picks the
    usable leads, and brings their slopes to one size.
    """
    count, length = len(events), _CYCLE_BEFORE + _CYCLE_AFTER
    intervals = np.empty(count - 1)
    for i in range(count - 1):
        intervals[i] = events[i + 1] - events[i]
    reach = quantile(intervals, 0.2) - 2 * _HALF  # Beyond it lies another event.
    sums, squares = np.zeros((length // 2, rows.shape[1])), np.zeros((length // 2, rows.shape[1]))
    for event in events:
        for k in range(len(sums)):
            t = min(max(event - _CYCLE_BEFORE + 2 * k, 1), len(rows) - 2)
            for c in range(rows.shape[1]):
                slope = float(rows[t + 1, c]) - float(rows[t - 1, c])
                sums[k, c] += slope
                squares[k, c] += slope * slope
    inside, outside, shares = 1e-3, 1e-3, np.zeros(scaling.shape[1])
    for c in range(len(scaling)):
        for lead in range(scaling.shape[1]):
            repeating, total = 0.0, _TINY
            for k in range(len(sums) if scaling[c, lead] else 0):
                # The products of different events leave the noise out.
                power = (sums[k, c] ** 2 - squares[k, c]) / (count * (count - 1)) * scaling[c, lead] ** 2
                distance = abs(2 * k - _CYCLE_BEFORE)
                if distance <= _HALF:
                    inside += power
                elif distance < reach:
                    outside, repeating = outside + power, repeating + power
                    total += squares[k, c] / count * scaling[c, lead] ** 2
            shares[lead] += repeating / total
    inside, outside = max(inside, 1e-3), max(outside, 1e-3)
    return np.array([np.log(outside / inside + 0.01), np.log(inside / len(shares) + 1), quantile(shares, 0.5)])


@kernel
def _unlikeness(cosine: float) -> float:
    return float(np.log(max(1 - cosine, 1e-3)))


@kernel
def _change(values: Floats, lag: int) -> float:
    """The median distance between values that lie `lag` apart. 0 if there are none."""
    steps = np.zeros(max(len(values) - lag, 1))
    for i in range(len(values) - lag):
        steps[i] = abs(values[i + lag] - values[i])
    return quantile(steps, 0.5)


@kernel
def _drift(times: Floats, lag: int) -> float:
    """How much the time that `lag` intervals take changes from one such run to the next, as a median.

    An error in timing does not add up over a run, so this shows a wandering rate even in noise. Few events get a
    shorter run.
    """
    lag = min(lag, max(len(times) // 3, 1))
    runs = np.empty(len(times) - lag)
    for i in range(len(runs)):
        runs[i] = times[i + lag] - times[i]
    return _change(runs, lag)


@kernel
def _off_the_grid(times: Floats, intervals: Floats, usual: float) -> float:
    """The median distance of the events from a train of one fixed period.

    It stays small for a machine even if some of its pulses are missed, or are timed at their other edge.
    """
    cycles, half = np.zeros(len(times)), len(times) // 2
    for i in range(len(intervals)):
        cycles[i + 1] = cycles[i] + np.rint(intervals[i] / usual)
    periods, offsets = np.empty(len(times) - half), np.empty(len(times))
    for i in range(len(periods)):
        periods[i] = (times[i + half] - times[i]) / max(cycles[i + half] - cycles[i], 1.0)
    period = quantile(periods, 0.5)
    for i in range(len(times)):
        offsets[i] = times[i] - period * cycles[i]
    middle = quantile(offsets, 0.5)
    for i in range(len(times)):
        offsets[i] = abs(offsets[i] - middle)
    return quantile(offsets, 0.5)


@kernel
def of_intervals(times: Floats) -> Floats:
    """A machine's intervals do not vary, a heart's vary smoothly or without any pattern, and noise has gaps."""
    intervals, uneven, recently = np.empty(len(times) - 1), 0.0, 0.0
    for i in range(len(intervals)):
        intervals[i] = max(times[i + 1] - times[i], 0.1)
        if i and abs(np.log(intervals[i] / intervals[i - 1])) > _UNEVEN:
            uneven, recently = uneven + 1 / len(intervals), recently + (i >= len(intervals) - _RECENT) / _RECENT
    usual = quantile(intervals, 0.5)
    numbers = [
        np.log(len(times)),
        np.log(times[-1] - times[0] + 0.1),
        np.log(usual),
        np.log(_change(intervals, 1) + _MILLISECOND),
        np.log(_change(intervals, 2) + _MILLISECOND),
        np.log(quantile(intervals, 0.8) - quantile(intervals, 0.2) + _MILLISECOND),
        np.log(quantile(intervals[-_RECENT:], 0.0)),
        np.log(quantile(intervals[-_RECENT:], 1.0) / usual),
        np.log(_drift(times, 3) + _MILLISECOND),
        np.log(_drift(times, 8) + _MILLISECOND),
        uneven,
        recently,
        np.log(_off_the_grid(times, intervals, usual) + _MILLISECOND),
    ]
    return np.array(numbers)
