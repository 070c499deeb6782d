"""Brings any input to 200 Hz and 0 to 40 Hz, with mains and pacing spikes gone and no shift in time."""

import math
from functools import lru_cache

import numpy as np

from rtecg.dsp.filters import butterworth, run_sections, steady_state
from rtecg.dsp.kernel import Floats, kernel, unsigned

RATE = 200
"""Twice what the band needs, so that beats line up closely. Filters take every second sample."""
HIGHPASS_HZ = 1.0
"""Of the second-order filter that follows the resampling."""
REACH_S = 0.18
"""How far the low-pass looks to either side."""
_CUTOFF_HZ = 41.0  # Half amplitude. From 48 Hz on it is 80 dB down.
_PHASES = 32
_WHOLE_VECTORS = 32  # Zeros fill the taps up to a multiple of this, since a few left over cost more than all the rest.


def reach_of(rate: float) -> int:
    """Of the low-pass, in samples to either side."""
    return math.ceil(REACH_S * rate)


@lru_cache(maxsize=16)
def lowpass_table(rate: float) -> Floats:
    """Kaiser-windowed sinc taps for each fraction of an input sample. They start `reach_of` the rate before it."""
    reach = reach_of(rate)
    width = math.ceil((2 * reach + 1) / _WHOLE_VECTORS) * _WHOLE_VECTORS
    t = (np.arange(width) - reach - np.arange(_PHASES + 1)[:, None] / _PHASES) / rate
    taps = np.sinc(2 * _CUTOFF_HZ * t) * np.i0(7.8 * np.sqrt(np.maximum(1 - (t / REACH_S) ** 2, 0)))
    taps[np.abs(t) > REACH_S] = 0
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


def conditioned(leads: Floats, rate: float) -> Floats:
    """A whole stretch at once, with its ends mirrored, and its spikes left in. Row i stands at i / 200 s."""
    reach = reach_of(rate)
    padded = np.ascontiguousarray(np.pad(leads, ((reach, reach), (0, 0)), "reflect").T)
    rows = resample(padded, lowpass_table(rate), 0.0, rate / RATE, round(len(leads) * RATE / rate))
    sections = butterworth(2, HIGHPASS_HZ, "highpass", RATE)
    run_sections(sections, rows, steady_state(sections, rows[0]), False)
    return rows


@kernel
def resample(leads: Floats, table: Floats, first: float, step: float, count: int) -> Floats:
    """`count` rows from `leads`, shaped (leads, samples), with the taps of each from `first + i * step` on.

    Single precision would round differently in each unit, and FastICA can grow that into another proposal.
    """
    width, out = table.shape[1], np.empty((count, len(leads)))
    padded = np.zeros(leads.shape[1] + width)
    for c in range(len(leads)):
        for t in range(leads.shape[1]):
            padded[t] = leads[c, t]
        for i in range(count):
            position = first + i * step
            base = int(position)
            phase, total = unsigned((position - base) * _PHASES + 0.5), 0.0
            for k in range(width):
                total += table[phase, k] * padded[unsigned(base + k)]
            out[i, c] = total
    return out


@kernel
def remove_spikes(leads: Floats, rate: float) -> None:
    """Draw a line, in place, across pulses of under 4 ms or one sample: they would pass the low-pass as a QRS.

    A spike stands far above the lead's usual curvature, and its flanks are level. An R wave's are not.
    """
    w = max(1, round(0.004 * rate))
    for x in leads:
        middle, after, usual = x[w:], x[2 * w :], 0.0
        for i in range(len(after)):
            usual += abs(2 * middle[i] - x[i] - after[i]) / (2 * len(x))
        for i in range(w, len(after) - w):
            value, t = middle[unsigned(i)], i + w
            height = min(abs(value - x[unsigned(i)]), abs(value - after[unsigned(i)]))
            if height > 4 * usual:
                flanks = abs(x[t - w] - x[t - 2 * w]) + abs(x[t + w] - x[t + 2 * w]) + abs(x[t + w] - x[t - w])
                if height > 2.5 * flanks:
                    for k in range(1 - w, w):
                        x[t + k] = x[t - w] + (x[t + w] - x[t - w]) * (k + w) / (2 * w)
