"""Follows heart rates on the broker, as lines of text."""

import asyncio
import json
import logging
import time
from collections.abc import Callable

import aiomqtt

from .connection import Connector

_LOG = logging.getLogger(__name__)


async def follow(connector: Connector, prefix: str, device: str | None, show: Callable[[str], None]) -> None:
    """Runs until cancelled. Raises ValueError if the first attempt to connect fails."""
    connected_once = warned = False
    while True:
        try:
            async with connector.connect() as client:
                await client.subscribe([(f"{prefix}/{device or '+'}/{topic}", 1) for topic in _LINES])
                connected_once, warned = True, False
                async for message in client.messages:
                    *_, name, topic = message.topic.value.split("/")
                    show(_line(name, topic, message.payload.decode(errors="replace")))
        except aiomqtt.MqttError as error:
            if not connected_once:
                raise ValueError(str(error)) from None
            if not warned:
                _LOG.warning("lost the broker at %s; no heart rate until it is back", connector.address)
            warned = True
            await asyncio.sleep(1)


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
