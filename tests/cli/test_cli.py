import numpy as np
import pytest
import wfdb
from scipy.io import savemat

import rtecg
from support.signals import beat_times, ecg, rhythm, save_csv

BEATS = rhythm((15, 60))
LEADS = ecg(BEATS, 15)


def test_version(cli):
    assert cli("--version") == (0, f"rtecg {rtecg.__version__}\n", "")


def test_analyze_prints_only_csv(cli, tmp_path):
    status, out, err = cli("analyze", save_csv(tmp_path / "a.csv", LEADS), "--rate", 500)
    header, first, second, *_ = (line.split(",") for line in out.splitlines())
    assert (status, header[:3], first[1:3]) == (0, ["time_s", "rr_ms", "bpm"], ["", ""])
    assert float(second[2]) == pytest.approx(60e3 / float(second[1]), abs=0.1)
    assert beat_times(out) == pytest.approx(BEATS, abs=0.04)
    assert "500 Hz" in err and "15 beats" in err


def test_no_heartbeat_gives_the_header_alone(cli):
    status, out, _ = cli("analyze", "sim://seat?bpm=0&seconds=20")
    assert (status, len(out.splitlines())) == (0, 1)


@pytest.fixture
def record(tmp_path):
    wfdb.wrsamp("r", 500, ["mV"] * 3, ["I", "II", "III"], LEADS, fmt=["16"] * 3, write_dir=str(tmp_path))
    return tmp_path / "r"


def test_a_wfdb_record_with_or_without_its_ending_and_chosen_channels(cli, record):
    named = cli("analyze", record, "--channels", "iii,1")
    assert named == cli("analyze", f"{record}.hea", "--channels", "3,I")
    assert "'III', 'I'" in named[2]


@pytest.mark.parametrize("command", ["analyze", "replay"])
def test_bad_files(refusal, record, tmp_path, command):
    assert "does not exist" in refusal(command, tmp_path / "none.csv")
    assert "folder" in refusal(command, tmp_path)
    (tmp_path / "empty.mat").touch()
    assert "empty" in refusal(command, tmp_path / "empty.mat")
    assert "too short" in refusal(command, save_csv(tmp_path / "short.csv", LEADS[:900]), "--rate", 500)
    assert "--rate" in refusal(command, tmp_path / "short.csv")
    assert "1=I, 2=II" in refusal(command, record, "--channels", "V5")
    savemat(tmp_path / "cut.mat", {"s": LEADS, "fs": 500})
    for whole in (tmp_path / "cut.mat", record.with_suffix(".dat")):
        whole.write_bytes(whole.read_bytes()[:20000])
        assert "cut short" in refusal(command, whole)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "COMMAND"),
        (("run",), "no source"),
        (("run", "sim://sofa"), "sim://garment"),
        (("run", "sim://seat?bmp=3"), "'bmp'"),
        (("run", "ftp://x"), "unknown kind of source"),
        (("run", "sim://seat", "--speed", "fast"), "'speed'"),
        (("run", "sim://seat", "--rate", "20"), "20 Hz"),
        (("run", "--config", "none.toml"), "none.toml"),
        (("replay", "lsl://x"), "rtecg run"),
        (("analyze", "sim://seat"), "no end"),
        (("analyze", "x", "--method", "magic"), "magic"),
    ],
)
def test_bad_usage(refusal, arguments, cause):
    assert cause in refusal(*arguments)


def test_the_library_gives_the_commands_beats(cli, tmp_path):
    savemat(tmp_path / "a.mat", {"s": LEADS.T, "fs": 500})
    times = np.round([beat.time_s for beat in rtecg.analyze(LEADS, 500)], 4)
    assert beat_times(cli("analyze", tmp_path / "a.mat")[1]) == pytest.approx(times, abs=1e-4)
