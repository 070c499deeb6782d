"""Delimited text as it is really saved. Each form must give the samples of the clean one."""

import gzip
import re
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rtecg_drivers import Options, SourceError
from rtecg_drivers.registry import open_recording
from support.signals import ecg, rhythm
from support.sources import gaps, joined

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


@pytest.mark.parametrize("form", ["clean", "no header", "units", "spaces", "epoch", "date-time", "rate in a row"])
def test_a_word_in_the_first_cell_is_a_missing_sample_in_the_first_row_as_in_a_later_one(opened, form):
    lines, expected = FORMS[form].splitlines(), LEADS.copy()
    for row in (0, 700):
        lines[row - N], expected[row] = re.sub("^[^,]+(?=,)|^[^ ]+", "start", lines[row - N]), np.nan
    lines.insert(1 - N, "")
    sound, recording = opened(FORMS[form]).info, opened("\n".join(lines))
    assert np.array_equal(recording.load(), expected, equal_nan=True)
    assert replace(recording.info, start=None) == replace(sound, start=None)
    assert abs((recording.info.start or 0) - (sound.start or 0)) < 1e-4


@pytest.mark.parametrize(
    ("head", "first_s"), [("time,1,2", 5), ("x,0,1", 5), ("t,a,b\nGain,1000,1000", 5), ("t,a,b\nMean,0.0,0.0", 0)]
)
def test_a_heading_with_numbers_is_no_sample(opened, head, first_s):
    assert np.array_equal(opened(table(f"{head}\n", lambda i, a, b: f"{first_s + i / 250},{a},{b}")).load(), LEADS)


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
        (CLEAN + "1e12,0,0\n1000000000000.004,0,0\n1000000000000.008,0,0\n", "400 days"),
        (CLEAN * 3 + "a;b\n" + "1;2\n" * 3000, "line 4505"),
        (table("t,a\n", lambda i, a, b: f"{i / 250:.3f},{round(500 + 100 * a)}".replace(".", ",")), "decimal marks"),
        (gzip.compress(b"fs=250\n" + b"0.000000\n" * 2_000_000, 6), "times its size"),
        ('{"samples": [1, 2, 3]}', "is JSON"),
        (b"%PDF-1.7\n", "is a PDF"),
        (bytes(128) + b"DICM", "is DICOM"),
    ],
    ids=range(15),
)
def test_what_cannot_be_read_names_its_cause(opened, content, cause):
    with pytest.raises(SourceError, match=cause):
        opened(content)


