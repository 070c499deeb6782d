"""Heart-rate variability over a sliding window, from normal-to-normal intervals only."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtecg.dsp.kernel import Bools, Floats

_SURE = 0.8
_ECTOPIC = 0.2  # an interval's distance from the median of the 11 around it
_FEWEST = 20
_SPECTRUM_S, _SPECTRUM_COVERAGE = 110, 0.8
_LF, _HF = (0.04, 0.15), (0.15, 0.4)


@dataclass(frozen=True, kw_only=True)
class Hrv:
    intervals: int
    coverage: float
    mean_rr_ms: float | None = None
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    pnn50: float | None = None
    lf_hf: float | None = None


class Variability:
    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._beats: deque[tuple[float, float, float]] = deque(maxlen=round(5 * window_s))

    def add(self, time_s: float, rr_ms: float | None, confidence: float) -> None:
        self._beats.append((time_s, rr_ms or np.nan, confidence))

    def clear(self) -> None:
        self._beats.clear()

    def measure(self, now: float) -> Hrv:
        times, rr, confidence = np.array([b for b in self._beats if b[0] > now - self._window_s]).reshape(-1, 3).T
        normal = _normal(rr, confidence)
        nn = rr[normal]
        coverage = min(float(nn.sum()) / 1e3 / self._window_s, 1.0)
        steps = np.diff(rr)[normal[1:] & normal[:-1]]
        if len(steps) < _FEWEST:
            return Hrv(intervals=len(nn), coverage=coverage)
        span = np.ptp(times[normal])
        whole = span >= _SPECTRUM_S and nn.sum() / 1e3 >= _SPECTRUM_COVERAGE * span
        return Hrv(
            intervals=len(nn),
            coverage=coverage,
            mean_rr_ms=float(nn.mean()),
            sdnn_ms=float(nn.std(ddof=1)),
            rmssd_ms=float(np.sqrt(np.mean(steps**2))),
            pnn50=100 * np.count_nonzero(np.abs(steps) > 50) / (len(steps) + 1),
            lf_hf=_balance(times[normal], nn) if whole else None,
        )


def _normal(rr: Floats, confidence: Floats) -> Bools:
    """Intervals between two sure beats, that are in step with their neighbours and follow no early beat."""
    known = np.isfinite(rr)
    if known.sum() < 3:
        return np.zeros(len(rr), bool)
    ratio = np.full(len(rr), np.nan)
    ratio[known] = rr[known] / np.median(sliding_window_view(np.pad(rr[known], 5, "reflect"), 11), axis=1)
    good_beat = (confidence >= _SURE) & ~(ratio < 1 - _ECTOPIC)
    return np.asarray((np.abs(ratio - 1) <= _ECTOPIC) & good_beat & np.concatenate([[True], good_beat[:-1]]))


def _balance(times: Floats, nn: Floats) -> float | None:
    """From a Hann-tapered periodogram at the beats' own times, so nothing is made up where intervals are missing."""
    since, span = times - times[0], np.ptp(times)
    taper = np.sin(np.pi * since / span) ** 2 * nn
    tapered = taper * (nn - np.polyval(np.polyfit(since, nn, 1), since))

    def power(low: float, high: float) -> float:
        hertz = np.arange(low, high, 0.5 / span)
        return sum(
            float((np.abs(np.exp(-2j * np.pi * np.outer(part, since)) @ tapered) ** 2).sum())
            for part in np.array_split(hertz, len(hertz) // 64 + 1)
        )

    high = power(*_HF)
    return power(*_LF) / high if high > 1e-6 else None
