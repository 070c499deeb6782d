import csv
import io
import statistics

import pytest

from rtecg_drivers import Options
from rtecg_drivers.registry import open_recording


@pytest.mark.parametrize(
    ("name", "bpm"),
    [
        ("textile/01_03_klud.csv", 102),
        ("textile/01_03_chodza.csv", 99),
        ("textile/01_03_beh.csv", 128),
        ("abdominal/signal_18.mat", 96),
        ("abdominal/signal_20.mat", 79),
    ],
)
def test_the_rate_of_a_real_recording_without_flags(cli, data, name, bpm):
    intervals = [
        float(row["rr_ms"]) for row in csv.DictReader(io.StringIO(cli("analyze", data / name)[1])) if row["rr_ms"]
    ]
    assert 60e3 / statistics.mean(intervals) == pytest.approx(bpm, rel=0.03)


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("devices/SampleECG.txt", ["OpenSignals", "1000 Hz", "leads:    'A2'\n", "'nSeq' (counter)"]),
        ("devices/supine_1min.edf", ["EDF+C", "1000 Hz", "60.000 s", "'ECG' in 'mV'"]),
        ("devices/openbci_gui_v6.txt", ["OpenBCI", "250 Hz", "12.000 s", "'EXG Channel 7' in 'uV'\n"]),
        ("ptbdb/s0010_re", ["WFDB", "1000 Hz", "'vz' in 'mV'", "ignored:  none"]),
        ("textile/01_03_klud.csv", ["497.8", "(time)"]),
    ],
)
def test_info(cli, data, name, facts):
    out = cli("info", data / name)[1]
    assert [fact for fact in [*facts, "gaps:     none"] if fact not in out] == []


def test_files_that_hold_no_ecg(refusal, data):
    for name in ("minimal.xdf", "empty_streams.xdf"):
        assert "no ECG stream" in refusal("analyze", data / "devices" / name)
    assert "hex dump" in refusal("analyze", data / "devices/cyton_packets.log")


def test_every_wfdb_record_opens(data):
    headers = [header for header in data.glob("*/*.hea") if header.parent.name != "exports"]
    lengths = [open_recording(str(header), Options()).info.length for header in headers]
    assert len(lengths) > 100
    assert lengths == [int(header.read_text().split()[3]) for header in headers]
