"""Starts the broker and the devices, and ends them on a signal."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, ExitStack

from rtecg.compiling import load_kernels

from .analysis.processes import Methods, start_processes
from .delivery.broker import EmbeddedBroker
from .delivery.connection import Connector
from .device import Device
from .limits import make_room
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
    make_room(settings)
    devices = _devices(settings, keep_spool)
    with ExitStack() as stack:
        for device in devices:
            stack.callback(device.outbox.spool.close)
        broker = stack.enter_context(EmbeddedBroker(settings.port)) if settings.broker is None else None
        if broker:
            connector.port = broker.port5
            _LOG.info("embedded broker on mqtt://%s", settings.address)
        methods: Methods = {(device.settings.method, device.settings.selector) for device in devices}
        for method, selector in methods:
            load_kernels(method, selector)
        processes = start_processes(len(devices), methods)
        for i, process in enumerate(processes):
            stack.callback(process.close)
            for device in devices[i :: len(processes)]:
                device.session.process = process
        asyncio.run(_run(settings, connector, devices, broker, companion))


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


async def _run(
    settings: Settings,
    connector: Connector,
    devices: list[Device],
    broker: EmbeddedBroker | None,
    companion: Companion | None,
) -> None:
    loop = asyncio.get_running_loop()
    loop.set_default_executor(Detached())
    stopping = asyncio.Event()

    def stop(reason: str) -> None:
        if not stopping.is_set():
            _LOG.info("stopping: %s", reason)
        stopping.set()

    def ended(task: asyncio.Future[None]) -> None:
        if not task.cancelled():
            stop(str(task.exception() or "its output has ended"))

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN or number == signal.SIGINT:  # nohup is respected
            loop.add_signal_handler(number, stop, f"got {number.name}")
    if settings.duration:
        loop.call_later(settings.duration, stop, f"the duration of {settings.duration:g} s is over")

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

            await stack.enter_async_context(serving(settings, devices, broker))
        beside = [asyncio.create_task(supervised(lambda: all(device.healthy for device in devices)))]
        beside += [asyncio.ensure_future(companion(connector))] if companion else []
        beside += [asyncio.create_task(broker.run())] if broker else []
        for task in beside:
            task.add_done_callback(ended)
        try:
            await asyncio.gather(*map(guarded, devices))
            stop("every source has ended")
        finally:
            notify("STOPPING=1")
            if broker:
                await asyncio.sleep(_LINGER_S)  # for it to pass the last messages on
            for task in beside:
                task.cancel()
            await asyncio.gather(*beside, return_exceptions=True)