def test_memory_does_not_grow_with_the_file(opened, monkeypatch):
    # Tracing makes reading slow, so the files are an eighth of what the usual buffers would need, and so are those.
    monkeypatch.setattr("rtecg_drivers.files.table._HEAD_CELLS", 500_000 // 8)
    monkeypatch.setattr("rtecg_drivers.files.text.lines._PIECE", (1 << 18) // 8)
    peaks = []
    for repeats in (23, 69):
        content = (table("", lambda i, a, b: f"{a},{b}") * repeats).encode()
        tracemalloc.start()
        assert sum(map(len, opened(content, rate=250).blocks())) == repeats * N
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


LONG = np.rint(500 + 200 * ecg(rhythm((14, 70)), 14, rate=250, leads=2))
# From a sample's own time, and that of its packet's end.
STAMPS = {
    "seconds": lambda t, end: f"{t:.3f}",
    "with unit": lambda t, end: f"{t:.3f} s",
    "millis": lambda t, end: f"{1000 * t:.0f}",
    "epoch": lambda t, end: f"{1.7e9 + t:.3f}",
    "packet": lambda t, end: f"{1.7e12 + 1000 * end:.0f}",
    "once": lambda t, end: f"{1.7e12 + 1000 * end:.0f}",
}


@settings(max_examples=80)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    clock=st.sampled_from(["none", "seconds", "with unit", "millis", "epoch", "ide", "packet", "once"]),
    header=st.sampled_from(["", "names", "units", "wrapped", "wider"]),
    scale=st.sampled_from([1, 0.001]),
    leads=st.integers(1, 2),
    labelled=st.booleans(),
    fault=st.sampled_from(["", "lost", "text", "repeat", "wrong stamp", "extra cell"]),
    at=st.integers(20, 50).map(lambda packets: 50 * packets),
)
def test_one_signal_in_any_layout_reads_back_the_same(opened, marks, clock, header, scale, leads, labelled, fault, at):
    (delimiter, decimal), expected = marks, np.round(LONG[:, :leads] * scale, 3)
    labelled &= clock in ("none", "ide") and not header
    stamped = clock not in ("none", "ide")
    assume(stamped or fault in ("", "text") or (clock, fault) == ("ide", "lost"))
    assume(delimiter != " " or (clock != "once" and header in ("", "names", "units")))
    assume(stamped or (leads > 1 and (clock == "none" or not header)) or not header)
    labels, values = ("left:" * labelled, "right:" * labelled), expected.tolist()

    def row(i, stamp_of=None):
        t, end = (stamp_of or i) / 250, (i // 50 * 50 + 49) / 250 + 1e6 * bool(stamp_of)
        stamp = STAMPS[clock](t, end) * (clock != "once" or i % 50 == 49) if stamped else None
        cells = [label + f"{value:g}" for label, value in zip(labels, values[i], strict=False)]
        line = delimiter.join(cell.replace(".", decimal) for cell in [stamp] * stamped + cells)
        return f"12:00:{(t // 0.033 + 1) * 0.033:06.3f} -> {line}" if clock == "ide" else line

    rows, lost = [row(i) for i in range(len(expected))], []
    if fault == "lost":
        del rows[at : at + 100]
        expected, lost = np.delete(expected, np.s_[at : at + 100], axis=0), [(at, 100)]
    elif fault == "text":
        rows[at : at + 100] = [
            line.partition("> ")[0] + "> !" if clock == "ide" else "!" for line in rows[at : at + 100]
        ]
        expected[at : at + 100] = np.nan
        expected, lost = (np.delete(expected, np.s_[at : at + 100], axis=0), [(at, 100)]) if stamped else (expected, [])
    elif fault == "repeat":
        rows[at:at] = rows[at - 50 : at]
    elif fault == "wrong stamp":
        rows[at - 1] = row(at - 1, stamp_of=10**8)
    elif fault == "extra cell":
        rows[at] += f"{delimiter}7"
    names = ["time"] * stamped + ['"le\nft"' if header == "wrapped" else "left", "right"][:leads]
    units = ["ms" if clock in ("millis", "packet", "once") else "s"] * stamped + ["mV"] * leads
    head = [names + ["hr"] * (header == "wider")] * bool(header) + [units] * (header == "units")
    recording = opened("\n".join([*map(delimiter.join, head), *rows, ""]), rate=250 if clock == "none" else None)
    items, slack = list(recording.blocks()), 10 * (clock == "ide")
    assert recording.info.rate == pytest.approx(250, rel=1e-3)
    assert gaps(items) == [pytest.approx(gap, abs=slack) for gap in lost]
    assert np.allclose(joined(items), expected, equal_nan=True)
    assert recording.info.channels[0] == ("le ft" if header == "wrapped" else "left" if header or labelled else "CH1")


def test_leads_that_are_off_from_the_start_move_no_later_sample(opened):
    samples = opened("Ready\n" + "!\n" * 5000 + table("", lambda i, a, b: f"{a}"), rate=250).load()
    assert np.isnan(samples[:5000]).all() and np.array_equal(samples[5000:], LEADS[:, :1])


@pytest.mark.parametrize(
    "line",
    [
        "Fréquence d'échantillonnage,250 hertz",
        'Frecuencia de muestreo,"250,000 Hz"',
        "サンプルレート,250ヘルツ",
        "4 msec/sample",
    ],
)
def test_a_rate_in_other_words(opened, line):
    assert opened(table(f"Low pass,150 Hz\n{line}\n\n", lambda i, a, b: f"{a}")).info.rate == 250


def test_cells_in_several_units(opened):
    recording = opened(table("t,a\n", lambda i, a, b: f"{i / 250} s," + (f"{a} mV" if i % 5 else f"{1000 * a:.1f} µV")))
    assert recording.info.units == ("mV",) and np.allclose(recording.load(), LEADS[:, :1])


def test_a_false_rate_is_warned_of_and_never_suggested(opened, refusal, caplog, tmp_path):
    opened(CLEAN, rate=500)
    assert "every heart rate is wrong" in caplog.text
    (tmp_path / "slow.csv").write_text(stamped("time", lambda t: 5 * t))
    assert "--rate" not in refusal("analyze", tmp_path / "slow.csv")
