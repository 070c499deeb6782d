"""XDF, as LabRecorder writes it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from ..base import Options, Samples, SourceError
from ..lsl.inlet import plain_unit
from ..recording import BLOCK_SAMPLES, Recording
from .common import check_columns, check_size, choose_stream, parsing
from .table import Table, as_recording

_SLOWEST_HZ = 100


def read(path: Path, options: Options) -> Recording:
    check_size(path, path.stat().st_size)
    with parsing(path, "XDF"), _strict():
        streams = pyxdf.resolve_streams(str(path))
        fast = [
            each
            for each in streams
            if each["channel_format"] != "string" and (each["nominal_srate"] >= _SLOWEST_HZ or options.stream)
        ]
        if not fast:
            listing = ", ".join(f"{each['name']!r} ({each['type']}, {each['nominal_srate']:g} Hz)" for each in streams)
            raise SourceError(
                f"{path} holds no ECG stream: none has numbers at {_SLOWEST_HZ} Hz or more, among {listing}; "
                "if one is ECG all the same, name it with --stream"
            )
        chosen = fast[choose_stream(path, [f"{each['name']} [{each['type']}]" for each in fast], options)]
        check_columns(path, chosen["channel_count"])
        # Without dejittering, which would smear the gaps.
        [stream], _ = pyxdf.load_xdf(str(path), select_streams=[chosen["stream_id"]], dejitter_timestamps=False)
        values, stamps, count = stream["time_series"], stream["time_stamps"], chosen["channel_count"]
        labels, units, kinds = (_described(stream["info"], key, count) for key in ("label", "unit", "type"))

    def chunks(wanted: list[int]) -> Iterator[Samples]:
        for start in range(0, len(stamps), BLOCK_SAMPLES):
            rows = slice(start, start + BLOCK_SAMPLES)
            yield np.column_stack([values[rows], stamps[rows]])[:, wanted]

    table = Table(
        format=f"XDF, stream {chosen['name']!r}",
        names=[*labels, "time stamps"],
        units=[*map(plain_unit, units), "s"],
        kinds=[*kinds, ""],
        chunks=chunks,
        rate=float(stream["info"]["nominal_srate"][0]) or None,
    )
    return as_recording(path, table, options)


def _described(info: Any, key: str, count: int) -> list[str]:
    try:
        found = [(each.get(key) or [""])[0] or "" for each in info["desc"][0]["channels"][0]["channel"]]
    except (TypeError, LookupError, AttributeError):
        found = []
    return [*found, *[""] * count][:count]


@contextmanager
def _strict() -> Iterator[None]:
    """pyxdf logs damage and reads on. Here it is an error, and its other messages are dropped."""

    class Raising(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            raise ValueError(record.getMessage())

    logger, handler = logging.getLogger("pyxdf"), Raising(logging.ERROR)
    logger.addHandler(handler)
    propagate, logger.propagate = logger.propagate, False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagate
