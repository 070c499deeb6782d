"""Whether this process may open enough files for its devices."""

import resource

from .settings import Settings

_FILES_A_DEVICE = 12  # connections, the spool, a recording, and a serial port with its pipes
_FILES_BESIDES = 64


def make_room(settings: Settings) -> None:
    """Raises the soft limit as far as needed, or ValueError if the hard one is too low."""
    count = len(settings.each_device)
    needed = _FILES_BESIDES + _FILES_A_DEVICE * count
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and needed > hard:
        raise ValueError(
            f"{count} devices need up to {needed} open files, and this process may have {hard}; "
            "raise the limit with `ulimit -n` or LimitNOFILE=, or share the devices among several daemons"
        )
    if soft != resource.RLIM_INFINITY and needed > soft:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
