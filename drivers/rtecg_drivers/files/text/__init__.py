"""Delimited text as it is really saved, with the headers of OpenBCI and OpenSignals."""

from pathlib import Path

from ...base import Options
from ...recording import Recording
from ..common import parsing
from ..table import Table, as_recording
from . import preamble
from .layout import find_layout
from .lines import first_lines
from .rows import read_rows


def read(path: Path, options: Options) -> Recording:
    with parsing(path, "text"):
        lines = first_lines(path)
        layout = find_layout(path, lines)
        table = Table(
            format="text",
            names=layout.names,
            units=["s" if i in layout.clocks else unit for i, unit in enumerate(layout.units)],
            chunks=lambda columns: read_rows(path, layout, columns),
            start=layout.start,
            roles=dict.fromkeys(layout.words, "text") | dict.fromkeys(layout.clocks, "time"),
        )
        preamble.apply(lines[: layout.skip], table)
        return as_recording(path, table, options)
