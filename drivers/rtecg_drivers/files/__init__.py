"""Recordings on disk. Each format has a module with `read(path, options) -> Recording`."""

import importlib
from pathlib import Path

from ..base import Options, SourceError
from ..recording import Recording

_READERS = {".hea": "wfdb_record", ".mat": "matlab"}


def open_file(name: str, options: Options) -> Recording:
    path = _locate(name)
    # Imported on demand: each format's library costs start-up time and memory.
    module = importlib.import_module(f".{_READERS.get(path.suffix.lower(), 'text')}", __name__)
    recording: Recording = module.read(path, options)
    return recording


def _locate(name: str) -> Path:
    path = Path(name)
    try:
        if not path.is_file() and Path(f"{name}.hea").is_file():
            path = Path(f"{name}.hea")
        elif path.suffix == ".dat" and path.with_suffix(".hea").is_file():
            path = path.with_suffix(".hea")
        if path.is_dir():
            raise SourceError(f"{name} is a folder; name a recording inside it")
        with path.open("rb") as file:
            if not file.read(1):
                raise SourceError(f"{path} is empty; check that it was saved or copied whole")
    except FileNotFoundError:
        raise SourceError(f"{name} does not exist; check the path") from None
    except OSError as error:
        raise SourceError(f"cannot read {name}: {error.strerror}; check the path and its permissions") from None
    return path
