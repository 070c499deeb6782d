import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtecg_drivers.serial.frames import FrameDecoder, FrameFormat, crc16, encode_frames
from rtecg_drivers.serial.lines import LineDecoder
from rtecg_drivers.serial.losses import Losses
from rtecg_drivers.serial.protocols import CYTON, chords_frame
from support.sources import gaps

FORMS = {
    "binary": FrameFormat(),
    "cyton": CYTON,
    "chords": chords_frame(16),
    "own": FrameFormat(sync="AA", lead_in=1, counter_bytes=0, sample_bytes=4, byte_order="little", crc="modbus"),
}
every_protocol = pytest.mark.parametrize("protocol", [*FORMS, "csv"])


def decoder(protocol):
    return LineDecoder() if protocol == "csv" else FrameDecoder(FORMS[protocol])


def stream(protocol, count, first=0):
    """Bytes, and the values in them."""
    form = FORMS.get(protocol, FrameFormat())
    span = 256**form.sample_bytes
    counts = np.random.default_rng(first).integers(span, size=(count, form.channels)) - form.signed * span // 2
    if protocol == "csv":
        rows = (",".join(map(str, [i, *row])) for i, row in enumerate(counts.tolist(), first))
        return "".join(f"\r\n{row}" for row in rows).encode() + b"\r\n", counts
    return encode_frames(form, counts, first), counts * form.scale


def decoded(protocol, pieces):
    one = decoder(protocol)
    parts = [one.feed(piece) for piece in pieces]
    return [row for part in parts for row in part.values.tolist()], [n for part in parts for n in part.counters]


def test_crc_check_values():
    assert [crc16(kind, b"123456789") for kind in ("ccitt", "xmodem", "modbus")] == [0x29B1, 0x31C3, 0x4B37]


def test_the_default_frame_is_as_documented():
    frame = encode_frames(FrameFormat(), np.array([[1, -1, 0, 0, 0, 0, 0x7FFFFF]]), 258)
    assert frame[:-2].hex() == "a55a" + "0102" + "000001" + "ffffff" + "000000" * 4 + "7fffff"
    assert frame[-2:] == crc16("ccitt", frame[2:-2]).to_bytes(2, "big")


@every_protocol
@given(garbage=st.binary(max_size=300), skip=st.integers(1, 12), cuts=st.lists(st.integers(0, 4000), max_size=30))
def test_any_split_decodes_alike_and_garbage_costs_no_frame(protocol, garbage, skip, cuts):
    (first, before), (second, after) = stream(protocol, 20), stream(protocol, 20, 20)
    data = first[skip + 2 :] + garbage + second
    whole = decoded(protocol, [data])
    assert whole == decoded(protocol, [data[a:b] for a, b in pairwise([0, *sorted(cuts), len(data)])])
    assert whole[0] == np.vstack([before[1:], after]).tolist()


@every_protocol
@pytest.mark.parametrize(
    "alphabet", [bytes(range(256)), b"\xa5\x5a\xa0\xc0\xc7\x7c\x01\xaa", b"0123456789", b"19,.e-\n:a"]
)
def test_random_bytes_neither_crash_a_decoder_nor_grow_it(protocol, alphabet):
    rng, one = np.random.default_rng(0), decoder(protocol)
    for _ in range(100):
        frames = one.feed(rng.choice(np.frombuffer(alphabet, np.uint8), rng.integers(2000)).tobytes())
        assert not np.isinf(frames.values).any()
        assert len(pickle.dumps(one)) < 4000


def test_a_flipped_bit_fails_the_crc():
    data, values = stream("binary", 20)
    damaged = bytearray(data)
    damaged[27 * 10 + 9] ^= 4
    assert decoded("binary", [bytes(damaged)])[0] == np.delete(values, 10, axis=0).tolist()


@pytest.mark.parametrize("line", ["{},{}\r\n", "{}\t{}\n", " {} {} \r", "{}; {};\n", "a:{},b_2:{}\n"])
def test_lines_as_sketches_print_them(line):
    rows = [[7 * i, -0.5 * i] for i in range(12)]
    lines = [line.format(*row) for row in rows]
    frames = LineDecoder().feed("".join(["3,4\nReady\n", *lines[:10], "low battery\n1,nan\n", *lines[10:]]).encode())
    assert np.array_equal(frames.values, [*rows[:10], [np.nan] * 2, *rows[10:]], equal_nan=True)
    assert np.diff(frames.counters).tolist() == [1] * 10 + [2, 1]


def test_beside_a_counter_a_remark_is_no_sample_and_a_run_of_text_is():
    lines = [f"{i},5" for i in range(20)] + ["low battery", "20,5", *"!!!!", "25,5"]
    frames = LineDecoder().feed("\n".join(["", *lines, ""]).encode())
    assert frames.counters.tolist() == list(range(26))
    assert np.flatnonzero(np.isnan(frames.values)).tolist() == [21, 22, 23, 24]


def test_a_counter_in_a_named_column_with_its_own_wrap():
    frames = LineDecoder(2, 10).feed("".join(f"\n5,{i % 10}" for i in range(25) if i != 19).encode() + b"\n")
    assert frames.values.shape == (24, 1)
    assert gaps(Losses(500).feed(frames, 0)) == [(19, 1)]


def test_the_real_cyton_log(data):
    lines = [bytes.fromhex(line[24:]) for line in (data / "devices/cyton_packets.log").read_text().splitlines()]
    one = FrameDecoder(CYTON)
    frames = one.feed(b"".join(lines))
    # Three frames have a bad stop byte. One more stands alone, between a jump and the last bad frame.
    assert [i for i, line in enumerate(lines) if line[-1] != 0xC0] == [639, 640, 1639]
    assert frames.counters.tolist() == [line[1] for i, line in enumerate(lines[:1638]) if i not in (639, 640)]
    assert one.skipped_bytes == 2 * 33
    assert frames.values[0, :2] == pytest.approx(np.array([0x4F7522, 0x88764C - 2**24]) * 0.02235, rel=1e-4)
    # Of the five jumps, three lead into frames that are not used. The board started again from 0 at the others.
    assert [count for _, count in gaps(Losses(100_000).feed(frames, 0))] == [255 - 0x7E, 255 - 0x5A]
