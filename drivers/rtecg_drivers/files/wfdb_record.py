"""WFDB records."""

from collections.abc import Iterator
from pathlib import Path

import wfdb

from ..base import Block, Options, StreamInfo, pick_channels
from ..recording import Recording
from .common import check_columns, parsing, settle_rate

_BLOCK = 65536


def read(path: Path, options: Options) -> Recording:
    name = str(path.resolve().with_suffix(""))
    with parsing(path, "WFDB"):
        header = wfdb.rdheader(name)
        check_columns(path, header.n_sig)
        names = [label or f"CH{i}" for i, label in enumerate(header.sig_name, 1)]
        picked = pick_channels(names, options.channels)
        length = header.sig_len
        wfdb.rdrecord(name, sampfrom=length - 1)  # a cut file fails here, before any output

    def blocks() -> Iterator[Block]:
        for start in range(0, length, _BLOCK):
            with parsing(path, "WFDB"):
                part = wfdb.rdrecord(name, start, min(start + _BLOCK, length), picked)
            yield Block(part.p_signal)

    info = StreamInfo(
        settle_rate(path, header.fs, options),
        tuple(names[i] for i in picked),
        tuple(header.units[i] for i in picked),
        length=length,
    )
    return Recording("WFDB", info, blocks)
