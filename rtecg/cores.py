"""The cores that this process may use."""

import os
from contextlib import suppress


def cores() -> int:
    return len(core_numbers()) or os.cpu_count() or 1


def core_numbers() -> list[int]:
    """Empty where the system does not say."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def keep_to(core: int) -> None:
    """For this thread, and those that it starts from now on. Where that is not allowed, nothing changes."""
    with suppress(OSError):
        os.sched_setaffinity(0, {core})
