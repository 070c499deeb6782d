"""The thread that reads a source, and opens it again whenever it is lost."""

import logging
import threading
import time
from dataclasses import replace

from rtecg.monitor.choices import check_format
from rtecg_drivers import Block, Source, SourceUnavailable

from .inbox import Inbox, Lost

_LOG = logging.getLogger(__name__)
_READ_S = 0.1
_SILENT_S = 5.0
_RETRY_S = 0.5


def acquire(name: str, source: Source, inbox: Inbox, stop: threading.Event) -> None:
    """Run until `stop` or the source's end. Raises what cannot be cured by trying again."""
    worked, problem = False, None
    while not stop.is_set():
        try:
            info = source.open()
            check_format(info.rate, len(info.channels))
            heard, announced = time.monotonic(), False
            while not stop.is_set():
                items = source.read(_READ_S)
                now = time.monotonic()
                if items and not announced:
                    _LOG.info("%s: %s at %.6g Hz", name, ", ".join(map(repr, info.channels)), info.rate)
                    inbox.put(info)
                    announced, worked, problem = True, True, None
                if items:
                    heard = now
                elif source.live and now - heard > _SILENT_S:
                    raise SourceUnavailable("the device sends nothing; check that it is on and streaming")
                for item in items:
                    unstamped = item is items[-1] and isinstance(item, Block) and item.time is None
                    inbox.put(replace(item, time=now) if unstamped and isinstance(item, Block) else item)
        except EOFError:
            return
        except Exception as error:  # Once a live source has worked, no fault of its driver may end the device.
            if not isinstance(error, SourceUnavailable) and not (worked and source.live):
                raise
            if str(error) != problem:
                problem = str(error)
                _LOG.warning("%s: %s. It is tried again.", name, problem, exc_info=not isinstance(error, ValueError))
                inbox.put(Lost(problem))
        finally:
            source.close()
        stop.wait(_RETRY_S)
