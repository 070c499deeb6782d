"""One MQTT connection on the event loop, by way of paho, which hands over the reason codes of MQTT 5."""

import asyncio
import socket
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

TIMEOUT_S = 4.0
_KEEPALIVE_S = 10
_HOUSEKEEPING_S = 2.0


class LinkError(Exception):
    """The connection could not be made, or is lost."""


class Rejected(LinkError):
    """The broker answered the attempt with a reason code."""

    def __init__(self, reason: ReasonCode) -> None:
        super().__init__(str(reason))
        self.code = reason.value


class Message(NamedTuple):
    topic: str
    payload: str
    qos: int = 0
    retain: bool = False


class Link:
    """Used once: a client that is reused sends messages late whose sending had failed."""

    def __init__(self, identifier: str, version5: bool) -> None:
        self.version5 = version5
        protocol = paho.MQTTv5 if version5 else paho.MQTTv311
        self.client = paho.Client(
            CallbackAPIVersion.VERSION2, identifier, protocol=protocol, reconnect_on_failure=False
        )
        self.client.connect_timeout = TIMEOUT_S
        self.on_message: Callable[[Message], None] = lambda _: None
        self._loop = asyncio.get_running_loop()
        self._answers: dict[int, asyncio.Future[Any]] = {}  # by packet id, with 0 for the CONNACK
        self._socket: Any = None
        self._timer: asyncio.TimerHandle | None = None
        self.lost: asyncio.Future[str] = self._loop.create_future()
        """Gets the reason once the connection has ended."""

    async def open(self, host: str, port: int) -> None:
        """Raises OSError if nothing answers there, and LinkError if what answers will not have us."""
        client = self.client
        await self._loop.run_in_executor(None, client.connect, host, port, _KEEPALIVE_S)
        self._socket = client.socket()
        if self._socket is None:
            raise LinkError("the connection was closed")
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._answer(0, reason)
        client.on_publish = lambda _client, _data, packet, reason, _more: self._answer(packet, reason)
        client.on_subscribe = lambda _client, _data, packet, reasons, _more: self._answer(packet, reasons)
        client.on_message = lambda _client, _data, message: self._receive(message)
        client.on_disconnect = lambda _client, _data, flags, reason, _more: self._end(
            str(reason) if flags.is_disconnect_packet_from_server else "the connection was closed"
        )
        client.on_socket_close = lambda *_: self._unwatch()
        with suppress(OSError):  # Without it, a small message waits 40 ms for the one before it.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._descriptor = self._socket.fileno()
        self._loop.add_reader(self._descriptor, self._run, self._read)
        self._keep_alive()
        [reason] = await self._wait([0])
        if reason.is_failure:
            raise Rejected(reason)

    async def publish(self, messages: Sequence[Message]) -> list[str | None]:
        """In order, without a round trip for each. Returns for each the broker's reason for denying it, or None."""
        packets = []
        for message in messages:
            self._check()
            packets.append(self.client.publish(*message).mid)
        reasons = iter(await self._wait([packet for packet, each in zip(packets, messages, strict=True) if each.qos]))
        answers = [next(reasons) if message.qos else None for message in messages]
        return [str(reason) if reason is not None and reason.is_failure else None for reason in answers]

    async def subscribe(self, topics: Sequence[str], qos: int) -> str | None:
        """Returns the broker's reason for denying it, or None."""
        self._check()
        packet = self.client.subscribe([(topic, qos) for topic in topics])[1]
        [reasons] = await self._wait([packet or 0])
        return next((str(reason) for reason in reasons if reason.is_failure), None)

    def disconnect(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        if not self.lost.done():
            self.client.disconnect()

    def close(self) -> None:
        """Without a goodbye before it, the broker publishes the will."""
        self._end("the connection was closed")

    def _check(self) -> None:
        if self.lost.done():
            raise LinkError(self.lost.result())

    async def _wait(self, packets: list[int]) -> list[Any]:
        self._check()
        self._watch_writes()
        if not packets:
            return []
        waiting = [self._answers.setdefault(packet, self._loop.create_future()) for packet in packets]
        timer = self._loop.call_later(TIMEOUT_S, self._end, "it did not answer")
        try:
            answers = [await answer for answer in waiting]
        finally:
            timer.cancel()
        if any(answer is None for answer in answers):
            self._check()
        return answers

    def _answer(self, packet: int, answer: object) -> None:
        if (waiting := self._answers.pop(packet, None)) and not waiting.done():
            waiting.set_result(answer)

    def _receive(self, message: paho.MQTTMessage) -> None:
        self.on_message(Message(message.topic, message.payload.decode(errors="replace"), message.qos, message.retain))

    def _read(self) -> MQTTErrorCode:
        result = self.client.loop_read()
        while not result and isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            result = self.client.loop_read()
        return result

    def _run(self, step: Callable[[], MQTTErrorCode]) -> None:
        try:
            if step():
                self._end("the connection was closed")
        except Exception as error:  # paho lets the errors of a malformed packet through.
            self._end(f"it sent something that is not MQTT: {error!r}")
        self._watch_writes()

    def _keep_alive(self) -> None:
        self._timer = self._loop.call_later(_HOUSEKEEPING_S, self._keep_alive)
        self._run(self.client.loop_misc)

    def _watch_writes(self) -> None:
        if self._socket and self.client.want_write():
            self._loop.add_writer(self._descriptor, self._write)

    def _write(self) -> None:
        self._loop.remove_writer(self._descriptor)
        self._run(self.client.loop_write)

    def _unwatch(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._socket.close()
            self._socket = None

    def _end(self, reason: str) -> None:
        self._unwatch()
        if self._timer:
            self._timer.cancel()
        if not self.lost.done():
            self.lost.set_result(reason)
        for packet in list(self._answers):
            self._answer(packet, None)
