"""Delimited text as it is really saved. Each form must give the samples of the clean one."""

import gzip
import tracemalloc
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtecg_drivers import Options, SourceError
from rtecg_drivers.registry import open_recording
from support.signals import ecg, rhythm
from support.sources import gaps

LEADS = np.round(ecg(rhythm((6, 70)), 6, rate=250, leads=2), 4)
N = len(LEADS)
MIDNIGHT = datetime(2026, 3, 1) - timedelta(seconds=2)
ROWS = [f"{i / 250:.3f},{a},{b}" for i, (a, b) in enumerate(LEADS.tolist())]
CLEAN = "time,left,right\n" + "\n".join(ROWS) + "\n"


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "a.csv"

    def call(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(str(path), Options(**options))

    return call


def table(head, row):
    return head + "".join(row(i, a, b) + "\n" for i, (a, b) in enumerate(LEADS.tolist()))


def stamped(title, stamp):
    return table(title and f"{title},left,right\n", lambda i, a, b: f"{stamp(i / 250)},{a},{b}")


def at(seconds):
    return MIDNIGHT + timedelta(seconds=seconds)


def quoted(text):
    return "".join('"' + line.replace(",", '"|"').replace(".", ",").replace("|", ",") + '"\n' for line in text.split())


FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "decimal commas in quotes": quoted(CLEAN),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without BOM": CLEAN.encode("utf-16-be"),
    "code page": ("Größe in µV\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "no header": CLEAN.partition("\n")[2],
    "no last line ending": CLEAN.rstrip(),
    "title and comments": "Seat 4, run 2\n\n# by a, b, c\n" + CLEAN.replace(ROWS[700], "# moved, 3\n" + ROWS[700]),
    "commented header": "# " + CLEAN,
    "units": CLEAN.replace("right\n", "right\ns,mV,mV\n"),
    "capitals": CLEAN.upper(),
    "empty rows": "\n" + CLEAN.replace("0,", "0,", 1).replace(ROWS[900], "\n,,\n" + ROWS[900]) + "\n,,\n",
    "every second row empty": CLEAN.replace("\n", "\r\r\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "cut last row": CLEAN + "6.000,0.1",
    "footer and repeated header": CLEAN.replace(ROWS[800], "time,left,right\n" + ROWS[800]) + "End of data\n",
    "total row": stamped("when", lambda t: at(t).isoformat(" ", "milliseconds")) + "Total,12.5,3.1\n",
    "milliseconds": stamped("t (ms)", lambda t: round(1000 * t)),
    "bare milliseconds": stamped("", lambda t: round(1000 * t)),
    "epoch": stamped("Timestamp", lambda t: f"{1.7e9 + t:.3f}"),
    "epoch milliseconds": stamped("", lambda t: round(1.7e12 + 1000 * t)),
    "date-time": stamped("when", lambda t: at(t).isoformat(" ", "milliseconds")),
    "date-time with zone": stamped("", lambda t: at(t).isoformat("T", "milliseconds") + "+01:00"),
    "date-time and spaces": stamped("time", lambda t: at(t).isoformat(" ", "milliseconds")).replace(",", " "),
    "twelve-hour clock": stamped("time", lambda t: f"{at(t):%m/%d/%Y %I:%M:%S.%f %p}"),
    "PhysioNet": table(
        "'Elapsed time','I','II'\n'm:ss.mmm','mV','mV'\n", lambda i, a, b: f"'0:{i / 250:06.3f}',{a},{b}"
    ),
    "rate in a comment": table("# Sampling rate (Hz): 250\n", lambda i, a, b: f"{a},{b}"),
    "rate in a row": table("Sample Rate,250\nleft,right\n", lambda i, a, b: f"{a},{b}"),
    "numbered header": table("# fs=250\n,0,1\n", lambda i, a, b: f"{i},{a},{b}"),
    "other named columns": table(
        "Sample,Time (s),accelX,left,Marker,D1,right,note\n",
        lambda i, a, b: f"{i % 256},{i / 250},{b},{a},{'go' * (i == 9)},{i // 99 % 2},{b},calm",
    ),
    "other unnamed columns": table("", lambda i, a, b: f"{i % 16},{i / 250},{a},{b},{i // 99 % 2},{7 * (i == 9)}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_samples_and_rate(opened, form):
    recording = opened(FORMS[form])
    assert (recording.info.rate, recording.info.length) == (250, N)
    assert np.array_equal(recording.load(), LEADS)


def test_names_units_and_start(opened):
    info = opened(stamped("t", lambda t: 1.7e9 + t).replace("left,right", "links (µV),b")).info
    assert (info.channels, info.units, info.start) == (("links (µV)", "b"), ("µV", ""), 1.7e9)
    assert opened(FORMS["no header"], channels=("2",)).load().ravel().tolist() == LEADS[:, 1].tolist()


@pytest.mark.parametrize("head", ["", "ECG\n"])
def test_one_column_with_decimal_commas(opened, head):
    text = table(head, lambda i, a, b: str(a).replace(".", ","))
    assert np.array_equal(opened(text, rate=250).load(), LEADS[:, :1])


def test_counts_with_grouped_digits(opened):
    text = table("", lambda i, a, b: f"{round(1000 + 500 * a):,};{round(1000 + 500 * b):,}")
    assert np.array_equal(opened(text, rate=250).load(), np.rint(1000 + 500 * LEADS))


@pytest.mark.parametrize("resolution", [1e-6, 0.0156])
def test_jittery_or_coarse_stamps_give_the_rate_and_the_gap(opened, resolution):
    stamps = np.delete(np.arange(N + 100), np.s_[900:1000]) / 250 + np.random.default_rng(0).uniform(0, 0.006, N)
    recording = opened(table("t,a,b\n", lambda i, a, b: f"{stamps[i] // resolution * resolution:.6f},{a},{b}"))
    assert recording.info.rate == pytest.approx(250, rel=1e-3)
    assert gaps(list(recording.blocks())) == [(900, pytest.approx(100, abs=4))]


def test_a_counter_shows_a_gap(opened):
    text = table("n,a,b\n", lambda i, a, b: f"{(i + 30 * (i >= 1010)) % 256},{a},{b}")
    assert gaps(list(opened(text, rate=250).blocks())) == [(1010, 30)]


@given(
    delimiter=st.sampled_from(",;\t"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    header=st.booleans(),
    timed=st.booleans(),
    holes=st.sets(st.tuples(st.integers(1, 298), st.integers(0, 1)), max_size=30),
)
def test_an_empty_cell_is_a_missing_sample(opened, delimiter, ending, encoding, header, timed, holes):
    expected = LEADS[:300].copy()
    for hole in holes | {(7, 0), (7, 1)}:
        expected[hole] = np.nan
    rows = [[f"{i / 250}"] * timed + ["" if v != v else str(v) for v in row] for i, row in enumerate(expected.tolist())]
    text = ending.join(delimiter.join(row) for row in [["t"] * timed + ["ä", "b"]] * header + rows)
    assert np.array_equal(opened(text.encode(encoding), rate=250).load(), expected, equal_nan=True)


@given(st.integers(0, 3000), st.integers(0, 3000), st.binary(max_size=40) | st.text(',;"\n\t .-09e:#').map(str.encode))
def test_damage_gives_samples_or_a_clear_error(opened, start, length, junk):
    with suppress(SourceError):
        recording = opened(CLEAN.encode()[:start] + junk + CLEAN.encode()[start : start + length])
        assert sum(map(len, recording.blocks())) == recording.info.length


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("a,b\n", lambda i, a, b: f"{a},{b}"), "--rate"),
        (table("time,a,b\n", lambda i, a, b: f"{i},{a},{b}"), "--rate"),
        (table("time,accelX,accelY\n", lambda i, a, b: f"{i / 250},{a},{b}"), "--channels"),
        ("Dear reader,\nno numbers here.\n", "no columns of numbers"),
        ("1.5," * 100_000, "one sample a row"),
        (("1.5," * 2000 + "1\n") * 20, "1 to 1024"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CLEAN.encode())[:3000], "cut short"),
        (CLEAN + "1e12,0,0\n", "400 days"),
        (CLEAN * 3 + "a;b\n" + "1;2\n" * 3000, "line 4504"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_names_its_cause(opened, content, cause):
    with pytest.raises(SourceError, match=cause):
        opened(content)


def test_memory_does_not_grow_with_the_file(opened):
    peaks = []
    for repeats in (180, 540):
        content = (table("", lambda i, a, b: f"{a},{b}") * repeats).encode()
        tracemalloc.start()
        assert sum(map(len, opened(content, rate=250).blocks())) == repeats * N
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
