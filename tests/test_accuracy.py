"""Floors on real and semi-synthetic recordings. `rtecg evaluate` gives the whole figures."""

from dataclasses import replace

import numpy as np
import pytest

from rtecg.evaluation.emitted import run_monitor
from rtecg.evaluation.records import read_record
from rtecg.evaluation.windows import COLUMNS, score_record


def emitted(header, method=None, seconds=None):
    record = read_record(header)
    return run_monitor(
        replace(record, samples=record.samples[: seconds and round(seconds * record.rate)]), method, None
    )


@pytest.mark.parametrize(("names", "floor"), [("garment*", 0.98), ("seat*", 0.97), ("hard-*", 0.92)])
def test_tracking_on_the_mixtures(data, names, floor):
    runs = [emitted(header) for header in (data / "mincontact").glob(f"{names}.hea")]
    assert len(runs) == 10
    assert np.mean([run.counts.acc for run in runs]) >= floor
    assert np.isfinite(np.concatenate([run.rates[:, 1] for run in runs])).mean() >= 0.95
    assert np.sqrt(np.mean(np.concatenate([run.rr_error_ms for run in runs]) ** 2)) < 8


def test_the_empty_records_give_no_beat(data):
    assert [emitted(header).counts.fp for header in (data / "mincontact").glob("empty-*.hea")] == [0] * 4


@pytest.mark.parametrize(("name", "floor"), [("mitdb/106", 0.99), ("mitdb/208", 0.99), ("nstdb/119e00", 0.95)])
def test_tracking_on_arrhythmia_and_motion(data, name, floor):
    assert emitted(data / f"{name}.hea", seconds=450).counts.acc >= floor


@pytest.mark.parametrize(("kind", "floor"), [("garment", 0.92), ("seat", 0.83)])
def test_the_paper_method_in_a_stream(data, kind, floor):
    headers = [data / f"mincontact/{kind}0{number}.hea" for number in (1, 2, 3, 4)]
    assert np.mean([emitted(header, "paper", 50).counts.acc for header in headers]) >= floor


def test_rcode_beats_the_input_leads(data):
    acc = dict(zip(COLUMNS, score_record(data / "mitdb/228.hea", 0, 30).acc.mean(axis=0), strict=True))
    assert acc["RCODE"] > max(acc["Av.Input"], 0.9)


def test_wide_paced_beats_get_their_rate(data):
    rates = emitted(data / "mitdb" / "104.hea", seconds=130).rates
    assert np.isfinite(rates[:, 1]).mean() > 0.95
