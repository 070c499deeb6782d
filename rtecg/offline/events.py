"""A table of events: the spans of each recording over which HRV is wanted."""

import math
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rtecg_drivers.files.text.cells import COMMENT, Dialect, clock_seconds
from rtecg_drivers.files.text.lines import batches

_COLUMNS = {
    "file": ("file", "recording"),
    "label": ("label", "event", "name", "trial_type"),
    "start": ("start_s", "start", "onset"),
    "end": ("end_s", "end", "stop"),
    "duration": ("duration_s", "duration"),
}
_NO_SPAN = {"", "s"}  # the cells of an empty row, or of one of units


@dataclass(frozen=True)
class Span:
    label: str
    start_s: float
    end_s: float
    file: str = ""
    """The end of a recording's path, with or without its extension. Empty for every recording."""

    def belongs_to(self, path: Path) -> bool:
        wanted = PurePosixPath(self.file.replace("\\", "/")).parts
        return not wanted or any(each.parts[-len(wanted) :] == wanted for each in (path, path.with_suffix("")))


def read_events(path: Path) -> list[Span]:
    lines = [line for batch, _ in batches(path) for line in batch]
    for first, line in enumerate(lines):
        dialect = Dialect(next((mark for mark in "\t;" if mark in line), ","))
        titles = ["_".join(re.findall(r"[^\W_]+", cell.casefold())) for cell in dialect.split(line)]
        at = {key: titles.index(name) for key, names in _COLUMNS.items() for name in names[::-1] if name in titles}
        if "start" in at and at.keys() & {"end", "duration"}:
            rows = [
                (number, dialect.split(row))
                for number, row in enumerate(lines, 1)
                if number > first + 1 and not COMMENT.match(row)
            ]
            return [_span(path, number, cells, at) for number, cells in rows if set(cells) - _NO_SPAN]
    raise ValueError(f"{path} needs a header with the columns label, start_s and end_s, and may have one for the file")


def _span(path: Path, number: int, cells: list[str], at: dict[str, int]) -> Span:
    row = {key: cells[column] if column < len(cells) else "" for key, column in at.items()}

    def seconds(key: str) -> float:
        cell = row[key]
        value = (
            clock_seconds(cell)
            if ":" in cell
            else Dialect(None, "," if "," in cell and "." not in cell else ".").number(cell, "s")
        )
        if value is None or not 0 <= value < math.inf:
            raise ValueError(
                f"line {number} of {path} has {cell!r} for its {key}; give seconds from the recording's start"
            )
        return value

    start = seconds("start")
    end = seconds("end") if "end" in row else start + seconds("duration")
    if end <= start:
        raise ValueError(f"the span in line {number} of {path} does not end after it starts; correct it")
    return Span(row.get("label") or f"line {number}", start, end, row.get("file", ""))
