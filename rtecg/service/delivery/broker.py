"""The broker that is started when the user names none. It runs in a child process, which is watched and restarted."""

import asyncio
import logging
import socket
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from iotcore import Broker

from ..settings import Settings
from ..signals import shielding_children
from .connection import Connector
from .doorway import open_doorway
from .failures import LinkError
from .terms import Message

_LOG = logging.getLogger(__name__)
_CHECK_S = 1.0
_PATIENCE = 2  # failed checks in a row, since this process may have been stopped during one
_KILL_S = 0.1  # The library waits so long for its SIGTERM, which the child never gets, and again after its SIGKILL.
_PING_TOPIC = "rtecg-broker-ping"
# Small segments, because by default the broker keeps a log of a gigabyte in memory.
_ROUTER = """id = 0

[router]
max_connections = 2000
max_outgoing_packet_count = 200
max_segment_size = 65536
max_segment_count = 16
"""
_LISTENER = """
[{name}.1]
name = "{name}"
listen = "127.0.0.1:{port}"
next_connection_delay_ms = 1

[{name}.1.connections]
connection_timeout_ms = 5000
max_payload_size = 1048576
max_inflight_count = 100
dynamic_filters = true
"""


class EmbeddedBroker:
    """On 127.0.0.1. It needs a port for each version of MQTT, so a doorway on the user's port sorts the clients."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._child: Broker | None = None
        self._doorway = ExitStack()
        self.healthy = True
        self.restarts = 0

    def __enter__(self) -> Self:
        try:
            door = socket.create_server(("127.0.0.1", self._port), backlog=1024)
        except OSError as error:
            raise ValueError(
                f"cannot start the embedded broker: port {self._port} is taken or not allowed ({error.strerror}); "
                f"choose another with --port, or publish to a broker on it with --broker mqtt://127.0.0.1:{self._port}"
            ) from None
        try:
            with ExitStack() as stack:
                probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
                self.port4, self.port5 = (int(probe.getsockname()[1]) for probe in probes)
            self._start()
        except (OSError, RuntimeError) as error:
            door.close()
            raise ValueError(f"cannot start the embedded broker ({error}); name another with --broker") from None
        except BaseException:  # The daemon was stopped meanwhile.
            door.close()
            self._stop()
            raise
        self._doorway.enter_context(open_doorway(door, self.port4, self.port5))
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self._doorway.close()
        self._stop()

    async def run(self) -> None:
        """Restarts a broker that has died or no longer answers. Until cancelled."""
        connector = Connector(Settings(port=self._port))
        connector.port = self.port5
        failures = 0
        while True:
            try:
                async with connector.connect() as link:
                    while True:
                        await link.publish([Message(_PING_TOPIC, "", qos=1)])
                        self.healthy, failures = True, 0
                        await asyncio.wait([link.lost], timeout=_CHECK_S)
            except LinkError:
                self.healthy, failures = False, failures + 1
            if failures >= _PATIENCE:
                await asyncio.to_thread(self._restart)
                failures = 0
            await asyncio.sleep(_CHECK_S / 4)

    def _restart(self) -> None:
        assert self._child
        _LOG.error("the embedded broker %s, and is restarted", "hangs" if self._child.is_running else "has died")
        self._stop()
        self.restarts += 1
        try:
            self._start()
        except (OSError, RuntimeError) as error:
            _LOG.error("cannot start the embedded broker (%s); it is tried again", error)

    def _stop(self) -> None:
        if self._child:
            with suppress(subprocess.TimeoutExpired):  # It is killed, and on a busy machine just takes longer to go.
                self._child.stop(timeout=_KILL_S)

    def _start(self) -> None:
        with tempfile.TemporaryDirectory(prefix="rtecg-") as folder:
            config = Path(folder, "broker.toml")
            listeners = (
                _LISTENER.format(name=name, port=port) for name, port in (("v4", self.port4), ("v5", self.port5))
            )
            config.write_text(_ROUTER + "".join(listeners))
            self._child = Broker(config_path=str(config))
            with shielding_children():
                self._child.start()
