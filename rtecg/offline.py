"""A whole recording through one `Monitor`."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from rtecg_drivers import Block, Gap

from .monitor.events import Beat, Event
from .monitor.method import WINDOW_S
from .monitor.monitor import DEFAULT_METHOD, Monitor


def check_length(samples: int, rate: float) -> None:
    if samples < WINDOW_S * rate:
        raise ValueError(
            f"the recording is too short: {samples / rate:.3g} s at {rate:g} Hz; "
            f"use one of at least {WINDOW_S} s, or correct the rate with --rate"
        )


def events_of(monitor: Monitor, items: Iterable[Block | Gap]) -> Iterator[Event]:
    for item in items:
        yield from monitor.feed(item.samples) if isinstance(item, Block) else monitor.gap(item.count)
    yield from monitor.flush()


def analyze(samples: ArrayLike, rate: float, *, method: str = DEFAULT_METHOD) -> list[Beat]:
    """The beats in `samples`, shaped (n,) or (n, leads) and at least 10 s long, at `rate` Hz."""
    leads = np.atleast_1d(np.asarray(samples, dtype=np.float64))
    monitor = Monitor(rate, leads.shape[1] if leads.ndim > 1 else 1, method=method)
    check_length(len(leads), rate)
    return [event for event in events_of(monitor, [Block(leads)]) if isinstance(event, Beat)]
