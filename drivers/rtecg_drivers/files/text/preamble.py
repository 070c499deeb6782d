"""What the lines above the data say: the rate, and the column lists of OpenBCI and OpenSignals."""

import json
import re
from contextlib import suppress
from datetime import datetime
from typing import Any

from ..table import Table

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|\bfs|\bsrate|^\W*rate)(?:[ _(\[]*hz[)\]]?)?[\s:=,;\"]*"
    r"(\d+(?:\.\d+)?)\s*(k?)",
    re.IGNORECASE,
)


def apply(lines: list[str], table: Table) -> None:
    if stated := next(filter(None, map(_RATE.search, lines)), None):
        table.rate = float(stated[1]) * (1000 if stated[2] else 1)
    if lines and "OpenSignals" in lines[0]:
        _opensignals(json.loads(lines[1].lstrip("# ")), table)
    elif lines and "OpenBCI" in lines[0]:
        _openbci(lines, table)


def _opensignals(header: dict[str, Any], table: Table) -> None:
    names: list[str] = []
    kinds: list[str] = []
    devices = sorted(header.values(), key=lambda device: device.get("position", 0))
    for device in devices:
        sensors = dict(zip(device["column"][::-1], device["sensor"][::-1], strict=False))  # the last columns
        for column in device["column"]:
            if column not in sensors:
                table.roles[len(names)] = "counter" if column == "nSeq" else "digital"
            names.append(column)
            kinds.append(sensors.get(column, ""))
    if len(names) != len(table.names):
        raise ValueError(f"its header lists {len(names)} columns, and its rows have {len(table.names)}")
    table.format, table.names, table.kinds, table.units = "OpenSignals text", names, kinds, ()
    table.rate = float(devices[0]["sampling rate"])
    with suppress(KeyError, ValueError):
        table.start = datetime.strptime(
            f"{devices[0]['date']} {devices[0]['time']}", "%Y-%m-%d %H:%M:%S.%f"
        ).timestamp()


def _openbci(lines: list[str], table: Table) -> None:
    """Its stamps are the host's, in bursts, so only the counter tells of losses."""
    table.format, table.trust_time = "OpenBCI GUI text", False
    if not any("EXG" in name for name in table.names):  # before version 5
        stated = re.search(r"channels = (\d+)", "\n".join(lines))
        leads = int(stated[1]) if stated else 8
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(leads))]
        table.names = [*names, *(f"column {i + 1}" for i in range(len(names), len(table.names)))][: len(table.names)]
    table.units = ["uV" if "EXG" in name else "" for name in table.names]
