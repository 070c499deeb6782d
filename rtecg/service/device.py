"""One garment or seat in the daemon: an acquisition thread, a worker thread and a publisher task."""

import asyncio
import logging
import os
import threading
import time
import uuid
from pathlib import Path
from urllib.parse import quote

from rtecg.compiling import is_compiling

from .analysis.session import Session
from .analysis.turns import Turns
from .delivery.bell import Bell
from .delivery.board import Board
from .delivery.connection import Connector
from .delivery.home_assistant import discovery
from .delivery.outbox import Outbox
from .delivery.publisher import Publisher
from .delivery.sender import Sender
from .delivery.spool import Spool
from .intake.acquisition import acquire
from .intake.inbox import Inbox
from .intake.sources import prepare
from .intake.timeline import Clocks
from .settings import DeviceSettings, Settings
from .threads import Detached

_LOG = logging.getLogger(__name__)
_BEHIND_S = 1.3  # Samples wait up to a second for their hop anyway.
_FIRST_ATTEMPT_S = 1.5
_FIRST_SAMPLES_S = 1.3  # until a source that has not begun counts as silent
_STUCK_S = 10.0
_FLUSH_S = 0.8
_DELIVER_S = 1.0


class Device:
    def __init__(self, settings: Settings, own: DeviceSettings, keep_spool: bool, turns: Turns) -> None:
        self._prepared = prepare(settings, own)
        own, self._live, self._turns = self._prepared.settings, self._prepared.source.live, turns
        self.name, self.settings = own.device, own
        self._base = f"{settings.prefix}/{own.device}"
        self._inbox = Inbox(self._live)
        self._stop = threading.Event()
        self.outbox = Outbox(_spool(settings, own, keep_spool))
        self._run, self._must_deliver = uuid.uuid4().hex[:12], not keep_spool
        self.session = Session(own, self._run, self._live, self.outbox, Clocks())
        self._retained = discovery(self._base, own.device) if settings.home_assistant else {}
        self.board = Board()
        if settings.page:
            self.session.messages.with_waveforms = True
            self.session.listeners.append(self.board.add)
            self.session.on_mark = self.board.add_mark
        self.failed = False
        self._pulse: float | None = None
        """When the worker last went round, on the monotonic clock; None while it has no reason to."""

    @property
    def healthy(self) -> bool:
        """The worker is not stuck. That holds also while no data come, and while it waits for the compiler."""
        pulse = self._pulse
        return pulse is None or time.monotonic() - pulse < _STUCK_S or is_compiling()

    async def run(self, connector: Connector, stopping: asyncio.Event, crowd: Bell | None, delay: float) -> None:
        """Until the source ends and all is delivered, or `stopping` is set.

        `crowd` is the bell that it shares with many devices, for whose sake it then wakes its threads seldom.
        """
        sender = Sender(self._base, self.outbox, self._retained, self._must_deliver, crowd)
        publisher = Publisher(connector, sender, self.outbox, self._run, self.settings.own_client_id)
        publisher.on_mark = self.session.mark if self.settings.mqtt_marks else None
        publishing = asyncio.create_task(publisher.run())
        stopped = asyncio.create_task(stopping.wait())
        tried = asyncio.create_task(publisher.tried.wait())
        first = asyncio.FIRST_COMPLETED
        try:
            # A file waits for the verdict, or its first heart rates would go stale meanwhile.
            patience = _FIRST_ATTEMPT_S if self._live else None
            await asyncio.wait([tried, publishing, stopped], timeout=patience, return_when=first)
            await asyncio.wait([publishing, stopped], timeout=delay, return_when=first)
            if publishing.done() or stopped.done():
                self._stop.set()
            reading = asyncio.wrap_future(Detached().submit(self._acquire, sparing=crowd is not None))
            working = asyncio.wrap_future(Detached().submit(self._work))
            await asyncio.wait([working, publishing, stopped], return_when=first)
            self._stop.set()
            await asyncio.wait([reading], timeout=_FLUSH_S / 2)
            self._inbox.close()
            await asyncio.wait([working], timeout=_FLUSH_S)
            failed = [task for task in (reading, working) if task.done() and task.exception()]
            sender.finish()
            if not failed:
                await asyncio.wait([publishing, stopped], return_when=first)
            await asyncio.wait([publishing], timeout=_DELIVER_S)
            for task in [*failed, *([publishing] if publishing.done() else [])]:
                task.result()
        except Exception:
            self.failed = True
            raise
        finally:
            self._stop.set()
            self._pulse = None
            for waiting in (publishing, stopped, tried):
                waiting.cancel()
            await asyncio.gather(publishing, return_exceptions=True)
            if left := len(self.outbox.spool):
                _LOG.warning("%s: %d beats and alarms have not reached the broker", self.name, left)
            self.outbox.spool.close()

    def _acquire(self, sparing: bool) -> None:
        try:
            acquire(self._prepared, self._inbox, self._stop, sparing)
        finally:
            self._inbox.close()

    def _work(self) -> None:
        patience = _FIRST_SAMPLES_S
        while True:
            self._pulse = None
            self.session.wait_for_room(self._stop)
            self._pulse = time.monotonic()
            self._inbox.wait(self.session.samples_until_due, patience)
            with self._turns:  # The samples are taken only now, so that they are the newest however long this took.
                try:
                    items, waited = self._inbox.take()
                except EOFError:
                    break
                try:
                    self.session.take(items, behind=waited > _BEHIND_S)
                except Exception as error:  # A bug that one window sets off must not end weeks of monitoring.
                    _LOG.exception("%s: the analysis crashed, and is restarted", self.name)
                    self.session.restart(error)
            patience = self.session.until_silent_s
        self.session.finish()
        self._pulse = None
        if self.session.recorder:
            self.session.recorder.wait(_FLUSH_S if self._stop.is_set() else None)


def is_healthy(device: Device) -> bool:
    return device.healthy


def _spool(settings: Settings, own: DeviceSettings, by_default: bool) -> Spool:
    name = f"{quote(own.device, safe='')}.sqlite"
    if settings.spool:
        return Spool(settings.spool / name, settings.spool_limit)
    try:
        if by_default:
            state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "rtecg")
            # A folder for each broker and prefix: beats go only where they were meant to.
            folder = state / quote(f"{settings.address.host}_{settings.address.port}_{settings.prefix}", safe="")
            return Spool(folder / name, settings.spool_limit)
    except (OSError, RuntimeError) as error:
        _LOG.warning("%s. Until then, beats that wait for the broker are lost at a restart.", error)
    return Spool(None, settings.spool_limit)
