"""What each kind of box needs: its frames, its rate, and the words that start and stop it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ..base import SourceUnavailable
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


def start_cyton(link: Link) -> Started:
    _ask(link, b"s", lambda _: False, 0.1)
    banner = _ask(link, b"v", lambda reply: b"$$$" in reply, 2.5)
    if b"Failure" in banner:
        raise SourceUnavailable("the Cyton's dongle answers, but not the board; switch the board to PC")
    _ask(link, b"d", lambda reply: b"$$$" in reply, 0.5)
    link.write(b"b")
    return Started((CYTON,), CYTON_RATE, b"s")


def start_chords(link: Link) -> Started:
    def board(reply: bytes) -> tuple[int, int] | None:
        return next((shape for name, shape in CHORDS_BOARDS.items() if name.encode() in reply.upper()), None)

    _ask(link, b"STOP\n", lambda _: False, 0.1)
    for _ in range(5):  # Many boards restart when the port opens, and are deaf for 2 s.
        if shape := board(_ask(link, b"WHORU\n", lambda reply: bool(board(reply)) and reply.endswith(b"\n"), 0.6)):
            break
    link.write(b"START\n")
    channels = (shape[0],) if shape else (8, 16, 6, 3)
    return Started(tuple(map(chords_frame, channels)), shape[1] if shape else None, b"STOP\n")


def _ask(link: Link, command: bytes, complete: Callable[[bytes], bool], seconds: float) -> bytes:
    link.write(command)
    reply, deadline = b"", time.monotonic() + seconds
    while not complete(reply) and time.monotonic() < deadline:
        reply = (reply + link.read(4096))[-4096:]
    return reply
