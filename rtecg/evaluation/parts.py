"""`evaluate parts`: what each part of the tracking method adds. Parts are switched off from outside."""

from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np

from rtecg.dsp import sequence
from rtecg.monitor.tracking import novelty, scene, templates

from .emitted import run_monitor
from .records import by_group, for_each, read_record
from .report import Report, Row

_INSERT = templates.Bank.insert
_FLAT = 0.015 * (np.arange(401) >= 30)  # one beat a second, at any distance from 0.3 s

_WITHOUT: dict[str, tuple[object, str, object]] = {
    "nothing": (scene, "ORDER", scene.ORDER),
    "whitening in time": (scene, "_RIDGE", 1e9),
    "the rhythm prior": (sequence, "interval_prior", lambda _: _FLAT),
    "templates of further shapes": (templates.Bank, "insert", lambda bank, new: new.proven and _INSERT(bank, new)),
    "beats of new shapes": (novelty, "_MOST", -99.0),
    "suspects in long intervals": (novelty, "_without_suspects", lambda _, heights, *__: heights),
    "twins": (novelty, "_SMALLEST_TWIN", np.inf),
    "the T-wave rule": (novelty, "_T_WAVE_PENALTY", 0.0),
    "familiar bursts": (novelty, "_FAMILIAR", 0.0),
}


def score_record(header: Path) -> list[float]:
    record, scores = read_record(header), []
    if record.reference is None:
        raise ValueError("it has no beat labels in an .atr file")
    for owner, name, value in _WITHOUT.values():
        with patch.object(owner, name, value):
            scores.append(run_monitor(record, "tracking", None).counts.acc)
    return scores


def evaluate(headers: Sequence[Path], jobs: int | None) -> Report:
    report = Report()
    groups = by_group(for_each(score_record, headers, report, jobs))
    rows: list[Row] = [
        {"without": part, **{name: float(np.mean([scores[i] for scores in group])) for name, group in groups.items()}}
        for i, part in enumerate(_WITHOUT)
    ]
    report.add("Stream ACC without a part", rows, "Averaged over records.")
    return report
