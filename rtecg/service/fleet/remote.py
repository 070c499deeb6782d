"""Stands for a `Group` in a further process, and replaces that process if it dies."""

import asyncio
import gc
import itertools
import logging
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

from ..delivery.connection import Connector
from ..device import Device
from ..settings import DeviceSettings, Settings
from ..signals import shielding_children
from .channel import Channel
from .group import Answer, report_not_started

_LOG = logging.getLogger(__name__)
_LOGGERS = ("", "rtecg", "rtecg_drivers")
_ANSWER_S = 2.0  # An answer that takes longer would be stale.
_RESTART_S = 1.0
_LONGEST_RESTART_S = 120.0  # A small board may need half a minute to load the kernels.
_STOP_S = 4.0  # A device needs up to 3 s to flush and deliver.


class _Process:
    """A call raises EOFError once the process has died."""

    def __init__(self, child: "subprocess.Popen[bytes]", channel: Channel) -> None:
        self._child, self._channel = child, channel
        self._numbers = itertools.count()
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._listening = asyncio.create_task(self._listen())
        channel.send(({name: logging.getLogger(name).level for name in _LOGGERS}, gc.get_threshold()))

    @classmethod
    async def start(cls) -> "_Process":
        ours, theirs = socket.socketpair()
        channel = await Channel.over(ours)
        with theirs, shielding_children():
            command = [sys.executable, "-P", "-m", f"{__package__}.child"]
            return cls(subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True), channel)

    def tell(self, name: str, *arguments: Any) -> int:
        number = next(self._numbers)
        self._channel.send((number, name, arguments))
        return number

    async def call(self, name: str, *arguments: Any) -> Any:
        if self._listening.done():
            raise EOFError
        number = self.tell(name, *arguments)
        self._waiting[number] = asyncio.get_running_loop().create_future()
        try:
            answer = await self._waiting[number]
        finally:
            del self._waiting[number]
        if isinstance(answer, Exception):
            raise answer
        return answer

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()

    async def _listen(self) -> None:
        try:
            with suppress(EOFError):
                while True:
                    message = await self._channel.receive()
                    if isinstance(message, logging.LogRecord):
                        logging.getLogger(message.name).handle(message)
                    else:
                        self._settle(*message)
        finally:
            self._channel.close()
            for number in self._waiting:
                self._settle(number, EOFError())

    def _settle(self, number: int, answer: object) -> None:
        if (waiting := self._waiting.get(number)) and not waiting.done():
            waiting.set_result(answer)


class RemoteGroup:
    def __init__(
        self, settings: Settings, connector: Connector, share: Sequence[DeviceSettings], keep_spool: bool
    ) -> None:
        self._settings, self._connector, self._share, self._keep_spool = settings, connector, share, keep_spool
        self._process: _Process | None = None
        self._stopped = False
        self._died_at: float | None = None
        self.not_started: dict[str, Exception] = {}

    @property
    def restarting(self) -> list[str]:
        """Its devices, while their process is being replaced and that is not overdue."""
        recent = self._died_at is not None and time.monotonic() - self._died_at < _LONGEST_RESTART_S
        return [own.device for own in self._share] if recent else []

    async def open(self) -> None:
        """Raises EOFError if the process dies meanwhile."""
        self.close()
        self._process = await _Process.start()
        arguments = self._settings, self._connector.port, self._share, self._keep_spool
        self.not_started = await self._process.call("open", *arguments)

    async def run(self, core: int | None) -> None:
        while self._process and not self._stopped:
            with suppress(EOFError):
                await self._process.call("run", core)
                return
            if not self._stopped:
                self._died_at = self._died_at or time.monotonic()
                _LOG.error("the process of %d devices has died, and is started again", len(self._share))
                await asyncio.sleep(_RESTART_S)
            with suppress(EOFError):
                if not self._stopped:
                    await self.open()
                    self._died_at = None
                    report_not_started(self.not_started)

    def stop(self) -> None:
        self._stopped = True
        if self._process:
            self._process.tell("stop")
            asyncio.get_running_loop().call_later(_STOP_S, self.close)  # in case it hangs

    async def ask(self, question: Callable[[Device], Answer], names: Collection[str]) -> dict[str, Answer]:
        """Empty while the process is dead or hangs."""
        with suppress(EOFError, TimeoutError, ValueError):
            if self._process and any(own.device in names for own in self._share):
                return dict(await asyncio.wait_for(self._process.call("ask", question, names), _ANSWER_S))
        return {}

    def close(self) -> None:
        if self._process:
            self._process.kill()
