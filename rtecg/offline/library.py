"""The library's calls for whole recordings."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

import rtecg_drivers.recording
from rtecg.dsp.kernel import Floats
from rtecg.monitor.choices import check_format, check_length, settle_method
from rtecg_drivers import Block, Options, StreamInfo
from rtecg_drivers.base import numbered_channels
from rtecg_drivers.files.common import MAX_WHOLE_BYTES
from rtecg_drivers.registry import open_recording

from .measuring import measured
from .result import Result


@dataclass(frozen=True)
class Recording:
    """An opened file. Its samples stay on disk until they are asked for."""

    rate: float
    leads: tuple[str, ...]
    units: tuple[str, ...]
    seconds: float
    start: datetime | None
    _source: rtecg_drivers.recording.Recording = field(repr=False)

    def samples(self) -> Floats:
        """Shaped (n, leads), with NaN in the gaps."""
        if 8 * self.seconds * self.rate * len(self.leads) > 4 * MAX_WHOLE_BYTES:
            raise ValueError(
                f"with its gaps it spans {self.seconds / 3600:.4g} h, too much to load; `measure` takes it"
            )
        return self._source.load()


def read(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    channels: Sequence[str | int] = (),
    stream: str | None = None,
) -> Recording:
    """Open a file in any format that rtecg reads. The keywords are those of the command line."""
    wanted = (channels,) if isinstance(channels, str) else tuple(map(str, channels))
    source = open_recording(os.fspath(path), Options(rate=rate, channels=wanted, stream=stream))
    info = source.info
    if info.length is None:
        raise ValueError(f"{path} has no end; give it one, as in sim://garment?seconds=60")
    start = None if info.start is None else datetime.fromtimestamp(info.start, UTC)
    units = info.units or ("",) * len(info.channels)
    return Recording(info.rate, info.channels, units, info.length / info.rate, start, source)


def measure(
    recording: Recording | ArrayLike,
    rate: float | None = None,
    *,
    method: str | None = None,
    selector: str | None = None,
) -> Result:
    """Beats, rates and HRV: of a `Recording`, or of samples shaped (n, leads) at `rate` Hz."""
    if isinstance(recording, Recording) == (rate is not None):
        raise ValueError("give a Recording alone, or samples with their rate")
    source = recording._source if isinstance(recording, Recording) else _of_samples(recording, rate or 0.0)
    check_format(source.info.rate, len(source.info.channels))
    check_length(source.info.length or 0, source.info.rate, settle_method(method, selector))
    return measured(source, method, selector)


def _of_samples(samples: ArrayLike, rate: float) -> rtecg_drivers.recording.Recording:
    leads = np.atleast_1d(np.asarray(samples, dtype=np.float64))
    leads = leads[:, None] if leads.ndim == 1 else leads
    if leads.ndim != 2 or leads.shape[1] > len(leads):
        raise ValueError(f"samples must be shaped (n, leads), not {leads.shape}; transpose them")
    info = StreamInfo(rate, numbered_channels(leads.shape[1]), length=len(leads))
    return rtecg_drivers.recording.Recording("samples", info, lambda: iter([Block(leads)]))
