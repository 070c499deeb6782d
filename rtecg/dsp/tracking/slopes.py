"""Finds the samples at which a lead is far steeper than around them."""

import numpy as np

from rtecg.dsp.kernel import Floats, Ints, kernel


@kernel
def steepest(lead: Floats, start: int, reach: int, ratio: float, most: int) -> Ints:
    """From `start` on, each sample after which the lead changes `ratio` times as much as it does on average.

    It must also change `ratio` times as much as after all but the `most` steepest samples within `reach` of it.
    """
    sizes, total = np.empty(len(lead) - 1), 0.0
    for t in range(len(sizes)):
        sizes[t] = abs(lead[t + 1] - lead[t])
        total += sizes[t]
    found, count = np.empty(len(sizes), np.int64), 0
    for t in range(start, len(sizes) - reach):
        if sizes[t] > ratio * total / len(sizes):
            as_steep = 0
            for near in range(t - reach, t + reach + 1):
                as_steep += ratio * sizes[near] >= sizes[t]
            found[count] = t
            count += as_steep <= most
    return found[:count]
