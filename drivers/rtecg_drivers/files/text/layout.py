"""Works out from a file's first lines how it is written, where its data begin, and what its columns are called."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...base import SourceError
from .cells import COMMENT, MISSING, Dialect, clock_seconds

_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[\d.,]*\d[.,]?([eE][-+]?\d+)?")
_UNIT = re.compile(
    r"[(\[]?\s*([muµμn]?(v|s|sec)|\w*(volts?|seconds?)|counts?|adu|lsb|raw|m?g|hz|a\.?u\.?|-|hh?:.*|)\s*[)\]]?"
)
_NUMBERINGS = ((0, 0), (1, 0), (0, 1))  # the first number, and how many columns go without
_UNIT_IN_NAME = re.compile(r"[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]$")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    skip: int
    """Lines before the data."""
    names: list[str]
    units: list[str]
    clocks: list[int]
    words: list[int]
    start: float | None


def find_layout(path: Path, lines: list[str]) -> Layout:
    content = [(i, line) for i, line in enumerate(lines) if line.strip() and not COMMENT.match(line)]
    numeric = [(i, line) for i, line in content if re.search(r"\d", line)]
    body = [line for _, line in numeric[len(numeric) // 2 :]]
    dialect = _dialect(body, [line for _, line in content[: len(content) // 2]])
    rows = [dialect.split(line) for line in body]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    kinds = [_kind(dialect, [row[i] for row in rows if len(row) == width]) for i in range(width)]
    if body and all(re.search(r"( [0-9A-Fa-f]{2}\b){8}", line) for line in body) and "text" in kinds[-8:] + kinds[:8]:
        raise SourceError(f"{path} is a hex dump of serial frames, not a recording; read the device with serial://")
    if "number" not in kinds:
        raise SourceError(f"{path} has no columns of numbers; save one sample a row, one lead a column")

    def is_data(cells: list[str]) -> bool:
        pairs = [(kind, cell) for kind, cell in zip(kinds, cells, strict=False) if cell and kind in ("number", "clock")]
        read = [(clock_seconds if kind == "clock" else dialect.number)(cell) for kind, cell in pairs]
        enough = len(cells) >= len("".join(kind[0] for kind in kinds).rstrip("et"))
        return bool(read) and enough and read.count(None) <= (len(read) > 2) and any(cell != "-" for _, cell in pairs)

    skip = next((i for i, line in content if is_data(dialect.split(line))), len(lines))
    first = dialect.split(lines[skip]) if skip < len(lines) else []
    numbered = [cell for cell in first if cell] in (
        [str(n + one) for n in range(width - cut)] for one, cut in _NUMBERINGS
    )
    if width > 1 + (first[:1] == [""]) and numbered and not _continues(first, dialect.split(lines[skip + 1])):
        skip += 1  # columns named 0, 1, 2
        first = dialect.split(lines[skip])
    names, units = _titles(dialect, lines[:skip], width)
    while kinds[-1] == "empty" and not names[len(kinds) - 1]:
        kinds.pop()
    clocks, words = ([i for i, kind in enumerate(kinds) if kind == wanted] for wanted in ("clock", "text"))
    start = None
    with suppress(ValueError, IndexError, OverflowError):
        start = datetime.fromisoformat(first[clocks[0]]).timestamp()
    return Layout(dialect, skip, names[: len(kinds)], units[: len(kinds)], clocks, words, start)


def _continues(first: list[str], second: list[str]) -> bool:
    """Whether the next row holds such small whole numbers too, so that the first was data."""
    return all(cell.isdecimal() and int(cell) <= len(first) + 2 for cell in second)


def _dialect(body: list[str], above: list[str]) -> Dialect:
    def mostly(test: re.Pattern[str] | str) -> bool:
        return sum(bool(re.search(test, line)) for line in body) > 0.5 * len(body)

    delimiter = next((mark for mark in ";\t|" if mostly(re.escape(mark))), None)
    if delimiter is None and mostly(",") and not mostly(r"^\s*[^\s,\"]+(,\d+\S*)?(\s+[-+]?\d+(,\d+\S*)?)+\s*$"):
        # One column with decimal commas looks like two of whole numbers, but for its heading or leading zeros.
        pairs = all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in body)
        titles = [line for line in above if re.search(r"[^\W\d_eE]", line)]
        single = (titles and "," not in titles[-1]) or any(re.search(r",0\d|^\s*-0,", line) for line in body)
        delimiter = None if pairs and single else ","
    cells = [cell for line in body[:500] for cell in Dialect(delimiter).split(line) if _NUMBER.fullmatch(cell)]
    marks = [max(",.", key=cell.rfind) for cell in cells if "," in cell or "." in cell]
    last = Counter(marks).most_common(1)[0][0] if marks else "."
    # Whole counts around a thousand, as 998 and 1,003, have their digits grouped.
    grouped = all(re.fullmatch(rf"-?[1-9]\d{{0,2}}(\{last}\d{{3}})+", cell) for cell in cells if last in cell)
    if marks and grouped and any(re.fullmatch(r"-?\d{3}", cell) for cell in cells) and len(set(marks)) == 1:
        last = ",."[last == ","]
    return Dialect(delimiter, last)


def _kind(dialect: Dialect, cells: list[str]) -> str:
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    if not filled:
        return "empty" if not any(cells) else "number"
    if sum(dialect.number(cell) is not None for cell in filled) > 0.8 * len(filled):
        return "number"
    return "clock" if sum(clock_seconds(cell) is not None for cell in filled) > 0.8 * len(filled) else "text"


def _titles(dialect: Dialect, above: list[str], width: int) -> tuple[list[str], list[str]]:
    """The last row above the data that fills the width, and a row of units under it."""
    names, units = [""] * width, [""] * width
    for line in [line for line in above if line.strip()][:-8:-1]:
        text = line.lstrip("#%/").lstrip(" ")
        cells = dialect.split(re.sub(r" +(?=[(\[])", "", text) if dialect.delimiter is None else text)
        if dialect.delimiter is None and width == 1:
            cells = [text.strip().strip("\"'")]
        while len(cells) > width and not cells[-1]:
            cells.pop()
        filled = sum(map(bool, cells))
        if len(cells) > width or not filled or (width == 1 and re.search(r"[:=]|\w+ \w+ \w+", text)):
            continue
        cells += [""] * (width - len(cells))
        if all(_UNIT.fullmatch(cell.casefold()) for cell in cells) and not any(units) and (filled > 1 or width < 3):
            units = [cell.strip("()[] ") for cell in cells]
        elif filled >= max(width - 1, min(width, 2)) or (filled == 1 and width == 2 and not cells[0]):
            names = cells
            break
    inside = [_UNIT_IN_NAME.search(name) for name in names]
    return names, [unit or (match[1] if match else "") for unit, match in zip(units, inside, strict=True)]
