"""Columns of numbers, from text or an array, as a recording: which are leads, and what the others tell."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np

from ..base import Block, Gap, Options, Samples, StreamInfo, apart
from ..clocks import counts_up
from ..columns import role_of
from ..motion import without_blanks
from ..recording import BLOCK_SAMPLES, Recording
from ..stamps import measure_rate
from . import timing
from .common import check_columns, leads_of, settle_rate
from .roles import check_not_packets, role_by_values, thin_out, unsigned_turns

_LOG = logging.getLogger(__name__)
_HEAD_CELLS = 500_000
_SAME_RATE, _MOST_DRIFT_S = 0.02, 0.1  # The stamps of a wireless device jitter by about so many seconds.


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
    start: datetime | None = None
    """As a header states it."""
    first_clock: datetime | None = None
    """The date and time in the first row after the damaged ones."""
    damaged: int = 0
    """So many rows at the start are samples, even if nothing in them can be read."""
    onset_zero_s: float = 0.0
    roles: dict[int, str] = field(default_factory=dict)
    """Columns that are known to be no leads."""
    trust_time: bool = True


def chunks_of(columns: Sequence[Samples]) -> Callable[[list[int]], Iterator[Samples]]:
    """For columns that are in memory."""

    def chunks(wanted: list[int]) -> Iterator[Samples]:
        for start in range(0, len(columns[0]), BLOCK_SAMPLES):
            yield np.column_stack([columns[i][start : start + BLOCK_SAMPLES].astype(np.float64) for i in wanted])

    return chunks


def as_recording(path: Path, table: Table, options: Options) -> Recording:
    """Reads the table through once, so that its length and its faults are known before any output."""
    check_columns(path, len(table.names))
    head = _head(table)
    units = table.units or [""] * len(table.names)
    roles = {
        i: role_by_values(f"{name} {unit}", head[:, i], table.roles.get(i) or role_of(name, unit) or "")
        for i, (name, unit) in enumerate(zip(table.names, units, strict=True))
    }
    thin_out(roles, head)
    numbers = iter(range(1, len(roles) + 1))
    names = [name or (f"column {i + 1}" if roles[i] else f"CH{next(numbers)}") for i, name in enumerate(table.names)]
    choice = leads_of(path, names, options, (), roles, table.kinds)
    clock, unit = _clock(table, units, roles, head)
    blank_at_first = _blank_at_first(head[: table.damaged])
    head = _filled(head)
    leads = head[:, choice.indices]
    check_not_packets(path, leads)
    turns = np.array(unsigned_turns(leads))
    if turns.any():
        _LOG.warning("%s has its negative counts saved without a sign; they are read as negative", path)
    measured = measure_rate(head[:, clock] * unit, leads) if clock is not None else None
    counter = next((i for i in roles if roles[i] in ("time", "counter") and counts_up(head[:, i])), None)
    agrees = measured and table.rate and _keeps_time(table.rate, measured, len(head))
    rate = settle_rate(path, table.rate if agrees else measured or table.rate, options)

    def beside(column: int) -> Iterator[tuple[Samples, Samples]]:
        chunks = map(_filled, table.chunks([column, *choice.columns]))
        return ((chunk[:, 1:], chunk[:, 0]) for chunk in chunks if len(chunk))

    def lost_at_first(column: int) -> list[Gap]:
        """No stamp or count before the first samples can show that they are missing."""
        rows = next(table.chunks([column, *choice.columns]))[: table.damaged] if table.damaged else head[:0]
        return [Gap(count)] if (count := _blank_at_first(rows)) else []

    def blocks() -> Iterator[Block | Gap]:
        return (as_meant(each) if isinstance(each, Block) else each for each in as_saved())

    def as_meant(saved: Block) -> Block:
        block = apart(saved.samples, len(choice.indices))
        signed = block.samples - turns * (block.samples >= turns / 2) if turns.any() else block.samples
        return Block(signed, motion=None if block.motion is None else without_blanks(block.motion))

    def as_saved() -> Iterator[Block | Gap]:
        if clock is not None and measured:
            stamped = ((samples, stamps * unit) for samples, stamps in beside(clock))
            return chain(lost_at_first(clock), timing.by_stamps(stamped, measured))
        if counter is not None:
            return chain(lost_at_first(counter), timing.by_counter(beside(counter)))
        return map(Block, table.chunks(choice.columns))

    first = 0.0
    if clock is not None and measured:
        first = _first_stamp(head[:, clock] * unit, measured) - blank_at_first / measured
    start = table.start or (table.first_clock and table.first_clock - timedelta(seconds=table.damaged / rate))
    info = StreamInfo(
        rate,
        tuple(names[i] for i in choice.indices),
        tuple(units[i] for i in choice.indices),
        start.timestamp() if start else first if 3e8 < first < 3e9 and unit < 60 else None,
        sum(map(len, as_saved())),
        motion=tuple(names[i] for i in choice.motion),
    )
    zone_known = not start or start.tzinfo is not None
    return Recording(table.format, info, blocks, choice.ignored, onset_zero_s=table.onset_zero_s, zone_known=zone_known)


def _keeps_time(stated: float, measured: float, rows: int) -> bool:
    """Whether the stated rate keeps the samples with their stamps, for as long as those were measured."""
    return abs(measured / stated - 1) < _SAME_RATE and abs(rows / stated - rows / measured) < _MOST_DRIFT_S


def _first_stamp(stamps: Samples, rate: float) -> float:
    """By the first few stamps, so that it holds if the very first is missing, wrong, or shared by a packet."""
    rows = np.flatnonzero(np.isfinite(stamps))
    lasts = rows[np.diff(stamps[rows], append=np.inf) != 0][:5]
    starts = stamps[lasts] - lasts / rate
    return float(
        starts[np.abs(starts - np.median(starts)) <= np.ptp(starts) / 2 + 1e-9][0] if np.ptp(starts) > 1 else starts[0]
    )


def _filled(rows: Samples) -> Samples:
    """Where a column times the rows, one without any value is no sample."""
    return np.asarray(rows[~np.isnan(rows).all(axis=1)])


def _blank_at_first(rows: Samples) -> int:
    return int(np.logical_and.accumulate(np.isnan(rows).all(axis=1)).sum())


def _head(table: Table) -> Samples:
    width = len(table.names)
    parts, room = [np.empty((0, width))], max(_HEAD_CELLS // width, 2000)
    for chunk in table.chunks(list(range(width))):
        parts.append(chunk[:room])
        if (room := room - len(chunk)) <= 0:
            break
    return np.concatenate(parts)


def _spans(column: Samples) -> bool:
    """A list of events beside the samples rises too, but ends long before they do."""
    rows = np.flatnonzero(np.isfinite(column))
    return len(rows) > 2 and rows[-1] - rows[0] > len(column) / 2


def _clock(table: Table, units: Sequence[str], roles: dict[int, str], head: Samples) -> tuple[int | None, float]:
    """The finest time column, and its seconds per unit."""
    columns = [i for i in roles if roles[i] == "time" and table.trust_time and _spans(head[:, i])]
    for i in sorted(columns, key=lambda i: -len(np.unique(head[:, i]))):
        if unit := timing.seconds_per_unit(units[i] or table.names[i], head[:, i]):
            return i, unit
    return None, 1.0
