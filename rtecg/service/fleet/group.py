"""The devices that run in one process."""

import asyncio
import logging
import math
import sys
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from typing import TypeVar

from rtecg.compiling import load_kernels
from rtecg.cores import keep_to, wait_for_turns

from ..analysis.turns import Turns
from ..delivery.bell import Bell
from ..delivery.connection import Connector
from ..device import Device
from ..settings import DeviceSettings, Settings
from ..systemd import still_starting

_LOG = logging.getLogger(__name__)
_CROWD = 20  # From so many devices on, each may wait a moment where that saves work for all.
_ROUND_S = 0.04  # A crowd's messages go out together, in rounds of this length.
# A thread that waits for Python's lock wakes so often to ask for it. A hop lets go of it at each kernel anyway.
_SWITCH_S = 0.05
# The first analysis of a device costs twice as much as a later one. So only so many start in a second, unless that
# takes longer than the period of the HRV, whose cost is then spread evenly too.
_STARTS_A_SECOND, _LONGEST_START_S = 25, 10
Answer = TypeVar("Answer")


def load_methods(devices: Sequence[DeviceSettings]) -> None:
    for method, selector in {(own.method, own.selector) for own in devices}:
        load_kernels(method, selector, still_starting)


def start_delay(number: int, count: int) -> float:
    """In seconds. Each device gets its own fraction of a second, so that their hops do not all fall due at once."""
    seconds = min(math.ceil(count / _STARTS_A_SECOND), _LONGEST_START_S)
    return number % seconds + number / count


def report_not_started(failures: Mapping[str, Exception]) -> None:
    for name, failure in failures.items():
        _LOG.error("%s is not started: %s", name, failure)


async def run_apart(parts: Mapping[str, Awaitable[None]]) -> None:
    """One part's failure is logged, and leaves the others alone. If all fail, the last failure is raised."""
    failed = []

    async def guarded(name: str) -> None:
        try:
            await parts[name]
        except Exception as error:
            failed.append(name)
            if len(failed) == len(parts):
                raise
            _LOG.error("%s has stopped: %s", name, error, exc_info=not isinstance(error, ValueError))

    await asyncio.gather(*map(guarded, parts))


class Group:
    def __init__(
        self, settings: Settings, connector: Connector, share: Sequence[DeviceSettings], keep_spool: bool, threads: int
    ) -> None:
        """`threads` is how many of its devices may analyse at once."""
        self._connector, self._stopping = connector, asyncio.Event()
        self._devices: list[Device] = []
        self.not_started: dict[str, Exception] = {}
        turns = Turns(threads)
        for own in share:
            try:
                self._devices.append(Device(settings, own, keep_spool, turns))
            except (ValueError, OSError) as error:
                self.not_started[own.device] = error

    async def run(self, core: int | None) -> None:
        """Until all sources have ended, or `stop`. `core` is the one to keep to, if any."""
        if core is not None:
            keep_to(core)
        if not self._devices:
            raise next(iter(self.not_started.values()))
        count, shared = len(self._devices), None
        if count >= _CROWD:
            wait_for_turns()
            sys.setswitchinterval(_SWITCH_S)
            shared = Bell(_ROUND_S)
        runs = {}
        for i, device in enumerate(self._devices):
            crowd = None if device.settings.low_latency else shared
            runs[device.name] = device.run(self._connector, self._stopping, crowd, start_delay(i, count))
        await run_apart(runs)

    def stop(self) -> None:
        self._stopping.set()

    async def ask(self, question: Callable[[Device], Answer], names: Collection[str]) -> dict[str, Answer]:
        return {device.name: question(device) for device in self._devices if device.name in names}

    def close(self) -> None:
        for device in self._devices:
            device.outbox.spool.close()
