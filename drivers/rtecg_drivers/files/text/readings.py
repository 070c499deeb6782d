"""Decides the separator and the decimal mark together, by which reading makes the rows and their header consistent."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ...lines import labels, split_clock
from .cells import MISSING, Dialect, split_unit

_DELIMITERS = (";", "\t", "|", ",", None)  # Of readings that are as good, the earlier one wins.
_TRIED = 150  # rows at each end
_TOLERATED = 0.02  # more faulty rows than the best reading has
_SMOOTHER = 0.5
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_NUMERIC = re.compile(rf"[-+\N{{MINUS SIGN}}.,;|\t\d{_SPACES}eE]*\d[-+\N{{MINUS SIGN}}.,;|\t\d{_SPACES}eE]*")
_DATE = re.compile(r"\d+([-.])\d+\1\d+(?<!\.\d{3})")
_WELL_FORMED = {
    decimal: re.compile(
        rf"[-+\N{{MINUS SIGN}}]?(?!-0$)(0|[1-9]\d*|[1-9]\d{{0,2}}([{grouping}{_SPACES}]\d{{3}})+)?"
        rf"([{decimal}]\d*)?([eE][-+]?\d+)?"
    )
    for decimal, grouping in (".,", ",.")
}


def choose_dialect(body: list[str], header: str) -> Dialect:
    """`body` are lines with numbers, and `header` is the line of words above them, if there is one."""
    lines = body if len(body) <= 2 * _TRIED else body[:_TRIED] + body[-_TRIED:]

    def mostly(found: list[object]) -> bool:
        return sum(map(bool, found)) > len(lines) / 2

    arduino = mostly([split_clock(line)[0] or labels(line) for line in lines])

    def parts(mark: str) -> bool:
        """Where a later column is seldom filled, most rows have no separator."""
        return mostly([mark in line for line in lines]) or (mark in header and any(mark in line for line in body))

    delimiters = [mark for mark in _DELIMITERS if mark is None or parts(mark)]
    readings = [_with_decimal_mark(Dialect(mark, ".", arduino), lines) for mark in delimiters]
    least = min(faults for _, faults in readings)
    sound = [dialect for dialect, faults in readings if faults <= least + _TOLERATED]
    fitting = [dialect for dialect in sound if header and _fits(dialect, header, lines)]
    return (fitting or sound)[0]


def _with_decimal_mark(point: Dialect, lines: list[str]) -> tuple[Dialect, float]:
    """And the share of rows with a fault. Where a mark may as well group digits, the smoother signal decides."""
    rows = [point.split(line) for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    comma = replace(point, decimal=",")
    faults = {dialect: float(np.mean([_is_faulty(dialect, row) for row in rows] or 0)) for dialect in (point, comma)}
    has_commas = any("," in cell for row in rows for cell in row if _NUMERIC.fullmatch(split_unit(cell)[0]))
    best, other = (comma, point) if has_commas else (point, comma)
    if point.delimiter == "," and not has_commas:
        return point, faults[point]
    if faults[other] < faults[best] or (
        faults[other] == faults[best] and _roughness(other, rows, width) < _SMOOTHER * _roughness(best, rows, width)
    ):
        best = other
    return best, faults[best]


def _is_faulty(dialect: Dialect, cells: list[str]) -> bool:
    """Whether a row has digits that no program writes so, such as `05` or `1 0`, or no number at all."""
    bare = [split_unit(cell)[0] for cell in cells]
    numeric = [cell for cell in bare if _NUMERIC.fullmatch(cell) and not _DATE.fullmatch(cell)]
    malformed = [cell for cell in numeric if not _WELL_FORMED[dialect.decimal].fullmatch(cell)]
    return bool(malformed) or not (numeric or all(cell.casefold() in MISSING for cell in cells))


def _roughness(dialect: Dialect, rows: list[list[str]], width: int) -> float:
    """Of the roughest column: its largest steps against its usual ones."""
    values = np.array([[dialect.number(cell) for cell in row] for row in rows if len(row) == width], dtype=float)
    steps = np.abs(np.diff(np.nan_to_num(values, posinf=0, neginf=0).clip(-1e100, 1e100), axis=0))
    if not steps.size:
        return 0.0
    return float((steps.mean(axis=0) / (np.median(steps, axis=0) + 1e-3 * steps.mean(axis=0) + 1e-300)).sum())


def _fits(dialect: Dialect, header: str, lines: list[str]) -> bool:
    width = Counter(len(dialect.split(line)) for line in lines).most_common(1)[0][0]
    titles = len(dialect.split(header.lstrip("#%/ ")))
    return titles >= width if dialect.delimiter else titles == width or (width == 1 and "," not in header)
