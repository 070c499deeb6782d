"""Whether another daemon is already publishing under a device's id."""

import asyncio
import json
from contextlib import suppress

from .connection import Connector, Unreachable
from .link import LinkError, Message

_RETAINED_S = 0.1  # for a retained status to follow the subscription
_LISTEN_S = 3.0  # A daemon that runs sends a heart rate every second, and its first within 2.5 s.


class Taken(LinkError):
    pass


async def check_free(connector: Connector, base: str, run: str, listen: bool) -> None:
    """Raises Taken. It looks over a connection of its own, since one under the device's id would end the other's.

    After a crash the status is `offline`, and the id is free at once. After a power cut it is still `online`, but no
    heart rate comes. With `listen`, heart rates are waited for whatever the status says.
    """
    online, other = asyncio.Event(), asyncio.Event()

    def note(message: Message) -> None:
        if message.topic.endswith("/status"):
            if message.payload == "online":
                online.set()
        elif not message.retain:
            with suppress(ValueError, LookupError, TypeError, RecursionError):
                if json.loads(message.payload)["run"] != run:
                    other.set()

    try:
        async with connector.connect() as link:
            link.on_message = note
            await link.subscribe([f"{base}/status", f"{base}/heart_rate"], 0)
            with suppress(TimeoutError):
                if not listen:
                    await asyncio.wait_for(online.wait(), _RETAINED_S)
                await asyncio.wait_for(other.wait(), _LISTEN_S)
            link.disconnect()
    except Unreachable:
        raise
    except LinkError:  # A broker may allow only the device's own connection, which then says what is wrong.
        return
    if other.is_set():
        raise Taken(
            f"the device id is taken: another daemon publishes to {base} on the broker at {connector.address}; "
            "give this one its own --device"
        )
