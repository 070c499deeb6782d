"""Tells first rows of data that have a word in a cell from the titles, ranges and settings above the data."""

import numpy as np

from ...base import Samples
from ...columns import role_of
from .cells import COMMENT, Dialect, clock_seconds
from .rate import stated_rate

_COMPARED = 400  # rows that show how far each column moves from one sample to the next
_LEEWAY = 2  # times the largest such step
_LARGEST = 1e100  # Sums and differences of smaller numbers cannot overflow.


def damaged_rows(dialect: Dialect, kinds: list[str], lines: list[str], first: int) -> list[int]:
    """The lines right above `first`, which is the first sound row, that are samples too. They are counted from 0.

    They have the cells of a row, and their numbers lead on to those below, as neighbouring samples do.
    """
    rows = [cells for line in lines[first : first + _COMPARED] if len(cells := dialect.split(line)) >= len(kinds)]
    if not rows or dialect.arduino:  # A board prints words when it starts, and the IDE stamps them as it does samples.
        return []
    sound = np.array([_numbers(dialect, kinds, cells) for cells in rows])
    steps = np.diff(sound, axis=0)
    if ((sound[0] == 0) & (steps > 0).all(axis=0)).any():
        return []  # A time or a count begins at 0, so no sample came before it.
    largest_step = np.fmax.reduce(np.abs(steps), axis=0, initial=0)
    above = [number for number in range(first) if lines[number].strip(" \t,;|")]
    found: list[int] = []
    while above:
        number = above.pop()
        cells = dialect.split(lines[number])
        if len(cells) != len(rows[0]) or _is_heading(dialect, lines[number], lines[above[-1]] if above else ""):
            break
        distance = np.abs(_numbers(dialect, kinds, cells) - sound[0])
        if np.isnan(distance).all() or (distance > _LEEWAY * (len(found) + 1) * largest_step).any():
            break
        found.insert(0, number)
    return found


def _numbers(dialect: Dialect, kinds: list[str], cells: list[str]) -> Samples:
    """NaN for a cell that holds none, or one that no sample can have."""
    pairs = zip(kinds, cells, strict=False)
    values = np.array([(clock_seconds if kind == "clock" else dialect.number)(cell) for kind, cell in pairs], float)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _is_heading(dialect: Dialect, line: str, above: str) -> bool:
    """A comment, the sampling rate, or a header that names the leads by numbers, as in `time,1,2`."""
    cells = dialect.split(line)
    if COMMENT.match(line) or stated_rate([line]):
        return True
    if len(dialect.split(above)) == len(cells):
        return False  # The header is further up.
    return bool(role_of(cells[0])) or all(cell.isdecimal() and int(cell) <= len(cells) for cell in cells[1:])
