"""MATLAB files."""

from pathlib import Path

from scipy.io import loadmat

from ..base import Options, StreamInfo, numbered_channels, pick_channels
from ..recording import Recording, array_blocks
from .common import check_columns, parsing, settle_rate


def read(path: Path, options: Options) -> Recording:
    with parsing(path, "MATLAB"):
        variables = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
        samples = max(variables.values(), key=lambda value: value.size)
        stated = float(variables["fs"].item()) if "fs" in variables else None
    samples = samples.T if samples.shape[0] < samples.shape[1] else samples
    check_columns(path, samples.shape[1])
    names = numbered_channels(samples.shape[1])
    picked = pick_channels(names, options.channels)
    info = StreamInfo(settle_rate(path, stated, options), tuple(names[i] for i in picked), length=len(samples))
    return Recording("MATLAB", info, lambda: array_blocks(samples, picked))
