"""Recordings on disk. Each format has a module with `read(path, options) -> Recording`."""

import importlib
from pathlib import Path

from ..base import Options, SourceError
from ..recording import Recording
from .common import MAX_DAYS
from .note import PARTS
from .unread import refuse_if_known

_BY_ENDING = {".hea": "wfdb_record", ".mat": "matlab", ".edf": "edf", ".bdf": "edf", ".xdf": "xdf", ".xdfz": "xdf"}
_BY_ENDING |= {".npy": "numpy_file", ".npz": "numpy_file", ".h5": "matlab", ".hdf5": "matlab", ".wav": "wav"}
_BY_ENDING |= {".xlsx": "workbook", ".xlsm": "workbook"}
_BY_ENDING |= dict.fromkeys((".vhdr", ".fif", ".fif.gz", ".set", ".acq"), "lab_formats") | {".xdf.gz": "xdf"}
_BY_START = {b"MATLAB": "matlab", b"0       ": "edf", b"\xffBIOSEMI": "edf", b"XDF:": "xdf", b"\x93NUMPY": "numpy_file"}
_BY_START |= {b"RIFF": "wav"}
ENDINGS = (*_BY_ENDING, ".csv", ".tsv", ".txt", ".gz")
"""By which a recording is known among other files."""
_HEADERS = {".hea": (".dat", ".mat", ".atr", ".qrs"), ".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",)}


def open_file(name: str, options: Options) -> Recording:
    path, reader = _locate(name)
    if options.more_files and any(
        _locate(each)[1] != "wav" or Path(each).is_dir() for each in (name, *options.more_files)
    ):
        raise SourceError(
            "only WAV files, with a lead each, are read together; name one recording, or use `rtecg study`"
        )
    # Imported on demand: each format's library costs start-up time and memory.
    recording: Recording = importlib.import_module(f".{reader}", __name__).read(path, options)
    if (recording.info.length or 0) > MAX_DAYS * 86400 * recording.info.rate:
        raise SourceError(f"{path} claims to span over {MAX_DAYS} days; check its header or its time column")
    return recording


def main_file(path: Path) -> Path:
    """The header, where a recording is named by another of its files or by their stem."""
    if not path.is_file() and Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    headers = (path.with_suffix(header) for header, companions in _HEADERS.items() if path.suffix in companions)
    return next((header for header in headers if header.is_file()), path)


def _locate(name: str) -> tuple[Path, str]:
    try:
        path = main_file(Path(name))
        if path.is_dir():
            return path, "wav" if any(path.glob("*.[wW][aA][vV]")) and not any(path.glob(PARTS)) else "recorded"
        if path.exists() and not path.is_file():
            raise SourceError(f"{name} is not a plain file; save the data to one, or use serial:// for a port")
        with path.open("rb") as file:
            start = file.read(4096)
    except FileNotFoundError:
        raise SourceError(f"{name} does not exist; check the path") from None
    except OSError as error:
        raise SourceError(f"cannot read {name}: {error.strerror}; check the path and its permissions") from None
    if not start:
        raise SourceError(f"{path} is empty; check that it was saved or copied whole")
    ending = "".join(path.suffixes[-2:] if path.suffix.lower() == ".gz" else path.suffixes[-1:]).lower()
    marked = (reader for mark, reader in _BY_START.items() if start.startswith(mark) and b"\n" not in start[:100])
    reader = _BY_ENDING.get(ending) or next(marked, "matlab" if start.startswith(b"\x89HDF") else "text")
    if reader == "text":
        refuse_if_known(path, start)
    return path, reader
