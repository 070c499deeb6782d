"""Names and limits that settings and payloads share with the analysis, without the cost of importing it."""

from typing import Literal, get_args

MethodName = Literal["tracking", "paper"]
METHODS: tuple[str, ...] = get_args(MethodName)
DEFAULT_METHOD: MethodName = "tracking"
SelectorName = Literal["rcode", "periodtest", "skew", "kurt", "cascsel", "rcode2016"]
SELECTOR_NAMES: tuple[str, ...] = get_args(SelectorName)

State = Literal["ok", "warming_up", "poor_signal", "no_heartbeat", "no_data"]
LeadState = Literal["ok", "flat", "railed", "duplicate", "non_finite"]
AlarmName = Literal["low_rate", "high_rate", "no_heartbeat", "signal_lost", "lead_off"]
Kind = Literal["normal", "premature", "ventricular", "unknown"]
KINDS: tuple[Kind, ...] = get_args(Kind)

WINDOW_S = 10
SHORTEST_S = {"tracking": 5, "paper": WINDOW_S}
"""The shortest recording that each method takes."""
SURE_CONFIDENCE = 0.8
"""From this confidence on, a beat is taken to be one: it gets a kind, and counts for the rate of `tracking`."""
MAX_LEADS = 16
MIN_RATE_HZ, MAX_RATE_HZ = 100, 8000


def settle_method(method: str | None, selector: str | None, low_latency: bool = False) -> str:
    """The method that is meant. A selector alone implies `paper`."""
    if method not in (None, *METHODS):
        raise ValueError(f"unknown method {method!r}; use one of: {', '.join(METHODS)}")
    if selector not in (None, *SELECTOR_NAMES):
        raise ValueError(f"unknown selector {selector!r}; use one of: {', '.join(SELECTOR_NAMES)}")
    if method not in (None, "paper") and selector not in (None, "rcode"):
        raise ValueError(f"the selector {selector!r} works only with the method 'paper'; choose that, or no selector")
    settled = method or ("paper" if selector else DEFAULT_METHOD)
    if low_latency and settled == "paper":
        raise ValueError("low latency works only with the method 'tracking'; choose that, or leave low latency out")
    return settled


def check_format(rate: float, leads: int) -> None:
    """Raise ValueError if a stream of this shape cannot be analysed."""
    if not 0.98 * MIN_RATE_HZ <= rate <= 1.02 * MAX_RATE_HZ:  # a measured rate is never exact
        raise ValueError(
            f"the sampling rate is {rate:g} Hz, and rtecg takes {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz; "
            + ("record it faster" if rate < MIN_RATE_HZ else "resample it")
            + ", since stating another rate would make every heart rate wrong"
        )
    if not 1 <= leads <= MAX_LEADS:
        raise ValueError(f"there are {leads} leads, and rtecg takes 1 to {MAX_LEADS}; choose with --channels")


def check_length(samples: int, rate: float, method: str = DEFAULT_METHOD) -> None:
    if samples < SHORTEST_S[method] * rate:
        raise ValueError(
            f"the recording is too short: {samples / rate:.3g} s at {rate:g} Hz; "
            f"use one of at least {SHORTEST_S[method]} s"
        )
