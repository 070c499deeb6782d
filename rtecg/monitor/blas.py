"""Keeps the matrix products of a hop on one thread. They are so small that more threads only cost time and CPU."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController


@cache
def _libraries() -> tuple[LibController, ...]:
    """Finding them takes longer than a hop."""
    return tuple(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextmanager
def one_thread() -> Iterator[None]:
    """The setting is the whole process's. Only who changed it puts it back, so Monitors may run side by side."""
    changed = [(library, threads) for library in _libraries() if (threads := library.get_num_threads() or 1) > 1]
    for library, _ in changed:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in changed:
            library.set_num_threads(threads)
