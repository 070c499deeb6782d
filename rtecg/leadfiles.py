"""Writes leads as CSV, EDF or WFDB, in their own units and length."""

import csv
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from rtecg_drivers import StreamInfo
from rtecg_drivers.files.common import check_size

from .dsp.kernel import Floats
from .dsp.leads import bridge
from .export import replacing


def write_leads(path: Path, source: Path, info: StreamInfo, blocks: Iterable[Floats]) -> None:
    """By the ending: .csv, .edf, or .hea or none for WFDB. Only CSV is written without holding all in memory."""
    ending = path.suffix.lower()
    if ending not in (".csv", ".edf", ".hea", ".dat", ""):
        raise ValueError(f"--out {path} must end in .csv or .edf, or be the name of a WFDB record")
    if ending != ".csv":
        check_size(path, 8 * len(info.channels) * (info.length or 0))
    if ending in (".csv", ".edf"):
        with replacing(path, source) as partial:
            (_csv if ending == ".csv" else _edf)(partial, info, blocks)
        return
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"a WFDB record's name has only letters, digits, _ and -; change --out {path}")
    header = source if source.suffix == ".hea" else Path(f"{source.parent / source.stem}.hea")
    with (
        replacing(path.with_suffix(".hea"), header) as text,
        replacing(path.with_suffix(".dat"), header.with_suffix(".dat")) as data,
    ):
        _wfdb(path.stem, text, data, info, np.concatenate(list(blocks)))


def _csv(path: Path, info: StreamInfo, blocks: Iterable[Floats]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        # The quote keeps a spreadsheet from running a lead's name as a formula.
        names = [f"'{name}" if re.match(r"\s*[=+\-@]", name) else name for name in info.channels]
        csv.writer(file, lineterminator="\n").writerow(["time_s", *names])
        count, row = 0, "%.6f" + ",%.9g" * len(names) + "\n"
        for block in blocks:
            lines = (row % (i / info.rate, *values) for i, values in enumerate(block.tolist(), count))
            file.write("".join(lines).replace("nan", ""))
            count += len(block)


def _labels(info: StreamInfo) -> tuple[list[str], list[str]]:
    """Both formats have ASCII headers."""
    units = [re.sub(r"[^A-Za-z/%]", "", re.sub("[µμ]", "u", unit)) for unit in info.units or [""] * len(info.channels)]
    return [re.sub(r"[^ -~]", "?", name) for name in info.channels], units


def _edf(path: Path, info: StreamInfo, blocks: Iterable[Floats]) -> None:
    """EDF has no missing value, so gaps are bridged. Its data records must divide the length, and last 8 digits."""
    import edfio

    samples = bridge(np.concatenate(list(blocks)))

    def duration(size: int) -> float:
        return float(f"{size / info.rate:.6f}"[:8])

    sizes = [size for size in range(1, round(10 * info.rate)) if len(samples) % size == 0]
    size = min(sizes, key=lambda n: (max(abs(duration(n) * info.rate / n - 1), 1e-9), abs(n - info.rate)))
    signals = [
        edfio.EdfSignal(lead, size / duration(size), label=name[:16], physical_dimension=unit[:8])
        for lead, name, unit in zip(samples.T, *_labels(info), strict=True)
    ]
    edfio.Edf(signals, data_record_duration=duration(size)).write(path)


def _wfdb(name: str, header: Path, data: Path, info: StreamInfo, samples: Floats) -> None:
    import wfdb

    names, units = _labels(info)
    names = [f"{each} {i}" if names.count(each) > 1 else each.strip() for i, each in enumerate(names, 1)]
    peaks = np.abs(np.nan_to_num(samples, posinf=0, neginf=0)).max(axis=0)
    gains = 2.0 ** np.floor(30 - np.log2(np.where(peaks > 0, peaks, 1)))
    counts = np.where(np.isfinite(samples), np.rint(samples * gains), -(2**31)).astype(np.int64)
    with tempfile.TemporaryDirectory(dir=header.parent) as folder:
        form = {"fmt": ["32"] * len(names), "adc_gain": gains.tolist(), "baseline": [0] * len(names)}
        wfdb.wrsamp(name, info.rate, [unit or "NU" for unit in units], names, d_signal=counts, write_dir=folder, **form)
        Path(folder, f"{name}.hea").replace(header)
        Path(folder, f"{name}.dat").replace(data)
