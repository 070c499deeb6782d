"""`evaluate hearts`: how well a heart is told from everything else, on each data set, in training and set aside."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

from rtecg.dsp.kernel import Bools, Floats
from rtecg.dsp.leads import bridge
from rtecg.evaluation import peers
from rtecg.evaluation.monitor_run import Emitted, is_right, run_monitor
from rtecg.evaluation.records import Record, for_each, read_record, rhythm_spans
from rtecg.evaluation.report import Report, Row
from rtecg.evaluation.scoring import Counts
from rtecg.monitor.choices import WINDOW_S
from rtecg.monitor.tracking.weights import trained_on
from rtecg.offline.workers import Workers

from .footsteps import Steps, score_steps
from .stream import calibration, peer_counts

_EC13_BPM = {"3a": 80, "3b": 60, "3c": 120, "3d": 90, "4a": 200, "4b": 195}
_EC13_TACHYCARDIA_S = 41  # 10 s after its onset
_LASTED_S = 8  # of a tachycardia
_CLEARED_S = 5  # The rate from before a fibrillation may stay for this long.
_LEAD_II, _LEAD_V1 = slice(1, 2), slice(6, 7)
_FIRST_LEAD = slice(1)
_FAINT_FROM_S = 45  # A faint heart takes time to find.


@dataclass(frozen=True)
class Run:
    name: str
    ours: Emitted
    peers: dict[str, Counts]
    """On the best lead in hindsight."""
    rhythms: list[tuple[str, float, float]]
    steps: Steps | None = None

    @property
    def bpm(self) -> Floats:
        return self.ours.rates[:, 1]

    def during(self, names: tuple[str, ...], after: float) -> Floats:
        """The rates in these rhythms, once each has lasted so long."""
        chosen = np.zeros(len(self.bpm), bool)
        for name, start, stop in self.rhythms:
            chosen |= (name in names) & (self.ours.seconds >= start + after) & (self.ours.seconds <= stop)
        return self.bpm[chosen]


Measure = Callable[[Sequence[Run]], float]


def _pooled(counts: Sequence[Counts]) -> float:
    return sum(counts, Counts()).acc


def _averaged(counts: Sequence[Counts]) -> float:
    return float(np.mean([each.acc for each in counts]))


def _share(test: Callable[[Run], Bools]) -> Measure:
    def measure(runs: Sequence[Run]) -> float:
        seconds = np.concatenate([test(run) for run in runs])
        return float(seconds.mean()) if len(seconds) else float("nan")

    return measure


def passes_ec13(run: Run) -> bool:
    waveform = run.name.removeprefix("aami")[:2]
    bpm = run.bpm[run.ours.seconds >= (_EC13_TACHYCARDIA_S if waveform.startswith("4") else 0)]
    return bool(np.mean(np.abs(bpm / _EC13_BPM[waveform] - 1) <= 0.1) >= 0.9)


_POOLED, _AVERAGED, _RATED = "ACC, pooled", "ACC, averaged", "seconds with a rate"
_WRONG, _FIRST = "seconds with a wrong rate", "median seconds to the first right rate"
_EC13, _TACHYCARDIA = "records right within 10%", "seconds of tachycardia with a rate over 100"
_FIBRILLATION = "seconds of fibrillation or asystole with a rate under 150"
_RIGHT, _NOT_RIGHT = "seconds with a right rate", "seconds with a rate that is not right"
_IN_STEP, _KEPT = "seconds with a rate in step", "hearts kept"
_ACCURACIES = {_POOLED: _pooled, _AVERAGED: _averaged}
_MEASURES: dict[str, Measure] = {
    _POOLED: lambda runs: _pooled([run.ours.counts for run in runs]),
    _AVERAGED: lambda runs: _averaged([run.ours.counts for run in runs]),
    _RATED: _share(lambda run: np.isfinite(run.bpm)),
    _WRONG: _share(lambda run: np.isfinite(run.bpm) & ~is_right(run.ours.rates)),
    _RIGHT: _share(lambda run: run.ours.agrees),
    _NOT_RIGHT: _share(lambda run: np.isfinite(run.bpm) & ~run.ours.agrees),
    _IN_STEP: _share(lambda run: run.steps.in_step if run.steps else np.empty(0, bool)),
    _KEPT: _share(lambda run: run.steps.kept if run.steps else np.empty(0, bool)),
    _FIRST: lambda runs: float(np.median([run.ours.first_right_s for run in runs])),
    _EC13: lambda runs: sum(map(passes_ec13, runs)),
    _TACHYCARDIA: _share(lambda run: run.during(("VT",), _LASTED_S) > 100),
    _FIBRILLATION: _share(lambda run: run.during(("VF", "VFIB", "ASYS"), _CLEARED_S) < 150),
}


@dataclass(frozen=True)
class Trial:
    title: str
    pattern: str
    measures: tuple[str, ...]
    made_from: str = ""
    """For records that are made of others: what of that was in training."""
    leads: slice | None = None
    with_peers: bool = False
    calibrated: bool = False
    high_pass: tuple[int, float] | None = None
    """The order and the cutoff in Hz of a causal Butterworth filter before the Monitor."""
    with_motion: bool = False
    scored_from_s: float = WINDOW_S

    def prepared(self, record: Record) -> Record:
        samples = record.samples[:, self.leads or slice(None)]
        if not samples.shape[1]:
            raise ValueError(f"it has too few leads for {self.title}")
        if self.high_pass:
            sections = signal.butter(*self.high_pass, "highpass", fs=record.rate, output="sos")
            samples = signal.sosfilt(sections, bridge(samples), axis=0)
        motion = record.motion if self.with_motion else None
        return replace(record, samples=samples, motion=motion, scored_from_s=self.scored_from_s)


_BOTH, _NOISE = "hearts and noise in training", "noise in training"
_BEATS_AND_RATES = (_AVERAGED, _RIGHT, _NOT_RIGHT)
_FAINT = Trial("faint, 16 leads", "faint/*", _BEATS_AND_RATES, with_peers=True, scored_from_s=_FAINT_FROM_S)
_EMPTY = Trial("cadence, empty (semi-synthetic)", "cadence/empty*", (_RATED,), f"some {_NOISE}")
TRIALS = (
    Trial("capacitive", "capacitive/*", _BEATS_AND_RATES, with_peers=True),
    _FAINT,
    replace(_FAINT, title="faint, ear to ear", leads=_FIRST_LEAD),
    Trial("icu", "icu/*", (_RIGHT, _NOT_RIGHT)),
    Trial("icu, lead 1 behind 7 Hz", "icu/*", (_RIGHT, _NOT_RIGHT), leads=_FIRST_LEAD, high_pass=(2, 7)),
    Trial("icu, both leads behind 15 Hz", "icu/*", (_RIGHT, _NOT_RIGHT), high_pass=(4, 15)),
    Trial("thighs", "thighs/*", (_RATED,)),
    Trial("shirts, ECG alone", "shirts/*", (_IN_STEP,)),
    Trial("shirts, with motion", "shirts/*", (_IN_STEP,), with_motion=True),
    Trial("shirt11, ECG alone", "shirts/shirt11", (_KEPT,)),
    Trial("shirt11, with motion", "shirts/shirt11", (_KEPT,), with_motion=True),
    Trial("exercise", "exercise/*", (_POOLED,), with_peers=True, calibrated=True),
    Trial("cpsc2019", "cpsc2019/*", (_POOLED,), with_peers=True),
    Trial("ludb, lead II", "ludb/*", (_POOLED,), leads=_LEAD_II, with_peers=True),
    Trial("ludb, lead V1", "ludb/*", (_POOLED,), leads=_LEAD_V1, with_peers=True),
    Trial("handheld without noisy", "handheld/[!n][!o]*,handheld/normal*", (_RATED,)),
    Trial("cadence (semi-synthetic)", "cadence/cadence*", (_AVERAGED, _WRONG), f"hearts set aside, some {_NOISE}"),
    _EMPTY,
    replace(_EMPTY, title="cadence, empty, lead 1 (semi-synthetic)", leads=_FIRST_LEAD),
    replace(_EMPTY, title="cadence, empty, behind 7 Hz (semi-synthetic)", high_pass=(2, 7)),
    Trial("heartless, wrists", "heartless/wrist*", (_RATED,)),
    Trial("heartless, thigh muscle", "heartless/emg*", (_RATED,)),
    Trial("heartless, lead 1 behind 7 Hz", "heartless/*", (_RATED,), leads=_FIRST_LEAD, high_pass=(2, 7)),
    Trial("ec13", "ec13/*", (_EC13,)),
    Trial("vfdb", "vfdb/*", (_TACHYCARDIA, _FIBRILLATION)),
    Trial("garment (semi-synthetic)", "mincontact/garment*", (_AVERAGED, _FIRST), _BOTH),
    Trial("seat (semi-synthetic)", "mincontact/seat*", (_AVERAGED, _FIRST), _BOTH),
    Trial("hard (semi-synthetic)", "mincontact/hard*", (_AVERAGED,), _BOTH),
    Trial("empty (semi-synthetic)", "mincontact/empty*", (_RATED,), _NOISE),
    Trial("mitdb", "mitdb/*", (_POOLED,)),
    Trial("svdb", "svdb/*", (_POOLED,)),
    Trial("qtdb", "qtdb/*", (_POOLED,)),
    Trial("nstdb", "nstdb/*", (_AVERAGED,), _BOTH, calibrated=True),
)


def run_record(header: Path, trial: Trial | None = None, detectors: Sequence[str] = ()) -> Run:
    whole = read_record(header)
    record = trial.prepared(whole) if trial else whole
    best = {name: max(peer_counts(name, record)[0], key=lambda counts: counts.acc) for name in detectors}
    ours, steps = run_monitor(record, None, None), None
    if whole.motion is not None:
        steps = score_steps(ours, whole.motion, whole.rate, header.with_suffix(".bpm.txt"))
    return Run(header.stem, ours, best, rhythm_spans(header, record), steps)


def evaluate(data: Path, with_peers: bool, workers: Workers) -> Report:
    report, rows, absent = Report(), [], []
    installed = [name for name, present in peers.installed().items() if present and with_peers]
    calibrations = {}
    for trial in TRIALS:
        headers = sorted(header for pattern in trial.pattern.split(",") for header in data.glob(f"{pattern}.hea"))
        if not headers:
            absent.append(trial.title)
            continue
        work = partial(run_record, trial=trial, detectors=installed if trial.with_peers else ())
        runs = for_each(work, headers, report, workers)
        rows += _rows(trial, runs)
        if trial.calibrated:
            calibrations[trial.title] = calibration([run.ours for run in runs.values()])
    if not rows:
        raise ValueError(f"{data} holds none of the data sets; name the folder above mitdb, exercise and the others")
    report.add("Hearts and everything else", rows, f"Not found: {'; '.join(absent)}." if absent else "")
    for title, table in calibrations.items():
        report.add(f"True beats by confidence: {title}", table)
    return report


def _rows(trial: Trial, runs: dict[Path, Run]) -> list[Row]:
    groups: dict[str, list[Run]] = {}
    for header, run in runs.items():
        seen = f"{header.parent.name}/{header.stem}" in trained_on()
        groups.setdefault(trial.made_from or ("in training" if seen else "set aside"), []).append(run)
    if len(groups) > 1:
        groups = {"set aside": groups["set aside"], "all": list(runs.values())}
    rows = []
    for measure in trial.measures:
        for patients, group in groups.items():
            row: Row = {"set": trial.title, "measure": measure, "patients": patients, "records": len(group)}
            row["rtecg"] = _MEASURES[measure](group)
            if accuracy := _ACCURACIES.get(measure):
                row |= {name: accuracy([run.peers[name] for run in group]) for name in group[0].peers}
            rows.append(row)
    return rows
