"""Carries one device's outbox to the broker, over its own connection so that it has its own will."""

import asyncio
import hashlib
import logging
from collections import Counter
from collections.abc import Container
from contextlib import suppress

import aiomqtt

from .connection import Connector, Refused
from .outbox import Outbox
from .payloads import Payload

_LOG = logging.getLogger(__name__)
_BATCH = 20
_RETRY_S = (0.25, 0.5, 1.0, 2.0)


class Publisher:
    def __init__(self, connector: Connector, base: str, outbox: Outbox, retained: dict[str, str]) -> None:
        """`retained` has whole topics and payloads. They are sent at each connection, since a broker may forget."""
        self._connector, self._base, self._outbox, self._retained = connector, base, outbox, retained
        self._wake = asyncio.Event()
        self._seq: Counter[str] = Counter()
        self._finishing = False
        self._problem: str | None = None
        self.tried = asyncio.Event()
        """Set once the first attempt to connect has ended, either way."""
        loop = asyncio.get_running_loop()
        outbox.wake = lambda: loop.is_closed() or loop.call_soon_threadsafe(self._wake.set)

    def finish(self) -> None:
        """Have `run` return once all is delivered."""
        self._finishing = True
        self._wake.set()

    async def run(self) -> None:
        """Raises ValueError if the very first attempt is refused: that is a wrong setting, not an outage."""
        will = aiomqtt.Will(f"{self._base}/status", "offline", qos=1, retain=True)
        # The same id each time, so that the broker ends a dead connection, will and all, before the new one speaks.
        identifier = "rtecg" + hashlib.sha256(self._base.encode()).hexdigest()[:18]
        failures = 0
        while True:
            try:
                async with self._connector.connect(identifier, will) as client:
                    failures = 0
                    await self._serve(client)
                    with suppress(aiomqtt.MqttError):  # `offline` is out, so the will is not needed.
                        await client.__aexit__(None, None, None)
                    return
            except aiomqtt.MqttError as error:
                if isinstance(error, Refused) and not self.tried.is_set():
                    raise ValueError(str(error)) from None
                self._report(error, lost=self._outbox.connected)
            finally:
                self._outbox.connected = False
            self.tried.set()
            if self._finishing and not len(self._outbox.spool):
                return
            await asyncio.sleep(_RETRY_S[min(failures, len(_RETRY_S) - 1)])
            failures += 1

    def _report(self, error: Exception, lost: bool) -> None:
        problem = f"lost the broker at {self._connector.address} ({error})" if lost else str(error)
        if problem != self._problem:
            _LOG.warning("%s: %s. Beats are kept, and it is tried again.", self._base, problem)
        self._problem = problem

    async def _serve(self, client: aiomqtt.Client) -> None:
        """Send until done, and notice a lost connection at once instead of after a timeout."""

        async def listen() -> None:
            async for _ in client.messages:
                pass

        tasks = [asyncio.create_task(self._send(client)), asyncio.create_task(listen())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _send(self, client: aiomqtt.Client) -> None:
        await client.publish(f"{self._base}/status", "online", qos=1, retain=True)
        if self._problem:
            _LOG.info("%s: connected to the broker at %s", self._base, self._connector.address)
        self._problem, self._outbox.connected = None, True
        self.tried.set()
        await _all(client, list(self._retained.items()), qos=1, retained=self._retained)
        while not (self._finishing and self._outbox.empty):
            self._wake.clear()
            live = self._outbox.take_live()
            if rows := self._outbox.durable(_BATCH):
                messages, alarm = [(f"{self._base}/{row.topic}", row.payload) for row in rows], f"{self._base}/alarm"
                await _all(client, messages, qos=1, retained=[alarm])
                self._outbox.delivered(rows[-1])
                self._retained |= {topic: text for topic, text in messages if topic == alarm}
            # `signal` is acknowledged first. A frozen broker would take a heart rate and pass it on when it thaws.
            for qos in (1, 0):
                await self._send_live(client, self._outbox.fresh(item for item in live if item[1].qos == qos), qos)
            if self._outbox.empty and not self._finishing:
                await self._wake.wait()
        await client.publish(f"{self._base}/status", "offline", qos=1, retain=True)

    async def _send_live(self, client: aiomqtt.Client, payloads: list[Payload], qos: int) -> None:
        for start in range(0, len(payloads), _BATCH):
            seq, messages = self._seq.copy(), []
            for payload in payloads[start : start + _BATCH]:
                payload.seq = seq[payload.topic]
                seq[payload.topic] += 1
                messages.append((f"{self._base}/{payload.topic}", payload.model_dump_json()))
            await _all(client, messages, qos)
            self._seq = seq


async def _all(
    client: aiomqtt.Client, messages: list[tuple[str, str]], qos: int, retained: Container[str] = ()
) -> None:
    """Publish in order, without a round trip for each."""
    sending = [client.publish(topic, text, qos=qos, retain=topic in retained) for topic, text in messages]
    if len(sending) == 1:
        await sending[0]
        return
    for result in await asyncio.gather(*sending, return_exceptions=True):
        if result is not None:
            raise result
