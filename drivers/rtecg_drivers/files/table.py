"""Columns of numbers, from text or an array, as a recording: which are leads, and what the others tell."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base import Block, Gap, Options, Samples, StreamInfo
from ..columns import role_of
from ..recording import Recording
from . import timing
from .common import check_columns, leads_of, settle_rate

_HEAD_CELLS = 500_000


@dataclass(kw_only=True)
class Table:
    format: str
    names: Sequence[str]
    """Empty for a column without one."""
    chunks: Callable[[list[int]], Iterator[Samples]]
    """Starts a pass over the given columns. No chunk is empty."""
    units: Sequence[str] = ()
    kinds: Sequence[str] = ()
    rate: float | None = None
    start: float | None = None
    roles: dict[int, str] = field(default_factory=dict)
    """Columns that are known to be no leads."""
    trust_time: bool = True


def as_recording(path: Path, table: Table, options: Options) -> Recording:
    """Reads the table through once, so that its length and its faults are known before any output."""
    check_columns(path, len(table.names))
    head = _head(table)
    units = table.units or [""] * len(table.names)
    roles = _roles(table, units, head)
    numbers = iter(range(1, len(roles) + 1))
    names = [name or (f"column {i + 1}" if roles[i] else f"CH{next(numbers)}") for i, name in enumerate(table.names)]
    choice = leads_of(path, names, options, (), roles, table.kinds)
    clock, unit = _clock(table, units, roles, head)
    head = _filled(head)
    measured = timing.measure_rate(head[:, clock] * unit) if clock is not None else None
    counter = next((i for i in roles if roles[i] in ("time", "counter") and timing.counts_up(head[:, i])), None)
    agrees = measured and table.rate and abs(measured / table.rate - 1) < 0.02
    rate = settle_rate(path, table.rate if agrees else measured or table.rate, options)

    def beside(column: int) -> Iterator[tuple[Samples, Samples]]:
        chunks = map(_filled, table.chunks([column, *choice.indices]))
        return ((chunk[:, 1:], chunk[:, 0]) for chunk in chunks if len(chunk))

    def blocks() -> Iterator[Block | Gap]:
        if clock is not None and measured:
            return timing.by_stamps(((samples, stamps * unit) for samples, stamps in beside(clock)), measured)
        if counter is not None:
            return timing.by_counter(beside(counter))
        return map(Block, table.chunks(choice.indices))

    first = float(head[0, clock] * unit) if clock is not None else 0.0
    info = StreamInfo(
        rate,
        tuple(names[i] for i in choice.indices),
        tuple(units[i] for i in choice.indices),
        table.start or (first if 3e8 < first < 3e9 and unit < 60 else None),
        sum(map(len, blocks())),
    )
    return Recording(table.format, info, blocks, choice.ignored)


def _filled(rows: Samples) -> Samples:
    """Where a column times the rows, one without any value is no sample."""
    return np.asarray(rows[~np.isnan(rows).all(axis=1)])


def _head(table: Table) -> Samples:
    width = len(table.names)
    parts, room = [np.empty((0, width))], max(_HEAD_CELLS // width, 2000)
    for chunk in table.chunks(list(range(width))):
        parts.append(chunk[:room])
        if (room := room - len(chunk)) <= 0:
            break
    return np.concatenate(parts)


def _roles(table: Table, units: Sequence[str], head: Samples) -> dict[int, str]:
    """For each column why it is no lead, or an empty text."""
    roles = {}
    for i, column in enumerate(head.T):
        role = table.roles.get(i) or role_of(table.names[i], units[i]) or ""
        values = column[np.isfinite(column)]
        if role == "counter" and len(values) > 20 and np.mean(np.diff(values) < 0) > 0.2:
            role = ""  # "sample" may as well head the signal
        if not role and timing.counts_up(column):
            role = "time" if values[0] > 1e11 else "counter"
        elif not role and timing.runs_on(column) and _steady(values):
            role = "time"
        elif not role and len(values) and set(np.unique(values)) == {0, 1}:
            role = "digital"
        elif not role and values.any() and np.mean(values == 0) > 0.99 and (values == np.rint(values)).all():
            role = "marker"
        roles[i] = role
    return roles


def _steady(values: Samples) -> bool:
    """A lead can drift upwards too, but it falls back by more than a few samples' rise at each beat."""
    return bool(np.percentile(np.maximum.accumulate(values) - values, 99.5) <= 8 * np.ptp(values) / len(values))


def _clock(table: Table, units: Sequence[str], roles: dict[int, str], head: Samples) -> tuple[int | None, float]:
    """The finest time column, and its seconds per unit."""
    columns = [i for i in roles if roles[i] == "time" and table.trust_time and np.isfinite(head[:, i]).sum() > 2]
    for i in sorted(columns, key=lambda i: -len(np.unique(head[:, i]))):
        if unit := timing.seconds_per_unit(units[i] or table.names[i], head[:, i]):
            return i, unit
    return None, 1.0
