"""How a file writes its cells, and what one cell means."""

import csv
import math
import re
import unicodedata
from dataclasses import dataclass

COMMENT = re.compile(r"\s*(%|//|#(?!N/A|[A-Z/0]+!))")  # but not a spreadsheet's error
MISSING = {"", "nan", "na", "n/a", "#n/a", "#value!", "#div/0!", "#ref!", "#num!", "null", "none", "-", "--", "?", "."}
_CLOCK = re.compile(r"(?<![\d:+])(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?!\d)\s*([ap]m)?", re.IGNORECASE)
_DATE_THEN_CLOCK = re.compile(r"(\d+[-/.]\d+[-/.]\d+) +(?=\d\d?:\d\d)")
_GROUPING = str.maketrans({"\N{MINUS SIGN}": "-", **dict.fromkeys(" '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}")})


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    """None for runs of spaces."""
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.delimiter is None and '"' not in line:
            cells = _DATE_THEN_CLOCK.sub(r"\1T", line).split()
        elif '"' in line:
            cells = next(csv.reader([line.strip(" ")], delimiter=self.delimiter or " ", skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip().strip("'") for cell in cells]

    def number(self, cell: str) -> float | None:
        """NaN for a cell that is empty or says so, and None for one that is no number."""
        if cell.casefold() in MISSING:
            return math.nan
        grouping = "." if self.decimal == "," else ","
        if grouping in cell and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{self.decimal}\d*)?", cell):
            cell = cell.replace(grouping, "")
        try:
            return float(unicodedata.normalize("NFKC", cell).translate(_GROUPING).replace(self.decimal, "."))
        except ValueError:
            return None


def clock_seconds(cell: str) -> float | None:
    """The time of day in a cell, with or without a date. The date's own form then does not matter."""
    if not (match := _CLOCK.search(cell)):
        return None
    hours = int(match[1] or 0)
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "pm")
    return 3600 * hours + 60 * int(match[2]) + float(match[3].replace(",", "."))
