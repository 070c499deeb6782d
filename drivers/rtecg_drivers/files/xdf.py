"""XDF, as LabRecorder writes it."""

import gzip
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from ..base import Options, SourceError
from ..lsl.inlet import plain_unit
from ..recording import Recording
from .common import check_columns, check_size, choose_stream, note_cut, parsing
from .table import Table, as_recording, chunks_of

_SLOWEST_HZ = 100


def read(path: Path, options: Options) -> Recording:
    check_size(path, path.stat().st_size)
    with parsing(path, "XDF"), _strict(), _whole_chunks(path) as whole:
        streams = pyxdf.resolve_streams(str(whole))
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
        [stream], _ = pyxdf.load_xdf(str(whole), select_streams=[chosen["stream_id"]], dejitter_timestamps=False)
        values, stamps, count = stream["time_series"], stream["time_stamps"], chosen["channel_count"]
        if whole != path:
            note_cut(path, np.ptp(stamps) if len(stamps) else 0.0)
        labels, units, kinds = (_described(stream["info"], key, count) for key in ("label", "unit", "type"))

    table = Table(
        format=f"XDF, stream {chosen['name']!r}",
        names=[*labels, "time stamps"],
        units=[*map(plain_unit, units), "s"],
        kinds=[*kinds, ""],
        chunks=chunks_of([*values.T, stamps]),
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
def _whole_chunks(path: Path) -> Iterator[Path]:
    """The file, or if its last chunk is cut off, as after a crash of the recorder, a copy without that."""
    with path.open("rb") as raw:
        file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        end = file.seek(len(b"XDF:"))
        with suppress(EOFError):
            while width := file.read(1):
                if width[0] not in (1, 4, 8):
                    if any(file.read(1 << 16)):
                        raise ValueError(f"there is no chunk at byte {end}")
                    break
                length = int.from_bytes(file.read(width[0]), "little")
                check_size(path, end + length)
                if not length or len(file.read(length)) < length:
                    break
                end = file.tell()
            else:
                end = 0
        if not end:
            yield path
            return
        with tempfile.TemporaryDirectory() as folder:
            file.seek(0)
            (copy := Path(folder, "whole.xdf")).write_bytes(file.read(end))
            yield copy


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
