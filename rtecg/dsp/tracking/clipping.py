"""Finds where a lead rests at its amplifier's rail, and keeps the swings between the rails from drowning the heart."""

import numpy as np

from rtecg.dsp.kernel import Bools, Floats, Ints, kernel, unsigned

from .condition import RATE
from .network import ROWS_PER_FRAME

_BLOCK_ROWS = 10  # that are judged together
_LEVEL_ROWS = 2 * RATE  # in which the usual level of a lead follows it
_MAINS_CYCLE_S = 0.02
_STILL = 0.012  # of its distance from the usual level. Filters after the amplifier leave a rail not quite flat.
_FAR = 1 / 3  # of the stretch's range. The flat line between two beats lies nearer than this to the usual level.
_OUTER = 0.5  # of the way from the middle of the lead's recent extremes to either. Ringing overshoots a rail.
_FORGETTING = 0.2  # Swings pull the level aside, so their extremes are forgotten more slowly than it recovers.
_LIMIT = 2.0  # times the usual beat's height
_DROWNING = 10.0  # Nothing so many times as tall is a beat, and nobody can tell whether it hides one.
_RINGING = 6  # frames to either side of that, in which the filters' ringing could pass for beats
_HOLD = 2  # frames to either side, over which the limiter keeps its gain, so that it does not reshape a QRS complex


@kernel
def clipped_rows(leads: Floats, rate: float, rows: int, usual: Floats) -> Bools:
    """For each row and lead, whether the lead rests far from its usual level. `leads` are shaped (leads, samples).

    A heart that has stopped rests at that level instead. `usual` has a row each for the leads' levels and their two
    recent extremes. A level moves towards the mean of what is not clipped.
    """
    out, n = np.zeros((rows, len(leads)), np.bool_), leads.shape[1]
    blocks, pace = max(min(rows // _BLOCK_ROWS, n // 2), 1), min(rows / _LEVEL_ROWS, 1.0)
    cycle = min(round(_MAINS_CYCLE_S * rate), n)
    middles, spreads = np.empty(blocks), np.empty(blocks)
    levels, floors, ceilings = usual[0], usual[1], usual[2]
    for c in range(len(leads)):
        lowest, highest = np.inf, -np.inf
        for b in range(blocks):
            low, high = np.inf, -np.inf
            for t in range(b * n // blocks, (b + 1) * n // blocks):
                low, high = min(low, leads[c, unsigned(t)]), max(high, leads[c, unsigned(t)])
            middles[b], spreads[b] = (low + high) / 2 - levels[c], high - low
            lowest, highest = min(lowest, low), max(highest, high)
        floors[c] = min(lowest, floors[c] + _FORGETTING * pace * (lowest - floors[c]))
        ceilings[c] = max(highest, ceilings[c] + _FORGETTING * pace * (highest - ceilings[c]))
        centre, reach = (floors[c] + ceilings[c]) / 2 - levels[c], (ceilings[c] - floors[c]) / 2
        total, free = 0.0, 0
        for b in range(blocks):
            far = abs(middles[b]) > _FAR * (highest - lowest) and abs(middles[b] - centre) >= _OUTER * reach
            still, start, stop = _STILL * abs(middles[b]), b * n // blocks, (b + 1) * n // blocks
            if far and (spreads[b] < still or _means_rest(leads[c], start, stop, cycle, still)):
                for row in range((b * rows + blocks - 1) // blocks, ((b + 1) * rows + blocks - 1) // blocks):
                    out[row, c] = True
            else:
                total, free = total + middles[b], free + 1
        if free:
            levels[c] += pace * total / free
    return out


@kernel
def _means_rest(lead: Floats, start: int, stop: int, cycle: int, still: float) -> bool:
    """A notch filter rings after each swing to a rail, so it is enough if the means over a mains `cycle` rest."""
    latest = len(lead) - cycle
    change = low = high = 0.0  # of the sum over a cycle
    for t in range(min(max(start - cycle // 2, 0), latest), min(max(stop - 1 - cycle // 2, 0), latest)):
        change += lead[t + cycle] - lead[t]
        low, high = min(low, change), max(high, change)
        if high - low >= still * cycle:
            return False
    return True


@kernel
def limited(views: Floats, trace: Floats) -> tuple[Floats, Ints]:
    """The views, turned down where the `trace` is far taller than 1; and the frames that are drowned."""
    frames = (len(trace) + ROWS_PER_FRAME - 1) // ROWS_PER_FRAME
    excess, drowned = np.ones(frames + 1), np.zeros(frames, np.bool_)
    for t in range(len(trace)):
        height = abs(trace[t])
        if height > _LIMIT:
            frame = (t + ROWS_PER_FRAME // 2) // ROWS_PER_FRAME
            for near in range(max(frame - _HOLD, 0), min(frame + _HOLD, frames) + 1):
                excess[near] = max(excess[near], height / _LIMIT)
            for near in range(max(frame - _RINGING, 0), min(frame + _RINGING + 1, frames)):
                drowned[near] = drowned[near] or height > _DROWNING
    out = views.copy()
    for i in range(frames):
        if excess[i] > 1 or excess[i + 1] > 1:  # The gain glides from each frame to the next.
            for k in range(min(ROWS_PER_FRAME, len(views) - i * ROWS_PER_FRAME)):
                for c in range(views.shape[1]):
                    out[i * ROWS_PER_FRAME + k, c] /= excess[i] + (excess[i + 1] - excess[i]) * k / ROWS_PER_FRAME
    found, count = np.empty(frames, np.int64), 0
    for i in range(frames):
        found[count] = i
        count += drowned[i]
    return out, found[:count]
