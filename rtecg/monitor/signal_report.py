"""Makes each second's `Signal`: the state and the contact of each lead, and the breathing rate."""

import math

import numpy as np

from rtecg.dsp.filters import interpolated
from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import usable_leads
from rtecg.dsp.measures.contact import mains_level

from .breathing.follower import BreathingFollower
from .choices import LeadState
from .events import TRACE_HZ, TRACE_LAG_S, Beat, HeartRate, Signal
from .lifting import Lifting
from .method import Finding, Trace
from .portrait import Portrait
from .window_buffer import WindowBuffer


class SignalReport:
    def __init__(self, buffer: WindowBuffer, breathing: bool) -> None:
        self._buffer = buffer
        self._breathing = BreathingFollower(buffer.rate, buffer.leads) if breathing else None
        self._lifting: Lifting | None = None

    def add(self, beat: Beat) -> None:
        """Measures the beat in the samples."""
        buffer = self._buffer
        samples = buffer.samples()
        at_s = beat.time_s - (buffer.count - len(samples)) / buffer.rate
        if buffer.leads > 1:
            self._lifting = self._lifting or Lifting(buffer.rate, buffer.leads)
            self._lifting.add(samples, at_s)
        if self._breathing:
            self._breathing.add(beat, samples, buffer.motion(), at_s)

    def second(
        self, rate: HeartRate, states: list[LeadState], finding: Finding, skipped: int, portrait: Portrait | None
    ) -> Signal:
        buffer = self._buffer
        contact = _by_lead(finding.contact, states, 0.0)
        if rate.state == "no_heartbeat":  # The next person sits differently.
            self._lifting = None
        lifted = self._lifting.judge(states, contact) if self._lifting else (False,) * buffer.leads
        mains, breathing = mains_level(buffer.samples(1), buffer.rate).tolist(), None
        if self._breathing:
            fit = [lead == "ok" and not off for lead, off in zip(states, lifted, strict=True)]
            breathing = self._breathing.second(rate, buffer.samples(), fit)
        return Signal(
            time_s=buffer.now,
            leads=tuple(states),
            samples_lost=buffer.lost,
            hops_skipped=skipped,
            component=finding.component,
            d_h=finding.d_h,
            alt_skew=finding.alt_skew,
            contact=contact,
            amplitude=_by_lead(finding.amplitude, states, None),
            mains=tuple([level if math.isfinite(level) else None for level in mains]),
            lifted=lifted,
            breathing=breathing,
            _trace=_one_second(finding.trace, buffer.now) if finding.trace else (),
            _portrait=portrait,
        )


def _by_lead(values: Floats | None, states: list[LeadState], otherwise: float | None) -> tuple[float | None, ...]:
    """From a value for each usable lead. A duplicate is set aside without being bad, and gets none."""
    if values is None:
        return (None,) * len(states)
    if len(values) == len(states):
        return tuple(values.tolist())
    each = iter(values.tolist())
    return tuple(
        next(each) if usable else None if state == "duplicate" else otherwise
        for usable, state in zip(usable_leads(states), states, strict=True)
    )


def _one_second(trace: Trace, now: float) -> tuple[float, ...]:
    first = (now - TRACE_LAG_S - trace.start_s) * trace.rate
    return tuple(
        interpolated(np.ascontiguousarray(trace.values, float), first, trace.rate / TRACE_HZ, TRACE_HZ).tolist()
    )
