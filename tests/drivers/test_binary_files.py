import io
import shutil
import struct
import sys
import zipfile
from pathlib import Path

import edfio
import h5py
import numpy as np
import openpyxl
import pytest
import soundfile
import wfdb
from scipy.io import savemat

from rtecg_drivers import Options, SourceError
from rtecg_drivers.files import edf
from rtecg_drivers.registry import open_recording
from support.signals import beat_times, ecg, rhythm
from support.sources import gaps

BEATS = rhythm((12, 70))
LEADS = ecg(BEATS, 12, rate=250, leads=2)
TIMES = np.arange(len(LEADS)) / 250


def opened(path, **options):
    return open_recording(str(path), Options(**options))


def holds_the_leads(path, tolerance=0.0, **options):
    recording = opened(path, **options)
    assert (recording.info.rate, recording.info.length) == (250, len(LEADS))
    return np.abs(recording.load() - LEADS).max() <= tolerance


def refused(path, **options):
    with pytest.raises(SourceError) as error:
        opened(path, **options)
    return str(error.value)


VARIABLES = [
    {"s": LEADS, "fs": 250},
    {"data": LEADS.T, "Fs": 250.0},
    {"a": LEADS[:, 0], "b": LEADS[:, 1], "time": TIMES},
    {"m": np.column_stack([TIMES, LEADS])},
    {"ecg": LEADS, "other": LEADS[::2], "sample_rate": 250},
]


@pytest.mark.parametrize("variables", VARIABLES)
def test_matlab_and_numpy(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    savemat(tmp_path / "struct.mat", {"run": variables})
    np.savez(tmp_path / "a.npz", **variables)
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    assert all(holds_the_leads(tmp_path / name) for name in ("a.mat", "struct.mat", "a.npz", "new.mat"))


def test_a_bare_array_needs_a_rate_and_two_need_a_choice(tmp_path):
    np.save(tmp_path / "a.npy", LEADS.T)
    assert "--rate" in refused(tmp_path / "a.npy")
    assert holds_the_leads(tmp_path / "a.npy", rate=250)
    np.savez(tmp_path / "two.npz", raw=LEADS, filtered=-LEADS, fs=250)
    assert "--stream" in refused(tmp_path / "two.npz")
    assert holds_the_leads(tmp_path / "two.npz", stream="raw")


def test_objects_are_never_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    np.save(tmp_path / "a.npy", np.array([Marker()] * 200))
    assert "pickled" in refused(tmp_path / "a.npy", rate=250)
    np.savez(tmp_path / "a.npz", notes=np.array([Marker()] * 200), s=LEADS, fs=250)
    assert holds_the_leads(tmp_path / "a.npz")
    assert not (tmp_path / "ran").exists()


def test_a_header_that_claims_a_huge_size_is_refused_at_once(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**11, 7)})
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("s.npy", header.getvalue())
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("s", (7, 10**11), "f8", chunks=True)
    assert all("GiB" in refused(tmp_path / name, rate=250) for name in ("a.npz", "a.mat"))
    (tmp_path / "r.dat").write_bytes(bytes(100))
    for first in ("r 1 250 99999999999999", "r 999999999 250 50"):
        (tmp_path / "r.hea").write_text(f"{first}\nr.dat 16\n")
        assert "cut short" in refused(tmp_path / "r")


def write_edf(path):
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(LEADS[:, i], 250, label=f"chest {i}", physical_dimension="mV") for i in (0, 1)]
    signals += [signal(LEADS[::10, 0], 25, label="belt"), signal(LEADS[:, 0], 250, label="Status")]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "sat down")]).write(path)
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_and_bdf_with_mixed_rates_and_annotations(tmp_path, name, monkeypatch, caplog):
    monkeypatch.setattr(edf, "_PIECE_BYTES", 9000)
    path = write_edf(tmp_path / name)
    assert holds_the_leads(path, 1e-4)
    assert opened(path).ignored == {"Status": "marker", "belt": "at another rate, 25 Hz"}
    assert "one rate" in refused(path, channels=("chest 0", "belt"))
    path.write_bytes(path.read_bytes()[:-2000])
    kept = opened(path).load()
    assert 2000 < len(kept) < len(LEADS) and np.allclose(kept, LEADS[: len(kept)], atol=1e-4)
    assert "cut short" in caplog.text


def test_discontinuous_edf(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(b"+11\x14\x14", b"+31\x14\x14").replace(b"+10\x14\x14", b"+30\x14\x14"))
    assert gaps(list(opened(path).blocks())) == [(2500, 5000)]
    assert opened(path).info.length == 8000


