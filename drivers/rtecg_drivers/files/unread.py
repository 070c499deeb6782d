"""Formats that rtecg knows and does not read, so that it can refuse them by name."""

import re
from pathlib import Path

from ..base import SourceError

_BY_START = {
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"(?s:.{128})DICM": "DICOM",
    rb"(?s:.{16})SCPECG": "SCP-ECG",
    rb"ISHNE1": "ISHNE Holter data",
    rb"GDF \d": "GDF",
    rb"PAR1": "Parquet",
    rb"ARROW1": "Arrow or Feather",
    rb"TDSm": "LabVIEW's TDMS",
    rb"SQLite format": "an SQLite database",
    rb"(?s:.{8})\.FIT": "a FIT activity",
    rb"\xd0\xcf\x11\xe0": "an old Office file, such as .xls",
    rb"(?s:PK\x03\x04.*)opendocument": "an OpenDocument file",
    rb"PK\x03\x04": "a zip archive",
    rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd": "an archive that is not gzip",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"ID3|OggS|fLaC": "compressed audio",
    rb"(\xef\xbb\xbf)?\s*(\{\s*\"|\[\s*[\[{\"]|\[\s*-?[\d.]+\s*,)": "JSON",
    rb"(\xef\xbb\xbf)?\s*<[?!A-Za-z]": "XML",
}
_BY_ENDING = {".adicht": "LabChart's own format", ".smr": "Spike2", ".smrx": "Spike2", ".cnt": "Neuroscan or ANT"}


def refuse_if_known(path: Path, start: bytes) -> None:
    """`start` are the first bytes. A text that only begins like JSON or XML, and goes on in rows of numbers, passes."""
    name = next(
        (name for mark, name in _BY_START.items() if re.match(mark, start)), _BY_ENDING.get(path.suffix.lower())
    )
    if name in ("JSON", "XML") and path.suffix.lower() in (".csv", ".tsv", ".txt") and re.search(rb"\n[-\d]", start):
        return
    if name:
        raise SourceError(f"{path} is {name}, which rtecg does not read; unpack it, or export CSV or EDF from it")
