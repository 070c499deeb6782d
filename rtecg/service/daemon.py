"""Starts the broker and the devices, and ends them on a signal."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, ExitStack, closing

from .delivery.broker import EmbeddedBroker
from .delivery.connection import Connector
from .device import is_healthy
from .fleet.fleet import Fleet
from .fleet.group import load_methods
from .limits import make_room
from .settings import Settings
from .signals import STOP_SIGNALS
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
    with ExitStack() as stack:
        fleet = stack.enter_context(closing(Fleet(settings, connector, keep_spool)))
        broker = stack.enter_context(EmbeddedBroker(settings.port)) if settings.broker is None else None
        if broker:
            connector.port = broker.port5
            _LOG.info("embedded broker on mqtt://%s", settings.address)
        load_methods(settings.each_device)
        asyncio.run(_run(settings, connector, fleet, broker, companion))


async def _run(
    settings: Settings, connector: Connector, fleet: Fleet, broker: EmbeddedBroker | None, companion: Companion | None
) -> None:
    loop = asyncio.get_running_loop()
    loop.set_default_executor(Detached())
    await fleet.open()
    stopping = False

    def stop(reason: str) -> None:
        nonlocal stopping
        if not stopping:
            stopping = True
            _LOG.info("stopping: %s", reason)
            fleet.stop()

    def ended(task: asyncio.Future[None]) -> None:
        if not task.cancelled():
            stop(str(task.exception() or "its output has ended"))

    for number in STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN or number == signal.SIGINT:  # nohup is respected
            loop.add_signal_handler(number, stop, f"got {number.name}")
    if settings.duration:
        loop.call_later(settings.duration, stop, f"the duration of {settings.duration:g} s is over")

    async def healthy() -> bool:
        """A process that has died is being replaced. That is no reason for systemd to end all the others."""
        answers = await fleet.ask(is_healthy)
        excused = fleet.restarting
        return all(well or name in excused for name, well in answers.items())

    async with AsyncExitStack() as stack:
        if settings.page:
            from .page.server import serving

            await stack.enter_async_context(serving(settings, fleet, broker))
        beside = [asyncio.create_task(supervised(healthy))]
        beside += [asyncio.ensure_future(companion(connector))] if companion else []
        beside += [asyncio.create_task(broker.run())] if broker else []
        for task in beside:
            task.add_done_callback(ended)
        try:
            await fleet.run()
            stop("every source has ended")
        finally:
            notify("STOPPING=1")
            if broker:
                await asyncio.sleep(_LINGER_S)  # for it to pass the last messages on
            for task in beside:  # One by one, so that the companion does not see its broker go.
                task.cancel()
                await asyncio.gather(task, return_exceptions=True)
