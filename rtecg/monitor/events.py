"""What a `Monitor` emits. Times are seconds since the first sample."""

from dataclasses import dataclass

from .choices import LeadState, State


@dataclass(frozen=True, kw_only=True)
class Beat:
    time_s: float
    rr_ms: float | None
    """Interval from the beat before. None after a gap or a stretch in which beats were withheld."""
    confidence: float


@dataclass(frozen=True, kw_only=True)
class HeartRate:
    time_s: float
    bpm: float | None
    """None unless `state` is `ok`."""
    quality: float
    state: State


@dataclass(frozen=True, kw_only=True)
class Signal:
    time_s: float
    leads: tuple[LeadState, ...]
    samples_lost: int
    """Since the first sample, as is `hops_skipped`."""
    hops_skipped: int
    component: int | None = None
    d_h: float | None = None
    alt_skew: float | None = None


Event = Beat | HeartRate | Signal
