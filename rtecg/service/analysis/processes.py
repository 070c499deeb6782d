"""Runs the Monitors of many devices in one process a core, since much of a hop holds Python's lock."""

import multiprocessing
import signal
import threading
import time
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from rtecg.compiling import load_kernels
from rtecg.cores import cores
from rtecg.dsp.kernel import Floats
from rtecg.monitor.choices import next_look
from rtecg.monitor.events import Event
from rtecg.monitor.monitor import Monitor

from ..settings import DeviceSettings
from .turns import Turns

_DEVICES_A_PROCESS = 30  # With fewer, a process is not worth its 200 MB.
_AT_ONCE = 2  # One worker is answered while the other makes its payloads.
Methods = set[tuple[str | None, str | None]]


def _serve(pipe: Connection, methods: Methods) -> None:
    """Until the daemon's end of the pipe closes. Signals are the daemon's business: it still has beats to flush."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    for method, selector in methods:
        load_kernels(method, selector)
    monitors: dict[str, Monitor] = {}
    try:
        pipe.send(None)
        while True:
            device, name, arguments, options = pipe.recv()
            began, answer = time.process_time(), None
            try:
                if name == "open":
                    monitors[device] = Monitor(*arguments, **options)
                else:
                    answer = getattr(monitors[device], name)(*arguments, **options)
            except Exception as error:  # The device's worker restarts its analysis.
                answer = RuntimeError(f"in an analysis process: {error!r}")
            pipe.send((answer, time.process_time() - began))
    except (EOFError, OSError):
        return


class Process:
    """Its devices take turns. One that has died is replaced at the next call."""

    def __init__(self, methods: Methods) -> None:
        self._methods, self._calling = methods, threading.Lock()
        self.turns = Turns(_AT_ONCE)
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._methods))
        self._process.start()
        theirs.close()
        self._ready = False

    def wait(self) -> None:
        if not self._ready:
            self._pipe.recv()
            self._ready = True

    def call(self, device: str, name: str, *arguments: Any, **options: Any) -> tuple[Any, float]:
        """The answer, and its CPU seconds."""
        with self._calling:
            try:
                self.wait()
                self._pipe.send((device, name, arguments, options))
                answer, seconds = self._pipe.recv()
            except (EOFError, OSError):
                self.close()
                self._start()
                self.wait()
                raise RuntimeError("an analysis process has died, and was replaced") from None
        if isinstance(answer, Exception):
            raise answer
        return answer, seconds

    def close(self) -> None:
        self._process.kill()
        self._process.join()


class RemoteMonitor:
    """Stands for a Monitor in a `Process`. Samples that can give no event yet wait here."""

    def __init__(self, process: Process, settings: DeviceSettings, rate: float, leads: int) -> None:
        self._process, self._device, self._rate, self._looks = process, settings.device, rate, settings.looks_a_second
        self._held: list[Floats] = []
        self._count = 0
        self.cpu_s = 0.0
        self._call("open", rate, leads, **settings.for_monitor)

    def feed(self, samples: Floats, *, catch_up: bool = False) -> list[Event]:
        due = next_look(self._count, self._rate, self._looks)
        self._count += len(samples)
        self._held.append(samples)
        return self._send_held(catch_up) if self._count >= due else []

    def gap(self, samples: int) -> list[Event]:
        self._count += samples
        return self._send_held(False) + self._call("gap", samples)

    def flush(self) -> list[Event]:
        return self._send_held(False) + self._call("flush")

    def _send_held(self, catch_up: bool) -> list[Event]:
        held, self._held = self._held, []
        return self._call("feed", np.concatenate(held), catch_up=catch_up) if held else []

    def _call(self, name: str, *arguments: Any, **options: Any) -> list[Event]:
        events, seconds = self._process.call(self._device, name, *arguments, **options)
        self.cpu_s += seconds
        return list(events or ())


def start_processes(devices: int, methods: Methods) -> list[Process]:
    """None for a few devices, or on one core. Returns once all are ready."""
    count = min(cores(), devices // _DEVICES_A_PROCESS)
    processes = [Process(methods) for _ in range(count if count > 1 else 0)]
    for process in processes:
        process.wait()
    return processes
