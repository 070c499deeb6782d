"""What the values in a table's first rows show about its columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..base import Samples, SourceError
from ..clocks import counts_up, is_clock
from .timing import unit_in

_MOST_LEADS = 16
_SPARSE = 0.1  # of the rows have a value
_SLOW = 0.25  # of the rows bring a new value
_SHORTEST_PACKET = 4
_WIDTHS = (16, 24, 32)  # bits


def role_by_values(title: str, column: Samples, named: str) -> str:
    """Why a column is no lead, or an empty text. `named` is what its name says."""
    values = column[np.isfinite(column)]
    if named == "counter" and len(values) > 20 and np.mean(np.diff(values) < 0) > 0.2:
        named = ""  # "sample" may as well head the signal
    if named or not len(values):
        return named
    if counts_up(column):
        return "time" if values[0] > 1e11 or unit_in(title) else "counter"
    if is_clock(column):
        return "time"
    if set(np.unique(values)) == {0, 1}:
        return "digital"
    return "marker" if values.any() and np.mean(values == 0) > 0.99 and (values == np.rint(values)).all() else ""


def thin_out(roles: dict[int, str], head: Samples) -> None:
    """Sets aside columns that are mostly empty beside full ones; and among too many, those that seldom change."""
    leads = [i for i in roles if not roles[i]]
    filled = {i: np.isfinite(head[:, i]).sum() for i in leads}
    fullest = max(filled.values(), default=0)
    roles |= {i: "mostly empty" for i in leads if filled[i] < _SPARSE * fullest}
    if len(leads) > _MOST_LEADS:
        changing = {i: np.count_nonzero(np.diff(head[:, i])) for i in leads}
        roles |= {i: "seldom changes" for i in leads if changing[i] < _SLOW * max(changing.values())}


def check_not_packets(path: Path, leads: Samples) -> None:
    """In a packet, each value follows the one to its left, and the first follows the last of the row above."""
    rows = leads[np.isfinite(leads).all(axis=1)][:2000]
    if rows.shape[1] < _SHORTEST_PACKET or len(rows) < 20:
        return
    along, down = np.abs(np.diff(rows, axis=1)).mean(), np.abs(np.diff(rows, axis=0)).mean()
    if max(along, np.abs(rows[1:, 0] - rows[:-1, -1]).mean()) < 0.7 * down:
        raise SourceError(f"{path} has a packet of {rows.shape[1]} samples in each row; save one sample a row")


def unsigned_turns(leads: Samples) -> Sequence[float]:
    """For each lead whose negative counts were saved as large positive ones, what to take off those. Else 0."""
    turns = []
    for lead in leads.T:
        values = lead[np.isfinite(lead)]
        turn = next(
            (2.0**bits for bits in _WIDTHS if values.min(initial=0) >= 0 and 0.9 < values.max(initial=0) / 2**bits < 1),
            0.0,
        )
        leaps = np.count_nonzero(np.abs(np.diff(values)) > 0.75 * turn) if turn else 0
        middle = np.abs(values - turn / 2) < turn / 4
        turns.append(turn if leaps > 3 and middle.mean() < 0.01 and len(np.unique(values)) > 2 else 0.0)
    return turns
