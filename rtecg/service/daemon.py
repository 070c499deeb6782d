"""Starts the broker and the devices, and ends them on a signal."""

import asyncio
import logging
import signal
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, ExitStack

from rtecg.compiling import load_kernels

from .broker import embedded_broker
from .connection import Connector
from .device import Device
from .settings import Settings
from .systemd import notify, supervised
from .threads import Detached

_LOG = logging.getLogger(__name__)
_LINGER_S = 0.2

Companion = Callable[[Connector], Awaitable[None]]


def serve(settings: Settings, *, keep_spool: bool = False, companion: Companion | None = None) -> None:
    """Run the daemon in the main thread, with `companion` beside it. Raises ValueError for bad settings."""
    connector = Connector(settings)
    if settings.page:
        from .page.server import page_token

        page_token(settings)
    devices = _devices(settings, keep_spool)
    with ExitStack() as stack:
        for device in devices:
            stack.callback(device.outbox.close)
        if settings.broker is None:
            stack.enter_context(embedded_broker(settings.port))
            stack.callback(time.sleep, _LINGER_S)  # for it to pass the last messages on
            _LOG.info("embedded broker on mqtt://%s", settings.address)
        for method, selector in {(device.settings.method, device.settings.selector) for device in devices}:
            load_kernels(method, selector)
        asyncio.run(_run(settings, connector, devices, companion))


def _devices(settings: Settings, keep_spool: bool) -> list[Device]:
    devices, errors = [], []
    for own in settings.each_device:
        try:
            devices.append(Device(settings, own, keep_spool))
        except (ValueError, OSError) as error:
            errors.append((own.device, error))
    if not devices:
        raise errors[0][1]
    for name, failure in errors:
        _LOG.error("%s is not started: %s", name, failure)
    return devices


async def _run(settings: Settings, connector: Connector, devices: list[Device], companion: Companion | None) -> None:
    loop = asyncio.get_running_loop()
    loop.set_default_executor(Detached())
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN or number == signal.SIGINT:  # nohup is respected
            loop.add_signal_handler(number, stopping.set)
    if settings.duration:
        loop.call_later(settings.duration, stopping.set)

    async def guarded(device: Device) -> None:
        try:
            # Spread over a second, so that their hops do not all fall due at once.
            await device.run(connector, stopping, devices.index(device) / len(devices))
        except Exception as error:  # One device's failure leaves the others alone.
            device.failed = True
            if all(each.failed for each in devices):
                raise
            _LOG.error("%s has stopped: %s", device.name, error, exc_info=not isinstance(error, ValueError))

    async with AsyncExitStack() as stack:
        if settings.page:
            from .page.server import serving

            await stack.enter_async_context(serving(settings, devices))
        beside = [asyncio.create_task(supervised(lambda: all(device.healthy for device in devices)))]
        beside += [asyncio.ensure_future(companion(connector))] if companion else []
        for task in beside:
            task.add_done_callback(lambda _: stopping.set())
        try:
            await asyncio.gather(*map(guarded, devices))
        finally:
            notify("STOPPING=1")
            for task in beside:
                task.cancel()
            await asyncio.gather(*beside, return_exceptions=True)
