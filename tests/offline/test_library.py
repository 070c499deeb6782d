"""The library's calls, and the manual's examples."""

import re
from pathlib import Path

import edfio
import numpy as np
import pytest

import rtecg
from support.signals import ecg, rhythm

BEATS = rhythm((40, 72))
LEADS = ecg(BEATS, 40, rate=250, leads=2)


def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    pytest.importorskip("mne", reason="MNE is not installed")
    monkeypatch.chdir(tmp_path)
    edfio.Edf(
        [edfio.EdfSignal(lead, 250, label=f"ECG {i}", physical_dimension="mV") for i, lead in enumerate(LEADS.T)]
    ).write("drive.edf")
    names = {}
    for example in re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/library.md").read_text(), re.DOTALL
    ):
        exec(example, names)
    assert names["beats"].time_s.to_numpy() == pytest.approx(BEATS, abs=0.02)
    assert names["peaks"] == pytest.approx(250 * BEATS, abs=5)
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(72, abs=1)
    assert (tmp_path / "drive.png").stat().st_size > 10_000


def test_measure_gives_the_beats_of_analyze_and_copes_with_no_heart():
    assert rtecg.measure(LEADS, 250).beats == rtecg.analyze(LEADS, 250)
    empty = rtecg.measure(np.zeros(2000), 250)
    assert (len(empty.beat_table()), empty.hrv().sdnn_ms, empty.rate_table().bpm.count()) == (0, None, 0)
    assert empty.plot().axes


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rtecg.measure(LEADS), "with their rate"),
        (lambda: rtecg.measure(LEADS.T, 250), "transpose"),
        (lambda: rtecg.read("none.csv"), "does not exist"),
    ],
)
def test_misuse_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
