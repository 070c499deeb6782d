"""From an address to its driver."""

from .base import Options, Source, SourceError
from .files import open_file
from .recording import Recording
from .replay import Replay


def is_recording(address: str) -> bool:
    return address.startswith("sim://") or "://" not in address


def check_is_recording(address: str) -> None:
    if not is_recording(address):
        raise SourceError(f"{address} is not a file; use `rtecg run` for a live source")


def open_recording(address: str, options: Options) -> Recording:
    """A file or a simulation, to be read at any pace."""
    check_is_recording(address)
    if address.startswith("sim://"):
        from .simulator import open_simulation

        return open_simulation(address, options)
    return open_file(address, options)


def open_source(address: str, options: Options | None = None) -> Source:
    """The source for a file name or a `scheme://` address. Call its `open` to connect."""
    options = options or Options()
    if is_recording(address):
        return Replay(open_recording(address, options), speed=options.speed, loop=options.loop)
    raise SourceError(f"unknown kind of source {address!r}; use a file or sim://")
