"""What a `Monitor` emits for one record, set against the reference."""

from dataclasses import dataclass

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.monitor.choices import WINDOW_S
from rtecg.monitor.events import Beat, HeartRate
from rtecg.monitor.monitor import Monitor
from rtecg.monitor.rate import RateAverager
from rtecg.monitor.stitch import GUARD_S

from .records import Record, Reference
from .scoring import Counts, match, score, within

_NORMAL = tuple("NLR")
_END_S = 2


@dataclass(frozen=True)
class Emitted:
    counts: Counts
    timing_ms: Floats
    """Detected less reference time, for each matched beat."""
    rr_error_ms: Floats
    """For each interval between two matched normal beats."""
    latency_s: Floats
    beats: Floats
    """A row for each scored beat: its confidence, and 1 if it is true."""
    rates: Floats
    """A row for each second after the warm-up: quality, bpm or NaN, and the reference's bpm or NaN."""


def scored(times: Floats, record: Record) -> Floats:
    return within(times, WINDOW_S, record.seconds - _END_S)


def run_monitor(record: Record, method: str | None, selector: str | None) -> Emitted:
    monitor = Monitor(record.rate, record.samples.shape[1], method=method, selector=selector)
    beats: list[Beat] = []
    rates: list[HeartRate] = []
    latency: list[float] = []
    for event in monitor.feed(record.samples) + monitor.flush():
        if isinstance(event, HeartRate):
            latency += [event.time_s - beat.time_s for beat in beats[len(latency) :]]
            rates += [event] * (event.time_s >= WINDOW_S)
        elif isinstance(event, Beat) and WINDOW_S <= event.time_s <= record.seconds - _END_S:
            beats.append(event)
    reference = record.reference or Reference(np.empty(0), np.empty(0, str))
    truth, times = scored(reference.times, record), np.array([beat.time_s for beat in beats])
    pairs = match(truth, times)
    timing = 1e3 * (times[pairs[:, 1]] - truth[pairs[:, 0]])
    normal = np.isin(reference.labels[np.isin(reference.times, truth)], _NORMAL)[pairs[:, 0]]
    whole = np.array([beat.rr_ms is not None for beat in beats], dtype=bool)[pairs[:, 1]]
    successive = (np.diff(pairs, axis=0) == 1).all(axis=1) & normal[1:] & normal[:-1] & whole[1:]
    true_bpm = _reference_rates(reference.times, [rate.time_s for rate in rates])
    return Emitted(
        score(truth, times),
        timing,
        np.diff(timing)[successive],
        np.array(latency),
        np.column_stack([[beat.confidence for beat in beats], np.isin(np.arange(len(beats)), pairs[:, 1])]),
        np.array([(rate.quality, rate.bpm, bpm) for rate, bpm in zip(rates, true_bpm, strict=True)], dtype=float),
    )


def _reference_rates(times: Floats, moments: list[float]) -> list[float | None]:
    """The Monitor's own average, over the reference beats that were due at each moment."""
    averager, taken, rates = RateAverager(), 1, []
    for now in moments:
        while taken < len(times) and times[taken] <= now - GUARD_S:
            averager.add(Beat(time_s=times[taken], rr_ms=1e3 * (times[taken] - times[taken - 1]), confidence=1))
            taken += 1
        rates.append(averager.bpm(now))
    return rates
