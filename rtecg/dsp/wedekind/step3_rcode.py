"""RCODE: the sparse code of a peak train and its distance from a heartbeat's (Wedekind et al. 2018, III-B2).

Where the paper is silent or at odds with itself:

- The longest interval is 1.5 s, as it says. That is 40 bpm, not the 45 that it also says.
- l10 counts pairs, not elements. Otherwise w_d could not reach 0.
- A code of fewer than two peaks has d_H = 1.
- "Multiple components" in the slow-rhythm correction means two or more, and two pauses coincide
  when both their ends do.
"""

from collections.abc import Sequence

import numpy as np

from rtecg.dsp.kernel import Bools, Floats, Ints, kernel, unsigned

REFRACTORY_S = 0.3
LONGEST_S = 1.5
_COINCIDENCE_S = 0.05


@kernel
def zero_runs(times: Floats, duration: float) -> Ints:
    """The code in short: the number of zeros before, between and after the peaks (rules 2 to 4)."""
    runs = np.zeros(len(times) + 1, np.int64)
    if len(times):
        runs[0] = int(times[0] / LONGEST_S)
        runs[-1] = int((duration - times[-1]) / LONGEST_S)
    for i in range(1, len(times)):
        interval = times[i] - times[i - 1]
        runs[i] = (interval > REFRACTORY_S + 1e-9) * int(np.ceil(interval / LONGEST_S - 1e-9))
    return runs


@kernel
def sparse_code(runs: Ints) -> Ints:
    code = np.zeros(runs.sum() + len(runs) - 1, np.int64)
    position = 0
    for i in range(len(runs) - 1):
        position += runs[i]
        code[position] = 1
        position += 1
    return code


@kernel
def hamming_distance(code: Ints) -> float:
    """d_H = w_d * d10, equations 1 to 3."""
    if code.sum() < 2:
        return 1.0
    pairs = len(code) - 1
    wrong = run = longest = 0
    for i in range(pairs):
        alternates = code[i] != code[i + 1]
        wrong, run = wrong + (not alternates), (run + 1) * alternates
        longest = max(longest, run)
    return (pairs - longest) * wrong / (pairs * pairs)


def sparse_codes(trains: Sequence[Floats], duration: float) -> list[Ints]:
    """The code of each train of peak times, with the slow-rhythm correction across them."""
    runs = [zero_runs(times, duration) for times in trains]
    codes = [sparse_code(run) for run in runs]
    if any(hamming_distance(code) == 0 for code in codes):
        return codes
    pauses = [(owner, int(i)) for owner, run in enumerate(runs) for i in np.flatnonzero(run == 2)]
    if not pauses:
        return codes
    edges = [np.concatenate([[0.0], times, [duration]]) for times in trains]
    ends = np.array([edges[owner][i : i + 2] for owner, i in pauses])
    for (owner, i), shared in zip(pauses, _shared(ends), strict=True):
        runs[owner][i] -= shared
    return [sparse_code(run) for run in runs]


def _shared(ends: Floats) -> Bools:
    close = (np.abs(ends[:, None] - ends[None]) < _COINCIDENCE_S).all(axis=2)
    return np.asarray(close.sum(axis=1) > 1)


@kernel
def alt_skew(component: Floats, peaks: Ints, rate: float) -> float:
    """Mean peak height over its standard deviation, equation 4. Zero for fewer than two peaks."""
    if len(peaks) < 2:
        return 0.0
    reach = round(0.025 * rate)
    heights = np.empty(len(peaks))
    mean = size = squares = 0.0
    for i in range(len(peaks)):
        height = component[peaks[i]]
        for t in range(max(0, peaks[i] - reach), min(peaks[i] + reach + 1, len(component))):
            height = max(height, component[unsigned(t)])
        heights[i], mean, size = height, mean + height / len(peaks), size + abs(height) / len(peaks)
    for height in heights:
        squares += (height - mean) * (height - mean)
    return float(size / max(np.sqrt(squares / (len(peaks) - 1)), 1e-6))
