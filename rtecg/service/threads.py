"""Threads that do not keep the process alive."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any


class Detached(ThreadPoolExecutor):
    """Runs each call in a daemon thread, so that a driver, lookup or connect that hangs cannot delay the exit."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(fn(*args, **kwargs))
                except Exception as error:  # It is raised again where the future is read.
                    future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future
