"""`evaluate parts`: what each part of the tracking method adds. Parts are switched off from outside."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.tracking import candidates, prediction, sequence
from rtecg.dsp.tracking.candidates import LEARNED, ROW, of_matches
from rtecg.dsp.tracking.network import answers_at
from rtecg.evaluation.monitor_run import run_monitor
from rtecg.evaluation.records import by_group, for_each, read_record
from rtecg.evaluation.report import Report, Row
from rtecg.monitor.tracking import judge, rivals, segment, sources
from rtecg.monitor.tracking.templates import Bank, Template
from rtecg.offline.workers import Workers

_PATCHING = threading.Lock()  # A worker of a cluster may have several threads.
_FLAT = 0.015 * (np.arange(401) >= 30)  # one beat a second, at any distance from 0.3 s
_NO_CANDIDATES = np.empty((0, 0))


def _without_the_network(
    qrs: Floats, beating: Floats, rows: Floats, fits: Floats, r_wave: float, share: float
) -> Floats:
    """Its answers stay in the table, since they also serve to judge the heart."""
    table = of_matches(np.zeros(len(qrs)), beating, rows, fits, r_wave, share)
    table[:, LEARNED] = answers_at(qrs, table[:, ROW] + r_wave)
    return table


def _only_from_sources(bank: Bank, template: Template, insert: Callable[[Bank, Template], None] = Bank.insert) -> None:
    """No single beat starts a template."""
    if template.count > 1:
        insert(bank, template)


_WITHOUT: dict[str, tuple[object, str, object]] = {
    "nothing": (sources, "FOLLOWED", rivals.FOLLOWED),
    "whitening in time": (prediction, "_RIDGE", 1e9),
    "the rhythm prior": (sequence, "interval_prior", lambda _: _FLAT),
    "the templates' evidence": (candidates, "of_matches", lambda *_: _NO_CANDIDATES),
    "templates of further shapes": (Bank, "insert", _only_from_sources),
    "beats that the network alone finds": (segment.Segment, "is_a_rivals", lambda *_: True),
    "the network's say on matches": (candidates, "of_matches", _without_the_network),
    "averaging before a source is judged": (judge, "_RESIDUALS", (1.0, 1.0)),
    "rivals": (sources, "FOLLOWED", np.inf),
}


def score_record(header: Path) -> list[float]:
    record, scores = read_record(header), []
    if record.reference is None:
        raise ValueError("it has no beat labels in an .atr file")
    for owner, name, value in _WITHOUT.values():
        with _PATCHING, patch.object(owner, name, value):
            scores.append(run_monitor(record, "tracking", None).counts.acc)
    return scores


def evaluate(headers: Sequence[Path], workers: Workers) -> Report:
    report = Report()
    groups = by_group(for_each(score_record, headers, report, workers))
    rows: list[Row] = [
        {"without": part, **{name: float(np.mean([scores[i] for scores in group])) for name, group in groups.items()}}
        for i, part in enumerate(_WITHOUT)
    ]
    report.add("Stream ACC without a part", rows, "Averaged over records.")
    return report
