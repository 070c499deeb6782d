"""NumPy's .npy and .npz. Arrays of objects are never loaded, since that would unpickle them."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..base import Options, SourceError
from ..recording import Recording
from .arrays import Variable, from_variables
from .common import parsing


def read(path: Path, options: Options) -> Recording:
    with parsing(path, "NumPy"):
        if not zipfile.is_zipfile(path):
            return _from_members(path, {"array": lambda: path.open("rb")}, options)
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return _from_members(path, {name[:-4]: partial(archive.open, name) for name in names}, options)


def _from_members(path: Path, members: dict[str, Callable[[], IO[bytes]]], options: Options) -> Recording:
    variables, pickled = {}, False
    for name, opener in members.items():
        with opener() as file:
            header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, _, kind = header(file)
        pickled |= kind.hasobject
        for field in () if kind.hasobject else kind.names or (None,):
            part = kind[field] if field else kind
            if part.base.kind in "iuf":
                variables[field or name] = Variable(shape + part.shape, partial(_load, opener, field))
    if pickled and not variables:
        raise SourceError(f"{path} holds pickled objects, which are never loaded; save plain arrays of numbers")
    return from_variables(path, "NumPy", variables, options)


def _load(opener: Callable[[], IO[bytes]], field: str | None) -> object:
    with opener() as file:
        values = npy.read_array(file, allow_pickle=False)
    return np.array(values[field]) if field else values
