"""What the page asks of a device, in whichever process that runs."""

from typing import Any

from ..device import Device


def state_of(device: Device) -> dict[str, Any]:
    return {"broker": device.outbox.connected} | device.board.snapshot()


def summary_of(device: Device) -> dict[str, Any]:
    return device.board.summary()


def is_well(device: Device) -> bool:
    return device.healthy and not device.failed
