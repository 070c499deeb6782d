"""What each kind of serial box sends and answers."""

from urllib.parse import urlencode

from ..base import Samples, SourceError
from ..recording import Recording
from ..serial.frames import FrameFormat, encode_frames
from ..serial.port import enough_baud
from ..serial.protocols import CHORDS_BOARDS, CYTON, CYTON_RATE, DEFAULT_BAUD, chords_frame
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

    def greet(self) -> bytes:
        self.streaming = not self.needs_start
        return b"\r\n" if self.protocol == "csv" else b""

    def answer(self, received: bytes) -> bytes:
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
        self._quantiser = Quantiser(recording, self._form, bits or 8 * form.sample_bytes)
        self._frame_bytes = len(self.encode(recording.load(1), 0))

    def encode(self, samples: Samples, first: int) -> bytes:
        return encode_frames(self._form, self._quantiser.counts(samples), first)


class CytonBox(BinaryBox):
    protocol = "cyton"
    needs_start = True

    def __init__(self, recording: Recording) -> None:
        super().__init__(resampled(recording, CYTON_RATE), CYTON)

    def answer(self, received: bytes) -> bytes:
        reply = b""
        for command in received.decode("latin-1"):
            self.streaming = command == "b" or (self.streaming and command not in "sv")
            if command == "v":
                reply += b"OpenBCI V3 8-16 channel\nEmulated by rtecg\nFirmware: v3.1.2\n$$$"
            elif command == "d" and not self.streaming:
                reply += b"updating channel settings to default$$$"
        return reply


class ChordsBox(BinaryBox):
    protocol = "chords"
    needs_start = True

    def __init__(self, recording: Recording) -> None:
        self._board = "STM32F4-BLACK-PILL" if len(recording.info.channels) <= 8 else "STM32G4-CORE-BOARD"
        channels, rate = CHORDS_BOARDS[self._board]
        super().__init__(resampled(recording, rate), chords_frame(channels), bits=12)
        self._line = b""

    def answer(self, received: bytes) -> bytes:
        *commands, self._line = (self._line[-64:] + received).upper().split(b"\n")
        reply = b""
        for command in map(bytes.strip, commands):
            self.streaming = command == b"START" or (self.streaming and command != b"STOP")
            if command == b"WHORU":
                reply += self._board.encode() + b"\r\n"
            elif command == b"STATUS":
                reply += b"RUNNING\r\n" if self.streaming else b"STOPPED\r\n"
        return reply


def make_box(protocol: str, recording: Recording, form: FrameFormat) -> Box:
    if protocol == "binary":
        return BinaryBox(recording, form)
    return {"csv": Box, "cyton": CytonBox, "chords": ChordsBox}[protocol](recording)
