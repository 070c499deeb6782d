"""Delimited text as it is really saved, with what programs write above it or beside it."""

from pathlib import Path

from ...base import Options
from ...recording import Recording
from ..common import parsing
from ..table import Table, as_recording
from . import preamble, sidecar
from .layout import find_layout
from .lines import first_lines
from .rows import read_rows


def read(path: Path, options: Options) -> Recording:
    with parsing(path, "text"):
        lines = first_lines(path)
        layout = preamble.without_counts(lines, find_layout(path, lines))
        opening = True  # The pass that finds the length comes before any output, and so tells of its progress.
        table = Table(
            format="text",
            names=layout.names,
            units=["s" if i in layout.clocks else unit for i, unit in enumerate(layout.units)],
            chunks=lambda columns: read_rows(path, layout, columns, opening),
            first_clock=layout.start,
            damaged=layout.damaged,
            roles=dict.fromkeys(layout.words, "text") | dict.fromkeys(layout.clocks, "time"),
        )
        preamble.apply(lines[: layout.skip], table)
        sidecar.apply(path, table)
        recording, opening = as_recording(path, table, options), False
        return recording
