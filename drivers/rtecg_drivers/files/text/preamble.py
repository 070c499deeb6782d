"""What the lines above the data say: the rate, and the column lists of OpenBCI, OpenSignals and Biopac."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..opensignals import sensor_role, started
from ..table import Table
from .layout import Layout
from .rate import LOWEST_HZ, stated_rate


def apply(lines: list[str], table: Table) -> None:
    table.rate = stated_rate(lines)
    if count := _biopac_channels(lines):
        _biopac(lines, count, table)
    elif lines and "OpenSignals" in lines[0]:
        _opensignals(json.loads(lines[1].lstrip("# ")), table)
    elif lines and "OpenBCI" in lines[0]:
        _openbci(lines, table)


def without_counts(lines: list[str], layout: Layout) -> Layout:
    """Biopac may put each channel's number of samples in a row that looks like the first of them."""
    if not _biopac_channels(lines[: layout.skip]):
        return layout
    cells = {cell for cell in layout.dialect.split(lines[layout.skip]) if cell}
    counts = len(cells) == 1 and all(cell.isdecimal() and int(cell) > LOWEST_HZ for cell in cells)
    return replace(layout, skip=layout.skip + 1) if counts else layout


def _biopac_channels(lines: list[str]) -> int:
    found = re.fullmatch(r"(\d+) channels?\s*", lines[2]) if len(lines) > 2 and "/sample" in lines[1] else None
    return int(found[1]) if found and len(lines) >= 3 + 2 * int(found[1]) else 0


def _biopac(lines: list[str], count: int, table: Table) -> None:
    """A name and a unit for each channel, a line each. A time column before them has too few digits to trust."""
    timed = len(table.names) - count
    if timed not in (0, 1):
        raise ValueError(f"its header lists {count} channels, and its rows have {len(table.names)} columns")
    described = [line.strip() for line in lines[3 : 3 + 2 * count]]
    table.names, table.units = ["time"] * timed + described[::2], [""] * timed + described[1::2]
    table.format, table.trust_time = "Biopac text", False


def _opensignals(header: dict[str, Any], table: Table) -> None:
    names: list[str] = []
    kinds: list[str] = []
    devices = sorted(header.values(), key=lambda device: device.get("position", 0))
    for device in devices:
        sensors = dict(zip(device["column"][::-1], device["sensor"][::-1], strict=False))  # the last columns
        for column in device["column"]:
            if column in sensors and (role := sensor_role(sensors[column])):
                table.roles[len(names)] = role
            elif column not in sensors:
                table.roles[len(names)] = "counter" if column == "nSeq" else "digital"
            names.append(column)
            kinds.append(sensors.get(column, ""))
    if len(names) != len(table.names):
        raise ValueError(f"its header lists {len(names)} columns, and its rows have {len(table.names)}")
    table.format, table.names, table.kinds, table.units = "OpenSignals text", names, kinds, ()
    table.rate = float(devices[0]["sampling rate"])
    with suppress(KeyError, ValueError):
        table.start = started(devices[0]["date"], devices[0]["time"])


def _openbci(lines: list[str], table: Table) -> None:
    """Its stamps are the host's, in bursts, so only the counter tells of losses."""
    table.format, table.trust_time = "OpenBCI GUI text", False
    if not any("EXG" in name for name in table.names):  # before version 5
        stated = re.search(r"channels = (\d+)", "\n".join(lines))
        leads = int(stated[1]) if stated else 8
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(leads))]
        names += [f"Accel Channel {i}" for i in range(3)] if len(table.names) >= len(names) + 3 else []
        table.names = [*names, *(f"column {i + 1}" for i in range(len(names), len(table.names)))][: len(table.names)]
    table.units = ["uV" if "EXG" in name else "" for name in table.names]
