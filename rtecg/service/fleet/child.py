"""The program of a further process. It holds a `Group`, and answers calls on the socket that is its standard input."""

import asyncio
import gc
import inspect
import logging
import os
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from logging.handlers import QueueHandler
from typing import Any

from ..delivery.connection import Connector
from ..settings import DeviceSettings, Settings
from ..threads import Detached
from .channel import Channel
from .group import Group, load_methods

_LOG = logging.getLogger(__name__)


class _ToTheDaemon(QueueHandler):
    """So that log lines have one form and one place."""

    def __init__(self, channel: Channel) -> None:
        logging.Handler.__init__(self)
        self._channel, self._loop = channel, asyncio.get_running_loop()

    def enqueue(self, record: logging.LogRecord) -> None:
        self._loop.call_soon_threadsafe(self._channel.send, record)


class _Child:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._group: Group | None = None

    def open(
        self, settings: Settings, port: int, share: Sequence[DeviceSettings], keep_spool: bool
    ) -> dict[str, Exception]:
        load_methods(share)
        connector = Connector(settings)  # The daemon's cannot be sent: a TLS context does not pickle.
        connector.port = port
        self._group = Group(settings, connector, share, keep_spool, threads=1)
        return {name: ValueError(str(error)) for name, error in self._group.not_started.items()}

    async def answer(self, number: int, name: str, arguments: Sequence[Any]) -> None:
        try:
            answer = (self.open if name == "open" else getattr(self._group, name))(*arguments)
            answer = await answer if inspect.isawaitable(answer) else answer
        except Exception as error:  # Only its words go back, since not every exception can be pickled.
            if not isinstance(error, ValueError | OSError):
                _LOG.exception("a group of devices has crashed")
            answer = ValueError(str(error))
        await asyncio.sleep(0)  # Its log lines go first.
        self._channel.send((number, answer))


async def _serve() -> None:
    asyncio.get_running_loop().set_default_executor(Detached())
    channel = await Channel.over(socket.socket(fileno=sys.stdin.fileno()))
    logging.getLogger().addHandler(_ToTheDaemon(channel))
    child, calls = _Child(channel), set()
    with suppress(EOFError):
        levels, thresholds = await channel.receive()
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)
        gc.set_threshold(*thresholds)
        while True:
            call = asyncio.create_task(child.answer(*await channel.receive()))
            calls.add(call)  # The loop keeps no hold on a task.
            call.add_done_callback(calls.discard)
    os._exit(0)  # The daemon has gone. At once, so that the next one finds the spools and ports free.


if __name__ == "__main__":
    asyncio.run(_serve())
