"""A box on a pseudo-terminal."""

import os
import select
import time
import tty
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from ..base import Block, Options, SourceError
from ..replay import Replay
from .boxes import Box

_OPENING_S = 0.3  # A reader empties its input just after it opens the port.
_LINGER_S = 1.0  # Closing throws away what has not been read.


def play_on_pty(box: Box, options: Options, link: Path | None, announce: Callable[[str], None]) -> None:
    """Until the recording ends. It plays only while a program has the port open, so that none of it is missed."""
    with ExitStack() as stack:
        master, slave = os.openpty()
        stack.callback(os.close, master)
        tty.setraw(slave)
        name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(master, False)
        if link:
            _link(link, name)
            stack.callback(link.unlink, missing_ok=True)
        announce(f"serial://{link.absolute() if link else name}?{box.query}")
        _play(master, box, Replay(box.recording, speed=options.speed, loop=options.loop))
        time.sleep(_LINGER_S)


def _link(link: Path, name: str) -> None:
    if link.is_symlink() and str(link.readlink()).startswith(str(Path(name).parent)):  # left by a killed emulator
        link.unlink()
    try:
        link.symlink_to(name)
    except FileExistsError:
        raise SourceError(f"{link} exists; give --link a new name") from None


def _play(master: int, box: Box, replay: Replay) -> None:
    replay.open()
    poller = select.poll()
    poller.register(master, select.POLLIN)
    attended, unsent, count = False, b"", 0
    while True:
        events = sum(mask for _, mask in poller.poll(0 if box.streaming else 20))
        if events & select.POLLHUP:
            attended, box.streaming, unsent = False, False, b""
            time.sleep(0.02)
        elif not attended:
            time.sleep(0 if box.needs_start else _OPENING_S)
            attended, unsent = True, box.greet()
        if events & select.POLLIN:
            with suppress(OSError):
                unsent += box.answer(os.read(master, 1024))
        if unsent:
            if select.select([], [master], [], 0.05)[1]:
                with suppress(OSError):
                    unsent = unsent[os.write(master, unsent) :]
        elif not box.streaming:
            replay.pause()
        else:
            try:
                items = replay.read(0.05)
            except EOFError:
                return
            for item in items:
                unsent += box.encode(item.samples, count) if isinstance(item, Block) else b""
                count += len(item)
