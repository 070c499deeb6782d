"""MATLAB files, version 7.3 too. The fields of a struct count as variables."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Options
from ..recording import Recording
from .arrays import Variable, from_variables
from .common import check_size, parsing


def read(path: Path, options: Options) -> Recording:
    with path.open("rb") as file:
        start = file.read(516)
    with parsing(path, "MATLAB"):
        if b"\x89HDF" not in (start[:4], start[512:]):
            return from_variables(path, "MATLAB", dict(_classic(path)), options)
        import h5py

        with h5py.File(path, "r") as root:
            variables = {}

            def visit(name: str, node: Any) -> None:
                numeric = isinstance(node, h5py.Dataset) and node.dtype.kind in "iuf" and not name.startswith("#")
                if numeric and node.attrs.get("MATLAB_class") != b"char" and not (node.external or node.is_virtual):
                    variables[name.replace("/", ".")] = Variable(node.shape, partial(node.__getitem__, ()))

            root.visititems(visit)
            return from_variables(path, "MATLAB 7.3", variables, options)


def _classic(path: Path) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat, whosmat

    check_size(path, path.stat().st_size)
    check_size(path, 8 * sum(math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False)))
    yield from _flattened("", loadmat(path, appendmat=False, simplify_cells=True))


def _flattened(prefix: str, fields: dict[str, Any]) -> Iterator[tuple[str, Variable]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(f"{prefix}{name}.", value)
        elif isinstance(value, int | float | np.ndarray) and np.asarray(value).dtype.kind in "iuf" and name[0] != "_":
            yield prefix + name, Variable(np.shape(value), partial(np.asarray, value))
