"""What each kind of box needs: its frames, its rate, and the words that start and stop it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Protocol

from ..base import SourceError, SourceUnavailable
from .frames import FrameFormat

PROTOCOLS = ("csv", "binary", "chords", "cyton")
DEFAULT_BAUD = {"csv": 460800, "binary": 230400, "chords": 230400, "cyton": 115200}

# Microvolts at the gain of 24 that the command `d` sets.
CYTON = FrameFormat(
    sync="A0",
    counter_bytes=1,
    channels=8,
    scale=4.5e6 / 24 / (2**23 - 1),
    unit="uV",
    padding=6,
    crc="none",
    end="C0",
    end_mask=0xF0,
)
CYTON_RATE = 250.0
MONTAGES = ("common", "bipolar")

CHORDS_BAUDS = (230400, 115200)  # of the boards at 500 and at 250 Hz
_CHORDS_CHANNELS = (8, 16, 6, 3)
_BOOT_S = 1.3  # Opening the port restarts an Arduino. A Mega that is written to meanwhile stays in its bootloader.
_COMMAND_S = 1.5  # The firmware of 2024 takes a command after 1 s of silence, and merges those that come sooner.
_ATTEMPTS = 5

# Channels and rate by the name that a board gives. Longer names stand before those that they begin with.
CHORDS_BOARDS = {
    "STM32F4-BLACK-PILL": (8, 500),
    "STM32G4-CORE-BOARD": (16, 500),
    "UNO-R4": (6, 500),
    "GIGA-R1": (6, 500),
    "NPG-LITE-6CH": (6, 500),
    "NPG-LITE": (3, 500),
    "RPI-PICO-RP2040": (3, 500),
    "UNO-R3": (6, 250),
    "UNO-CLONE": (6, 250),
    "GENUINO-UNO": (6, 250),
    "NANO-CLASSIC": (8, 250),
    "NANO-CLONE": (8, 250),
    "MEGA-2560": (16, 250),
}


def chords_frame(channels: int) -> FrameFormat:
    return FrameFormat(
        sync="C7 7C", counter_bytes=1, channels=channels, sample_bytes=2, signed=False, crc="none", end="01"
    )


class Link(Protocol):
    baudrate: int

    def read(self, size: int) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


@dataclass(frozen=True)
class Started:
    """What a handshake learnt."""

    forms: tuple[FrameFormat, ...]
    """The frames that may follow."""
    rate: float | None
    """None if the box does not say."""
    stop: bytes = b""


def start_cyton(link: Link, montage: str) -> Started:
    def answered(reply: bytes) -> bool:
        return b"$$$" in reply

    _ask(link, b"s", lambda _: False, 0.1)
    banner = _ask(link, b"v", answered, 2.5)
    if b"Failure" in banner:
        raise SourceUnavailable("the Cyton's dongle answers, but not the board; switch the board to PC")
    if b"Daisy" in banner:
        raise SourceError(
            "this Cyton carries a Daisy, whose frames alternate between two boards; take it off, or read both with "
            "brainflow://CYTON_DAISY_BOARD?serial_port=PORT"
        )
    _ask(link, b"d", answered, 0.5)
    for channel in range(1, CYTON.channels + 1) if montage == "bipolar" else ():
        # On, gain 24, normal input, in the bias, off SRB2, off SRB1.
        if b"Failure" in _ask(link, b"x%d060100X" % channel, answered, 0.5):
            raise SourceUnavailable(f"the Cyton did not take the settings of channel {channel}")
    link.write(b"b")
    return Started((CYTON,), CYTON_RATE, b"s")


def start_chords(link: Link, bauds: Sequence[int]) -> Started:
    """Tries each of `bauds` in turn, and leaves the link at the one that was answered."""

    def board(reply: bytes) -> str | None:
        return next((name for name in CHORDS_BOARDS if name.encode() in reply.upper()), None)

    if _ask(link, b"", lambda _: False, _BOOT_S):  # It does not restart, and was left streaming.
        _ask(link, b"STOP\n", lambda _: False, _COMMAND_S)
    for baud in islice(cycle(bauds), _ATTEMPTS):
        if link.baudrate != baud:
            link.baudrate = baud
        # The first line end closes what the board made of an attempt at the wrong baud rate.
        if name := board(_ask(link, b"\nWHORU\n", lambda reply: bool(board(reply)) and b"\n" in reply, _COMMAND_S)):
            break
    link.write(b"START\n")
    channels, rate = CHORDS_BOARDS[name] if name else (8, None)
    # A name does not settle the channels: one NPG Lite firmware with six answers as the one with three.
    return Started(tuple(map(chords_frame, dict.fromkeys((channels, *_CHORDS_CHANNELS)))), rate, b"STOP\n")


def _ask(link: Link, command: bytes, complete: Callable[[bytes], bool], seconds: float) -> bytes:
    link.write(command)
    reply, deadline = b"", time.monotonic() + seconds
    while not complete(reply) and time.monotonic() < deadline:
        reply = (reply + link.read(4096))[-4096:]
    return reply
