import io
import struct
import zipfile

import edfio
import h5py
import numpy as np
import pytest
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
def test_edf_and_bdf_with_mixed_rates_and_annotations(tmp_path, name, monkeypatch):
    monkeypatch.setattr(edf, "_PIECE_BYTES", 9000)
    path = write_edf(tmp_path / name)
    assert holds_the_leads(path, 1e-4)
    assert opened(path).ignored == {"Status": "marker", "belt": "at another rate, 25 Hz"}
    assert "one rate" in refused(path, channels=("chest 0", "belt"))
    path.write_bytes(path.read_bytes()[:-2000])
    assert "cut short" in refused(path)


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


def test_xdf_takes_the_ecg_stream_with_its_gaps(tmp_path):
    stamps = TIMES + 2 * (TIMES >= 5)
    path = write_xdf(tmp_path / "a.xdf", [("cap", "EEG", -LEADS, TIMES), ("shirt", "ECG", LEADS, stamps)])
    assert gaps(list(opened(path).blocks())) == [(1250, 500)]
    assert np.array_equal(np.delete(opened(path).load(), np.s_[1250:1750], axis=0), LEADS)
    write_xdf(path, [("left", "ECG", LEADS, TIMES), ("right", "ECG", -LEADS, TIMES)])
    assert "--stream" in refused(path)
    assert holds_the_leads(path, stream="left")
    path.write_bytes(path.read_bytes()[:30000])
    assert "cut short" in refused(path)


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
