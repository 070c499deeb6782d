"""Works out from a file's first lines how it is written, where its data begin, and what its columns are called."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...base import SourceError
from ...lines import is_words, labels, split_clock
from ..common import MAX_COLUMNS
from .cells import COMMENT, MISSING, Dialect, clock_seconds, split_unit
from .damaged import damaged_rows
from .readings import choose_dialect
from .titles import find_titles, unwrapped

_NUMBERINGS = ((0, 0), (1, 0), (0, 1))  # the first number, and how many columns go without
_JUDGED = 400  # rows by which the columns are told
_STAND_INS = 3  # So many equal lines of text before the first numbers are missing samples, and no title.


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    skip: int
    """Lines before the data."""
    names: list[str]
    units: list[str]
    clocks: list[int]
    words: list[int]
    start: datetime | None
    """Of the first row after the damaged ones."""
    usual_width: int
    """Of most rows. The header may name further columns that only some rows fill."""
    preamble: frozenset[str]
    """The lines above the data, which may come again where recordings were joined."""
    damaged: int
    """So many rows at the start of the data have a word in the place of a number."""


def find_layout(path: Path, lines: list[str]) -> Layout:
    content = [(i, line) for i, line in enumerate(lines) if line.strip() and not COMMENT.match(line)]
    numeric = [(i, line) for i, line in content if re.search(r"\d", split_clock(line)[1])]
    samples = [(i, line) for i, line in numeric if not is_words(split_clock(line)[1].lstrip("\"' ,;\t"))] or numeric
    samples = samples if len(samples) > len(numeric) / 2 else numeric
    above = [line for line in unwrapped(lines[: samples[0][0] if samples else 0]) if line.strip()]
    dialect = choose_dialect([line for _, line in samples[min(10, len(samples) // 2) :]], above[-1] if above else "")
    body = [line for _, line in samples[len(samples) // 2 :][:_JUDGED]]
    rows = [dialect.split(line) for line in body]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if width > MAX_COLUMNS:
        raise SourceError(f"{path} has its samples along a row; save one sample a row, in 1 to {MAX_COLUMNS} columns")
    columns = [[row[i] for row in rows if len(row) == width] for i in range(width)]
    kinds = [_kind(dialect, cells) for cells in columns]
    if body and all(re.search(r"( [0-9A-Fa-f]{2}\b){8}", line) for line in body) and "text" in kinds[-8:] + kinds[:8]:
        raise SourceError(f"{path} is a hex dump of serial frames, not a recording; read the device with serial://")
    if "number" not in kinds:
        raise SourceError(f"{path} has no columns of numbers; save one sample a row, one lead a column")
    skip = _first_row(dialect, kinds, content, lines)
    first = dialect.split(lines[skip]) if skip < len(lines) else []
    damaged = damaged_rows(dialect, kinds, lines, skip)
    skip = damaged[0] if damaged else _with_stand_ins(lines, skip)
    names, units = find_titles(dialect, [split_clock(line)[1] for line in lines[:skip]], width)
    if dialect.arduino:
        clock, sent = split_clock(body[0])
        names = ["time"] * bool(clock) + (
            labels(sent)
            or find_titles(dialect, [split_clock(line)[1] for line in lines[:skip]], width - bool(clock))[0]
        )
        names, units = [*names, *[""] * width][:width], [""] * width
    _check_marks(path, dialect, names, columns, above)
    for i, cells in enumerate(columns):
        units[i] = (
            Counter(split_unit(cell)[1] for cell in cells).most_common(1)[0][0] or units[i]
            if kinds[i] == "number"
            else units[i]
        )
    while kinds[-1] == "empty" and not any(names[len(kinds) - 1 :]):
        kinds.pop()
    size = len(names) if any(names[width:]) else len(kinds)
    clocks, words = ([i for i, kind in enumerate(kinds) if kind == wanted] for wanted in ("clock", "text"))
    start = None
    with suppress(ValueError, IndexError, OverflowError):
        start = datetime.fromisoformat(first[clocks[0]])
        start.timestamp()  # It fails for a date that the host cannot count.
    preamble, width = frozenset(lines[:skip]), len(kinds)
    return Layout(dialect, skip, names[:size], units[:size], clocks, words, start, width, preamble, len(damaged))


def _first_row(dialect: Dialect, kinds: list[str], content: list[tuple[int, str]], lines: list[str]) -> int:
    def is_data(cells: list[str]) -> bool:
        pairs = [(kind, cell) for kind, cell in zip(kinds, cells, strict=False) if cell and kind in ("number", "clock")]
        read = [(clock_seconds if kind == "clock" else dialect.number)(cell) for kind, cell in pairs]
        enough = len(cells) >= len("".join(kind[0] for kind in kinds).rstrip("et"))
        titled = read[:1] == [None] or any(bool(split_unit(cell)[1]) != with_units for _, cell in pairs[-1:])
        valued = any(cell != "-" for _, cell in pairs)
        return bool(read) and enough and not titled and read.count(None) <= (len(read) > 2) and valued

    last = [
        cell
        for kind, cell in zip(kinds, dialect.split(content[-2 if len(content) > 1 else 0][1]), strict=False)
        if kind == "number"
    ]
    with_units = bool(last and split_unit(last[-1])[1])
    skip = next((i for i, line in content if is_data(dialect.split(line))), len(lines))
    first, width = dialect.split(lines[skip]) if skip < len(lines) else [], len(kinds)
    numberings = ([str(n + one) for n in range(width - cut)] for one, cut in _NUMBERINGS)
    numbered = width > 1 + (first[:1] == [""]) and [cell for cell in first if cell] in numberings
    # Numbers are no names below a line that names each column.
    named = skip > 0 and len(titles := dialect.split(lines[skip - 1])) == len(first) and all(titles)
    return (
        skip + 1 if numbered and not named and not _continues(first, dialect.split(lines[skip + 1])) else skip
    )  # named 0, 1, 2


def _with_stand_ins(lines: list[str], skip: int) -> int:
    first = skip
    while first and lines[first - 1].strip() and split_clock(lines[first - 1])[1] == split_clock(lines[skip - 1])[1]:
        first -= 1
    return first if skip - first >= _STAND_INS else skip


def _check_marks(path: Path, dialect: Dialect, names: list[str], columns: list[list[str]], above: list[str]) -> None:
    padded = any(re.fullmatch(r"0\d+", cell) for cells in columns[1:] for cell in cells)
    narrow = bool(above) and 1 < len(dialect.split(above[-1])) < len(columns) and not all(names)
    if dialect.delimiter == "," and padded and narrow:
        raise SourceError(f"{path} has commas both between its columns and as decimal marks; save it with semicolons")


def _continues(first: list[str], second: list[str]) -> bool:
    """Whether the next row holds such small whole numbers too, so that the first was data."""
    return all(cell.isdecimal() and int(cell) <= len(first) + 2 for cell in second)


def _kind(dialect: Dialect, cells: list[str]) -> str:
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    if not filled:
        return "empty" if not any(cells) else "number"
    if sum(dialect.number(cell) is not None for cell in filled) > 0.8 * len(filled):
        return "number"
    return "clock" if sum(clock_seconds(cell) is not None for cell in filled) > 0.8 * len(filled) else "text"
