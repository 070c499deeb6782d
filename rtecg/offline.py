"""A whole recording through one `Monitor`."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from rtecg_drivers import Block, Gap, Options
from rtecg_drivers.recording import Recording
from rtecg_drivers.registry import open_recording

from .monitor.choices import check_format, check_length
from .monitor.events import Beat, Event
from .monitor.monitor import Monitor

_STEP = 8192  # so that events, and progress, come while a long block is worked through


def open_for_analysis(address: str, options: Options) -> Recording:
    """A recording that has an end, and a shape that the analysis takes."""
    recording = open_recording(address, options)
    info = recording.info
    check_format(info.rate, len(info.channels))
    if info.length is None:
        raise ValueError(f"{address} has no end; give it one, as in sim://garment?seconds=60")
    check_length(info.length, info.rate)
    return recording


def events_of(monitor: Monitor, items: Iterable[Block | Gap]) -> Iterator[Event]:
    for item in items:
        if isinstance(item, Gap):
            yield from monitor.gap(item.count)
            continue
        for start in range(0, len(item), _STEP):
            yield from monitor.feed(item.samples[start : start + _STEP])
    yield from monitor.flush()


def analyze(samples: ArrayLike, rate: float, *, method: str | None = None, selector: str | None = None) -> list[Beat]:
    """The beats in `samples`, shaped (n,) or (n, leads) and at least 10 s long, at `rate` Hz."""
    leads = np.atleast_1d(np.asarray(samples, dtype=np.float64))
    monitor = Monitor(rate, leads.shape[1] if leads.ndim > 1 else 1, method=method, selector=selector)
    check_length(len(leads), rate)
    return [event for event in events_of(monitor, [Block(leads)]) if isinstance(event, Beat)]
