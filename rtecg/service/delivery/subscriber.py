"""Follows heart rates on the broker, as lines of text."""

import asyncio
import json
import logging
import time
from collections.abc import Callable

from .connection import Connector
from .link import Link, LinkError, Message

_LOG = logging.getLogger(__name__)
_QUIET_S = 5.0  # without a heart rate, until it says so


async def follow(connector: Connector, prefix: str, device: str | None, show: Callable[[str], None]) -> None:
    """Runs until cancelled. Raises ValueError if the first attempt to connect fails."""
    connected_once = warned = False
    while True:
        try:
            async with connector.connect() as link:
                connected_once, warned = True, False
                await _listen(link, f"{prefix}/{device or '+'}", show)
        except LinkError as error:
            if not connected_once:
                raise ValueError(str(error)) from None
            if not warned:
                _LOG.warning("lost the broker at %s; no heart rate until it is back", connector.address)
            warned = True
            await asyncio.sleep(1)


async def _listen(link: Link, base: str, show: Callable[[str], None]) -> None:
    messages: asyncio.Queue[Message | None] = asyncio.Queue()
    link.on_message = messages.put_nowait
    link.lost.add_done_callback(lambda _: messages.put_nowait(None))
    if reason := await link.subscribe([f"{base}/{topic}" for topic in _LINES], 1):
        raise ValueError(f"the broker denied the subscription to {base} ({reason}); check the user's ACL")
    hint = "check that a daemon runs, --prefix and --device, and that this user may read there"
    loop, warning = asyncio.get_running_loop(), ("nothing has come on %s/heart_rate for %g s; %s", base, _QUIET_S, hint)
    quiet = loop.call_later(_QUIET_S, _LOG.warning, *warning)
    try:
        while message := await messages.get():
            *_, name, topic = message.topic.split("/")
            if topic == "heart_rate":
                quiet.cancel()
                quiet = loop.call_later(_QUIET_S, _LOG.warning, *warning)
            show(_line(name, topic, message.payload))
    finally:
        quiet.cancel()
    raise LinkError(link.lost.result())


def _heart_rate(text: str) -> str:
    body = json.loads(text)
    rate = "   -- bpm" if body["bpm"] is None else f"{body['bpm']:5.1f} bpm"
    return f"{rate}  quality {body['quality']:.2f}  {body['state']}"


def _alarm(text: str) -> str:
    body = json.loads(text)
    return f"alarms: {', '.join(body['active_alarms']) or 'none'}"


_LINES: dict[str, Callable[[str], str]] = {"status": str, "heart_rate": _heart_rate, "alarm": _alarm}


def _line(device: str, topic: str, text: str) -> str:
    try:
        body = _LINES[topic](text)
    except (ValueError, KeyError, TypeError, RecursionError):
        body = f"a {topic} message that is not rtecg's"
    line = f"{time.strftime('%H:%M:%S')}  {device}  {body}"[:200]
    return "".join(letter if letter.isprintable() else "?" for letter in line)