def test_wfdb_in_segments_whose_signals_differ(tmp_path):
    for name, part, labels in (("a", LEADS[:1000], ["I", "II"]), ("b", LEADS[1500:, 1:], ["II"])):
        count = len(labels)
        wfdb.wrsamp(name, 250, ["mV"] * count, labels, part, fmt=["16"] * count, write_dir=str(tmp_path))
    (tmp_path / "lay.hea").write_text("lay 2 250 0\n~ 0 200/mV 16 0 0 0 0 I\n~ 0 200/mV 16 0 0 0 0 II\n")
    (tmp_path / "m.hea").write_text("m/4 2 250 3000\nlay 0\na 1000\n~ 500\nb 1500\n")
    expected = LEADS.copy()
    expected[1000:, 0] = expected[1000:1500, 1] = np.nan
    assert np.allclose(opened(tmp_path / "m").load(), expected, atol=1e-4, equal_nan=True)
    assert gaps(list(opened(tmp_path / "m").blocks())) == [(1000, 500)]


@pytest.mark.parametrize("length", [" 1500", ""])
def test_wfdb_with_several_samples_a_frame(tmp_path, length):
    counts = np.rint(1000 * LEADS).astype("<i2")
    np.column_stack([counts[:, 0].reshape(-1, 2), counts[:, 1].reshape(-1, 2), counts[::2, 0]]).tofile(
        tmp_path / "r.dat"
    )
    signals = (
        f"r.dat {form} 1000/mV 16 0 0 0 0 {name}\n" for form, name in (("16x2", "I"), ("16x2", "II"), (16, "Resp"))
    )
    (tmp_path / "r.hea").write_text(f"r 3 125{length}\n" + "".join(signals))
    assert holds_the_leads(tmp_path / "r", 1e-3)


def write_xdf(path, streams):
    def chunk(tag, body):
        return b"\4" + struct.pack("<IH", len(body) + 2, tag) + body

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, values, stamps) in enumerate(streams, 1):
        fields = {"name": name, "type": kind, "channel_count": 2, "nominal_srate": 250, "channel_format": "double64"}
        header = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        data += chunk(2, struct.pack("<I", number) + f"<info>{header}</info>".encode())
        rows = b"".join(struct.pack("<Bddd", 8, 500 + stamp, *row) for stamp, row in zip(stamps, values, strict=True))
        data += chunk(3, struct.pack("<IBI", number, 4, len(values)) + rows)
    path.write_bytes(data)
    return path


def test_xdf_takes_the_ecg_stream_with_its_gaps(tmp_path, caplog):
    stamps = TIMES + 2 * (TIMES >= 5)
    path = write_xdf(tmp_path / "a.xdf", [("cap", "EEG", -LEADS, TIMES), ("shirt", "ECG", LEADS, stamps)])
    assert gaps(list(opened(path).blocks())) == [(1250, 500)]
    assert np.array_equal(np.delete(opened(path).load(), np.s_[1250:1750], axis=0), LEADS)
    write_xdf(path, [("left", "ECG", LEADS, TIMES), ("right", "ECG", -LEADS, TIMES)])
    assert "--stream" in refused(path)
    assert holds_the_leads(path, stream="left")
    path.write_bytes(path.read_bytes()[:-30000])
    assert holds_the_leads(path, stream="left")
    assert "cut short" in caplog.text


def test_analyze_writes_csv_and_annotations_and_spares_other_files(cli, refusal, tmp_path):
    np.savez(source := tmp_path / "a.npz", s=LEADS, fs=250)
    out = cli("analyze", source, "--out", tmp_path / "beats.csv")[1]
    assert (tmp_path / "beats.csv").read_text() == out
    assert cli("analyze", source, "--out", tmp_path / "a.atr")[0] == 0
    written = wfdb.rdann(str(tmp_path / "a"), "atr")
    assert written.sample / written.fs == pytest.approx(beat_times(out), abs=0.0021)
    assert set(written.symbol) == {"N"}
    assert "exists" in refusal("analyze", source, "--out", tmp_path / "a.atr")
    assert "exists" in refusal("analyze", source, "--out", source)


def test_wfdb_differences_beyond_one_block(tmp_path):
    steps = np.random.default_rng(0).integers(-9, 11, 70_000).astype("i1")
    steps.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 1 250 70000\nr.dat 8 1/mV 8 0 5 0 0 I\n")
    assert np.array_equal(opened(tmp_path / "r").load().ravel(), 5 + np.cumsum(steps))


