"""Plain CSV: one column a lead, with or without a header."""

from pathlib import Path

import numpy as np

from ..base import Options, StreamInfo, numbered_channels, pick_channels
from ..recording import Recording, array_blocks
from .common import parsing, settle_rate


def read(path: Path, options: Options) -> Recording:
    with parsing(path, "CSV"), path.open(encoding="utf-8-sig") as file:
        first = file.readline().strip().split(",")
        titled = first[0][:1].isalpha()
        samples = np.loadtxt(path, delimiter=",", skiprows=int(titled), ndmin=2)
    names = tuple(first) if titled else numbered_channels(len(first))
    picked = pick_channels(names, options.channels)
    info = StreamInfo(settle_rate(path, None, options), tuple(names[i] for i in picked), length=len(samples))
    return Recording("text", info, lambda: array_blocks(samples, picked))
