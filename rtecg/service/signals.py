"""The signals that stop the daemon. Only the daemon acts on them, and it then ends its other processes itself."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


@contextmanager
def shielding_children() -> Iterator[None]:
    """A process that this thread starts meanwhile never gets these signals, since it inherits that they are blocked.

    A terminal, `timeout` and systemd signal all of the daemon's processes at once. But the others must live on for a
    moment, to carry the last beats and `offline`.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
