"""MATLAB files, and HDF5, which version 7.3 is. The fields of a struct count as variables."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Options, SourceError, numbered_channels
from ..recording import Recording
from . import opensignals
from .arrays import Variable, from_variables
from .common import at_one_rate, check_size, leads_of, parsing

_LABCHART = {"data", "datastart", "dataend", "samplerate"}


def read(path: Path, options: Options) -> Recording:
    with path.open("rb") as file:
        start = file.read(516)
    with parsing(path, "MATLAB"):
        if b"\x89HDF" not in (start[:4], start[512:]):
            variables = dict(_classic(path))
            if variables.keys() >= _LABCHART:
                return from_variables(path, "LabChart's MATLAB", _labchart(path), options)
            return from_variables(path, "MATLAB", variables, options)
        import h5py

        with h5py.File(path, "r") as root:
            if any("sampling rate" in node.attrs for node in root.values() if node is not None):
                return opensignals.read(path, root, options)
            variables = {}

            def visit(name: str, node: Any) -> None:
                numeric = isinstance(node, h5py.Dataset) and node.dtype.kind in "iuf" and not name.startswith("#")
                if numeric and node.attrs.get("MATLAB_class") != b"char" and not (node.external or node.is_virtual):
                    variables[name.replace("/", ".")] = Variable(node.shape, partial(node.__getitem__, ()))

            root.visititems(visit)
            return from_variables(path, "HDF5 or MATLAB 7.3", variables, options)


def _classic(path: Path) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat, whosmat

    check_size(path, path.stat().st_size)
    check_size(path, 8 * sum(math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False)))
    yield from _flattened("", loadmat(path, appendmat=False, simplify_cells=True))


def _labchart(path: Path) -> dict[str, Variable]:
    """Its one vector holds all channels end to end."""
    from scipy.io import loadmat

    fields = loadmat(path, appendmat=False)
    starts, ends, rates = (fields[key] for key in ("datastart", "dataend", "samplerate"))
    if starts.shape[1] > 1:
        raise SourceError(f"{path} is a LabChart export of {starts.shape[1]} blocks; export one block, or export text")
    titles = [str(title).strip() for title in fields.get("titles", numbered_channels(len(starts)))]
    choice = at_one_rate(path, leads_of(path, titles, Options()), titles, rates[:, 0].tolist(), Options())
    rate = rates[choice.indices[0], 0]
    leads = {
        title.replace(".", " "): fields["data"].ravel()[int(start) - 1 : int(end)]
        for title, start, end, own in zip(titles, starts[:, 0], ends[:, 0], rates[:, 0], strict=True)
        if own == rate and start > 0
    }
    return dict(_flattened("", leads | {"fs": float(rate)}))


def _flattened(prefix: str, fields: dict[str, Any]) -> Iterator[tuple[str, Variable]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(f"{prefix}{name}.", value)
        elif isinstance(value, int | float | np.ndarray) and np.asarray(value).dtype.kind in "iuf" and name[0] != "_":
            yield prefix + name, Variable(np.shape(value), partial(np.asarray, value))
