"""Keeps the matrix products of a hop on one thread. They are so small that more threads only cost time and CPU."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import LibController, ThreadpoolController

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@cache
def _libraries() -> tuple[LibController, ...]:
    """Finding them takes longer than a hop."""
    return tuple(ThreadpoolController().select(user_api="blas").lib_controllers)


def one_thread(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The setting is the whole process's. Only who changed it puts it back, so Monitors may run side by side."""

    @wraps(function)
    def limited(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        changed = [(library, threads) for library in _libraries() if (threads := library.get_num_threads() or 1) > 1]
        for library, _ in changed:
            library.set_num_threads(1)
        try:
            return function(*arguments, **keywords)
        finally:
            for library, threads in changed:
                library.set_num_threads(threads)

    return limited
