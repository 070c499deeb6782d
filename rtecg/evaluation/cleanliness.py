"""`evaluate clean`: the measure of Milanesi et al., against each record's clean leads."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from rtecg.dsp.convolutive import bin_correlations
from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge
from rtecg.monitor.monitor import Monitor
from rtecg.offline.streaming import cleaned
from rtecg.offline.workers import Workers
from rtecg_drivers import Block

from .records import for_each, group_of, read_record
from .report import Report, Row


def twin_of(header: Path) -> Path | None:
    """`clean-NAME` beside it, or for the noise stress test the record of `mitdb` that it was made from."""
    twins = header.with_name(f"clean-{header.name}"), header.resolve().parents[1] / "mitdb" / f"{header.stem[:3]}.hea"
    return next((twin for twin in twins if twin.is_file() and twin != header.resolve()), None)


def _clean(samples: Floats, rate: float, rule: str) -> Floats:
    pairs = cleaned(
        Monitor(rate, samples.shape[1]), [Block(np.asarray(samples, np.float64))], rate, samples.shape[1], rule
    )
    return bridge(np.concatenate([after for _, after in pairs]))


def score_record(header: Path) -> Row:
    record, twin = read_record(header), twin_of(header)
    assert twin
    noisy, truth, rate = bridge(record.samples), bridge(read_record(twin).samples), record.rate
    if noisy.shape != truth.shape:
        raise ValueError(f"it differs in size from {twin}")
    noisy, truth = noisy - np.median(noisy, axis=0), truth - np.median(truth, axis=0)  # The databases' offsets differ.
    _clean(noisy[: round(20 * rate)], rate, "beats")
    start = time.process_time()
    outputs = {"beats_rule": _clean(noisy, rate, "beats")}
    speed = record.seconds / (time.process_time() - start)
    band = signal.sosfiltfilt(signal.butter(2, (0.5, 40), "bandpass", fs=rate, output="sos"), noisy, axis=0)
    outputs = {"input": noisy, "band_pass": band, "paper_rule": _clean(noisy, rate, "paper"), **outputs}
    again = _clean(truth, rate, "beats")
    row: Row = {"record": header.stem, "set": group_of(header)}
    row |= {name: float(bin_correlations(output, truth, rate).mean()) for name, output in outputs.items()}
    kept = min(float(np.corrcoef(a, b)[0, 1]) for a, b in zip(truth.T, again.T, strict=True))
    return row | {"clean_kept": kept, "times_real_time": speed}


def evaluate(headers: Sequence[Path], workers: Workers) -> Report:
    report, paired = Report(), [header for header in headers if twin_of(header)]
    if not paired:
        raise ValueError("no record here has a clean twin: clean-NAME beside it, or its source in ../mitdb")
    note = (
        "Correlation of magnitude spectrograms with the clean leads, averaged over leads and the bins to 50 Hz. "
        "`clean_kept` is the worst correlation of a clean lead with itself, cleaned. Speed includes the beats. "
        f"{len(headers) - len(paired)} records have no clean twin."
    )
    report.add("Artefact removal", list(for_each(score_record, paired, report, workers).values()), note)
    return report