def test_wav_files_with_a_lead_each_by_name_and_by_folder(cli, refusal, tmp_path):
    counts = np.rint(1000 * LEADS).astype("i2")
    for name, signal, rate in (
        ("ECG_I", counts[:, 0], 250),
        ("ECG_II", counts[:, 1], 250),
        ("respiration_thoracic", counts[::2, 0], 125),
    ):
        soundfile.write(tmp_path / f"{name}.wav", signal, rate)
    recording = opened(tmp_path)
    assert recording.info.channels == ("ECG_I", "ECG_II") and np.array_equal(recording.load(), counts)
    assert cli("analyze", *sorted(tmp_path.glob("ECG*")))[1] == cli("analyze", tmp_path)[1]
    np.save(tmp_path / "a.npy", LEADS)
    assert "only WAV" in refusal("analyze", tmp_path / "ECG_I.wav", tmp_path / "a.npy")


def test_a_workbook_with_a_title_and_a_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About"])
    sheet = book.create_sheet("run 1")
    for row in [["Seat 4"], [], ["Time (s)", "left", "right"], *np.column_stack([TIMES, LEADS]).tolist()]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert holds_the_leads(tmp_path / "a.xlsx", 1e-12)
    assert opened(tmp_path / "a.xlsx").info.channels == ("left", "right")


def test_the_formats_of_mne(tmp_path):
    mne = pytest.importorskip("mne", reason="MNE is not installed")
    names, rows = ["Cz", "ECG1", "ECG2"], np.column_stack([TIMES, LEADS])
    info = mne.create_info(names, 250, ["eeg", "ecg", "ecg"])
    mne.io.RawArray(rows.T, info, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    rows.astype("<f4").tofile(tmp_path / "b.eeg")
    (tmp_path / "b.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=b.eeg\nMarkerFile=b.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\nSamplingInterval=4000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n" + "".join(f"Ch{i}={n},,1,V\n" for i, n in enumerate(names, 1))
    )
    (tmp_path / "b.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n")
    fields = {
        "data": 1e6 * rows.T,
        "srate": 250.0,
        "nbchan": 3,
        "pnts": len(rows),
        "trials": 1,
        "xmin": 0.0,
        "event": [],
    }
    savemat(tmp_path / "c.set", {"EEG": fields | {"chanlocs": np.array([(n,) for n in names], [("labels", object)])}})
    assert all(holds_the_leads(tmp_path / name, 1e-6) for name in ("a_raw.fif", "b.vhdr", "b.eeg", "c.set"))


@pytest.mark.parametrize(("name", "module"), [("a.vhdr", "mne"), ("a.acq", "bioread")])
def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch, name, module):
    (tmp_path / name).write_bytes(b"junk")
    assert "cannot read" in refused(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    assert "[formats]" in refused(tmp_path / name)


@pytest.mark.parametrize("out", ["b.csv", "b.edf", "b"])
def test_clean_keeps_the_start_time(cli, tmp_path, out):
    np.savez(tmp_path / "a.npz", m=np.column_stack([1.7e9 + 0.25 + TIMES, LEADS]))
    assert cli("clean", tmp_path / "a.npz", "--out", tmp_path / out)[0] == 0
    assert opened(tmp_path / out).info.start == pytest.approx(1.7e9 + 0.25, abs=1e-3)


def test_a_clock_that_jumps_by_a_year_is_skipped_by_every_command(cli, refusal, programs, broker, tmp_path):
    year = 365 * 86400
    np.savez(source := tmp_path / "a.npz", time=np.append(TIMES, year + TIMES), ecg=np.vstack([LEADS, LEADS]))
    assert cli("clean", source, "--out", tmp_path / "b.csv")[0] == 0
    assert gaps(list(opened(tmp_path / "b.csv").blocks())) == [(3000, 250 * (year - 12))]
    assert "write a .csv" in refusal("clean", source, "--out", tmp_path / "b.edf")
    shutil.unpack_archive(Path(__file__).parents[1] / "released/0.1.0.zip", tmp_path)
    rows = cli("rhythm", "classify", source, "--model", tmp_path / "rhythm-model.npz")[1].splitlines()
    assert len(rows) == 9 and rows[5].startswith(f"{year}.000,")
    subscriber = broker.subscribe()
    programs.rtecg("replay", source, "--broker", broker.url, "--speed", 20).finished()
    subscriber.wait_offline()
    assert subscriber.on("beat")[-1]["time_s"] == pytest.approx(year + BEATS[-1], abs=0.05)
