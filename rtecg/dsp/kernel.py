"""Array types, and the one way in which kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
unsigned = np.uint64
"""For an index in a hot loop. numba tests any other for being negative, which keeps the loop from vectorising."""

_F = TypeVar("_F", bound=Callable[..., Any])
# Reordering lets sums vectorise. The flags that assume finite values stay off: kernels test for NaN. But
# `np.isfinite` subtracts a value from itself, which reordering cancels for a sum, so test a sum with `abs(x) < inf`.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
_OPTIONS["no_cfunc_wrapper"] = True  # No kernel is passed as a value, and each wrapper takes time to compile.
# numba's cache looks only at the calling kernel's own file, and so would keep the old code of one that it calls. All
# kernels and their constants live under this folder, so its digest in their names gives each release its own cache.
_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
uncached: list[str] = []
"""The kernels for which no folder is writable."""


def kernel(function: _F) -> _F:
    """Compile on first use, release the GIL, and cache the machine code where a folder is writable."""
    function.__qualname__ += f"_{_DIGEST[:10]}"
    try:
        return cast(_F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        uncached.append(function.__name__)
        return cast(_F, numba.njit(**_OPTIONS)(function))


@kernel
def quantile(values: Floats, share: float) -> float:
    """For kernels, on a few dozen values. numba's own sorts each take seconds and tens of megabytes to compile."""
    ordered = np.empty(len(values))
    for i in range(len(values)):
        j = i
        while j and ordered[j - 1] > values[i]:
            ordered[j] = ordered[j - 1]
            j -= 1
        ordered[j] = values[i]
    position = share * (len(values) - 1)
    below = int(position)
    return float(ordered[below] + (position - below) * (ordered[min(below + 1, len(values) - 1)] - ordered[below]))


@kernel
def median(values: Floats, stride: int) -> float:
    """For kernels, of every `stride`th of hundreds of values. Of two middle ones, the upper.

    It is Hoare's selection, but it counts and copies where he swaps, so that no branch depends on a single value.
    """
    kept = np.empty((len(values) + stride - 1) // stride)
    for i in range(len(kept)):
        kept[i] = values[i * stride]
    count, rank = len(kept), len(kept) // 2
    while True:
        pivot, below, above = kept[count // 2], 0, 0
        for i in range(count):
            below, above = below + (kept[i] < pivot), above + (kept[i] > pivot)
        if not count or below <= rank < count - above:
            return float(pivot)
        side, left = -1 if rank < below else 1, 0
        rank -= count - above if side > 0 else 0
        for i in range(count):  # Only the values on that side of the pivot are left.
            kept[unsigned(left)] = value = kept[i]
            left += side * value > side * pivot
        count = left
