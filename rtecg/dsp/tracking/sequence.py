"""Which candidates are beats, given the evidence for each and the intervals that this heart has shown."""

import numpy as np

from rtecg.dsp.algebra import dot
from rtecg.dsp.kernel import Floats, kernel, quantile
from rtecg.dsp.wedekind.step2_peaks import local_maxima

REFRACTORY_S = 0.2
SAME_BEAT_S = 0.1
_STEPS = 100  # table entries a second
_LONGEST_S = 4
_RESOLUTION_S = 0.015  # How much time one candidate stands for.
_NARROW, _BROAD = 0.04, 0.5  # spreads of the logarithm of an interval
_BROAD_SHARE = 0.15
_MEMORY = 0.9  # of an interval's weight, from one beat to the next
_MEDIAN_OF = 9  # intervals
_LONGEST_MIDDLE_S = 0.8  # Long intervals may be two short ones.
_PAUSE = 0.002  # the chance that no beat follows at all
_LEAST_EVIDENCE, _MOST_EVIDENCE = -30.0, 14.0
_FASTEST_S, _SLOWEST_FAST_S = 0.1, 0.6  # the cycles at 600 and 100 bpm. A flutter can be faster than any beats.
_PERIODIC = 0.6  # autocorrelation
_INTERVALS = np.maximum(np.arange(_LONGEST_S * _STEPS + 1) / _STEPS, REFRACTORY_S)
_LOG_STEPS = np.log(_INTERVALS)
# From a density over the logarithm to a chance, which fades in over 0.1 s after the refractory period.
_STEP_WEIGHTS = _RESOLUTION_S / _INTERVALS * np.minimum((_INTERVALS - REFRACTORY_S) / 0.1, 1) ** 2


@kernel
def fast_cycle(x: Floats, rate: int) -> float:
    """The shortest period in seconds, between those of 600 and 100 bpm, after which a signal is much like itself.

    0 if there is none.
    """
    shortest, longest = round(_FASTEST_S * rate), round(_SLOWEST_FAST_S * rate)
    likeness, early = np.empty(longest + 1), x[: max(len(x) - longest, 0)]
    energy = first_energy = dot(early, early)
    for lag in range(longest + 1):
        if lag and len(early):
            energy = max(energy + x[len(early) + lag - 1] ** 2 - x[lag - 1] ** 2, 0.0)
        likeness[lag] = dot(early, x[lag:]) / (np.sqrt(energy * first_energy) + 1e-300)
    for lag in local_maxima(likeness, shortest):
        if lag >= shortest and likeness[lag] > _PERIODIC:
            return float(lag / rate)
    return 0.0


@kernel
def interval_prior(intervals: Floats) -> Floats:
    """The chance of the next beat at a candidate, by its distance from the last.

    A narrow peak at each recent interval, the newer the higher, serves bigeminy and fibrillation as well
    as sinus rhythm. A broad one around their median leaves room for any new rate.
    """
    centres, total = np.empty(len(intervals)), 0.0
    for k in range(len(centres)):
        centres[k], total = np.log(max(intervals[k], REFRACTORY_S)), _MEMORY * total + 1
    middle = min(quantile(centres[-_MEDIAN_OF:], 0.5), np.log(_LONGEST_MIDDLE_S))
    prior, weight = np.zeros(len(_LOG_STEPS)), (1 - _BROAD_SHARE) / total / _NARROW
    for centre in centres[::-1]:
        for i in range(len(prior)):
            prior[i] += weight * _student((_LOG_STEPS[i] - centre) / _NARROW)
        weight *= _MEMORY
    for i in range(len(prior)):
        prior[i] = _STEP_WEIGHTS[i] * (prior[i] + _BROAD_SHARE / _BROAD * _student((_LOG_STEPS[i] - middle) / _BROAD))
    return prior


@kernel
def _student(z: float) -> float:
    """The density of Student's t with four degrees of freedom."""
    base = 1 + z * z / 4
    return float(0.375 / (base * base * np.sqrt(base)))


@kernel
def posteriors(times: Floats, evidence: Floats, prior: Floats, last: float, end: float) -> Floats:
    """The probability that each candidate is a beat, over all trains from the beat at `last` to `end`.

    `times` ascend. `last` may be minus infinity. This is the forward-backward algorithm. The evidence
    is capped, so that no candidate overrules every rhythm, and 10 s of beats stay within float64.
    """
    n, top = len(times), len(prior) - 1
    odds, beyond, later = np.empty(n), np.empty(len(prior)), _PAUSE
    for i in range(n):
        odds[i] = np.exp(min(max(evidence[i], _LEAST_EVIDENCE), _MOST_EVIDENCE))
    for i in range(top, -1, -1):
        later += prior[i] / (_STEPS * _RESOLUTION_S)
        beyond[i] = later
    forward, backward = np.empty(n), np.empty(n)
    for i in range(n):
        total = prior[int(min(top, (times[i] - last) * _STEPS + 0.5))]
        for j in range(i):
            total += forward[j] * prior[min(top, int((times[i] - times[j]) * _STEPS + 0.5))]
        forward[i] = total * odds[i]
    whole = beyond[int(min(top, max(0.0, end - last) * _STEPS))]
    for i in range(n - 1, -1, -1):
        total = beyond[min(top, max(0, int((end - times[i]) * _STEPS)))]
        whole += forward[i] * total
        for j in range(i + 1, n):
            total += prior[min(top, int((times[j] - times[i]) * _STEPS + 0.5))] * odds[j] * backward[j]
        backward[i] = total
    for i in range(n):
        forward[i] *= backward[i] / whole
    return forward


@kernel
def chances(times: Floats, evidence: Floats, posterior: Floats) -> Floats:
    """How likely each candidate is a beat, together with its near neighbours. 0 unless more likely than not."""
    chances, waiting = np.zeros(len(times)), posterior.copy()
    for _ in range(len(times)):
        i = 0
        for j in range(len(times)):  # The likeliest goes first.
            i = j if waiting[j] > waiting[i] else i
        if waiting[i] < 0.02:
            break
        waiting[i] = 0.0
        best, chance, clash = i, 0.0, False
        for j in range(len(times)):
            distance = abs(times[j] - times[i])
            clash |= chances[j] > 0 and distance < REFRACTORY_S
            if distance < SAME_BEAT_S:
                chance += posterior[j]
                if evidence[j] > max(evidence[best], _MOST_EVIDENCE):  # The cap hid which fits best.
                    best = j
        if chance > 0.5 and not clash:
            chances[best] = min(chance, 1.0)
    return chances
