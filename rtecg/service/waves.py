"""Waveforms for the page and the `waveform` topic."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge
from rtecg.monitor.events import TRACE_HZ

from .payloads import WaveformPayload


def coarse(samples: Floats, rate: float) -> Floats:
    """At 100 Hz, each row a mean over 20 ms, which takes most of the mains out."""
    sums = np.vstack([np.zeros(samples.shape[1]), np.cumsum(bridge(samples), axis=0)])
    centres = np.arange(round(len(samples) / rate * TRACE_HZ)) * rate / TRACE_HZ + 0.5
    low, high = (np.clip(centres + side * 0.01 * rate, 0, len(samples)) for side in (-1, 1))
    rows = np.arange(len(sums))
    return np.column_stack([(np.interp(high, rows, s) - np.interp(low, rows, s)) / (high - low) for s in sums.T])


def waveform(head: dict[str, Any], kind: Any, channels: Sequence[str], samples: Floats) -> WaveformPayload:
    """Rounded to a thousandth of the range, or finer, to keep the message small."""
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    rows = [
        np.round(lead, int(np.clip(3 - np.floor(np.log10(np.ptp(lead) or 1)), 0, 22))).tolist() for lead in samples.T
    ]
    return WaveformPayload(**head, kind=kind, rate_hz=TRACE_HZ, channels=list(channels), samples=rows)
