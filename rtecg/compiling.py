"""Fills numba's cache in a child process, since a process that compiles keeps 90 MB more for good."""

import logging
import subprocess
import sys
from contextlib import suppress

from numba.core import event

from .dsp import kernel
from .monitor.warmup import warm_up

_LOG = logging.getLogger(__name__)


class _NotCached(Exception):
    pass


class _Refuse(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        raise _NotCached

    def on_end(self, _: object) -> None:
        pass


def load_kernels(method: str | None, selector: str | None) -> None:
    """Call it before any thread runs kernels. What the child could not cache is compiled here."""
    with suppress(_NotCached), event.install_listener("numba:compile", _Refuse()):
        warm_up(method, selector)
        return
    if kernel.uncached:
        _LOG.warning("compiling the kernels, as at every start: no cache is writable; set NUMBA_CACHE_DIR to a folder")
        warm_up(method, selector)
        return
    _LOG.info("compiling the kernels; later starts load them from a cache")
    with suppress(OSError):
        command = [sys.executable, "-P", "-m", __name__, method or "", selector or ""]
        subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    warm_up(method, selector)


if __name__ == "__main__":
    warm_up(sys.argv[1] or None, sys.argv[2] or None)
