"""What each kind of serial box sends and answers."""

import re
from urllib.parse import urlencode

from ..base import Samples, SourceError
from ..recording import Recording
from ..serial.frames import FrameFormat, encode_frames
from ..serial.port import enough_baud
from ..serial.protocols import CYTON, CYTON_RATE, DEFAULT_BAUD
from .prepare import Quantiser, resampled


class Box:
    """A csv box. It streams to whoever opens the port."""

    protocol = "csv"
    needs_start = False

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.streaming = False
        self._options: dict[str, float] = {"counter": 1}
        self._frame_bytes = 8 + 13 * len(recording.info.channels)

    @property
    def query(self) -> str:
        """The part of a serial:// address that reads this box."""
        rate = self.recording.info.rate
        baud = max(DEFAULT_BAUD[self.protocol], enough_baud(self._frame_bytes, rate))
        stated = {} if self.needs_start else {"rate": f"{rate:.9g}"}
        return urlencode({"protocol": self.protocol, "baud": baud} | self._options | stated)

    def greet(self, now: float) -> bytes:
        """A program has opened the port."""
        self.streaming = not self.needs_start
        return b"\r\n" if self.protocol == "csv" else b""

    def answer(self, received: bytes, now: float, baud: int) -> bytes:
        """Called often, also with nothing received. `baud` is what the reader has set."""
        return b""

    def encode(self, samples: Samples, first: int) -> bytes:
        line = "%d" + ",%.9g" * samples.shape[1] + "\r\n"
        return "".join(line % (i % 65536, *row) for i, row in enumerate(samples.tolist(), first)).encode()


class BinaryBox(Box):
    protocol = "binary"

    def __init__(self, recording: Recording, form: FrameFormat, bits: int | None = None) -> None:
        super().__init__(recording)
        leads = len(recording.info.channels)
        if leads > form.channels and self.needs_start:
            raise SourceError(f"a {self.protocol} box has up to {form.channels} leads; choose with --channels")
        self._options = {"leads": leads} if leads > form.channels else {}
        self._form = form.model_copy(update={"channels": max(leads, form.channels)})
        self.channels = self._form.channels
        self._quantiser = Quantiser(recording, self._form, bits or 8 * form.sample_bytes)
        self._frame_bytes = len(self.encode(recording.load(1), 0))

    def encode(self, samples: Samples, first: int) -> bytes:
        return encode_frames(self._form, self._quantiser.counts(samples), first)


class CytonBox(BinaryBox):
    protocol = "cyton"
    needs_start = True

    def __init__(self, recording: Recording, daisy: bool) -> None:
        """With `daisy` it only announces one."""
        super().__init__(resampled(recording, CYTON_RATE), CYTON)
        self._daisy, self._setting = daisy, ""
        self.on_srb2 = [True] * CYTON.channels

    def answer(self, received: bytes, now: float, baud: int) -> bytes:
        reply = b""
        for command in received.decode("latin-1"):
            if self._setting or command == "x":
                self._setting += command
                reply += self._set_channel() if len(self._setting) == len("x1060110X") else b""
                continue
            self.streaming = command == "b" or (self.streaming and command not in "sv")
            if command == "v":
                daisy = b"On Daisy ADS1299 Device ID: 0x3E\n" * self._daisy
                reply += b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n%sFirmware: v3.1.2\n$$$" % daisy
            elif command == "d" and not self.streaming:
                self.on_srb2 = [True] * CYTON.channels
                reply += b"updating channel settings to default$$$"
        return reply

    def _set_channel(self) -> bytes:
        found, self._setting = re.fullmatch(r"x([1-8])[01][0-6][0-7][01]([01])[01]X", self._setting), ""
        if not found:
            return b"Failure: 9th char not X$$$"
        self.on_srb2[int(found[1]) - 1] = found[2] == "1"
        return b"Success: Channel set for %s$$$" % found[1].encode()
