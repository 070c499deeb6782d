"""Which candidates are beats, given the evidence for each and the intervals that this heart has shown."""

import numpy as np

from .kernel import Floats, Ints, kernel, quantile
from .peaks import local_maxima

REFRACTORY_S = 0.2
SAME_BEAT_S = 0.1
_STEPS = 100  # table entries a second
_LONGEST_S = 4
_RESOLUTION_S = 0.015  # How much time one candidate stands for.
_NARROW, _BROAD = 0.04, 0.5  # spreads of the logarithm of an interval
_BROAD_SHARE = 0.15
_MOST_EVIDENCE = 14.0
_SLOWEST_FAST_S = 0.6  # the cycle at 100 bpm
_PERIODIC = 0.6  # autocorrelation


def fast_cycle(x: Floats, rate: float) -> float | None:
    """The shortest period in seconds, between those of 300 and 100 bpm, after which a signal is much like itself."""
    shortest, longest = round(REFRACTORY_S * rate), round(_SLOWEST_FAST_S * rate)
    head = x[: len(x) - longest]
    energy = np.concatenate([[0], np.cumsum(x * x)])
    norms = np.sqrt((energy[len(head) :] - energy[: longest + 1]) * energy[len(head)])
    likeness = np.correlate(x, head, "valid") / (norms + 1e-300)
    lags = [lag for lag in local_maxima(likeness, shortest // 2) if lag >= shortest and likeness[lag] > _PERIODIC]
    return float(lags[0] / rate) if lags else None


def interval_prior(intervals: Floats) -> Floats:
    """The chance of the next beat at a candidate, by its distance from the last.

    A narrow peak at each recent interval, the newer the higher, serves bigeminy and fibrillation as well
    as sinus rhythm. A broad one around their median leaves room for any new rate.
    """
    centres = np.log(np.maximum(intervals, REFRACTORY_S))
    weights = 0.9 ** np.arange(len(intervals))[::-1]
    return _prior(centres, weights * (1 - _BROAD_SHARE) / weights.sum() / _NARROW)


@kernel
def _prior(centres: Floats, weights: Floats) -> Floats:
    middle = min(quantile(centres[-9:], 0.5), np.log(0.8))  # Long intervals may be two short ones.
    prior = np.zeros(_LONGEST_S * _STEPS + 1)
    for i in range(int(REFRACTORY_S * _STEPS), len(prior)):
        interval = i / _STEPS
        at = np.log(interval)
        density = _BROAD_SHARE / _BROAD * _student((at - middle) / _BROAD)
        for k in range(len(centres)):
            near = _student((at - centres[k]) / _NARROW)
            density += weights[k] * near
        prior[i] = density / interval * _RESOLUTION_S * min((interval - REFRACTORY_S) / 0.1, 1.0) ** 2
    return prior


@kernel
def _student(z: float) -> float:
    """The density of Student's t with four degrees of freedom."""
    base = 1 + z * z / 4
    return float(0.375 / (base * base * np.sqrt(base)))


def posteriors(times: Floats, evidence: Floats, prior: Floats, last: float, end: float) -> Floats:
    """The probability that each candidate is a beat, over all trains from the beat at `last` to `end`.

    `times` ascend. `last` may be minus infinity. This is the forward-backward algorithm. The evidence
    is capped, so that no candidate overrules every rhythm, and 10 s of beats stay within float64.
    """
    beyond = np.cumsum(prior[::-1])[::-1] / (_STEPS * _RESOLUTION_S) + 0.002
    return _forward_backward(times, np.exp(np.clip(evidence, -30, _MOST_EVIDENCE)), prior, beyond, last, end)


@kernel
def _forward_backward(times: Floats, odds: Floats, prior: Floats, beyond: Floats, last: float, end: float) -> Floats:
    n, top = len(times), len(prior) - 1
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


def likely_beats(times: Floats, evidence: Floats, posterior: Floats) -> tuple[Ints, Floats]:
    """Candidates that, together with their near neighbours, are more likely a beat than not; and how likely."""
    chances = _chances(times, evidence, posterior, np.argsort(-posterior))
    return np.flatnonzero(chances), chances[chances > 0]


@kernel
def _chances(times: Floats, evidence: Floats, posterior: Floats, order: Ints) -> Floats:
    chances = np.zeros(len(times))
    for i in order:
        if posterior[i] < 0.02:
            break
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
