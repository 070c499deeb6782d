"""The names and units of the columns, among the lines above the data."""

import re

from .cells import Dialect

_UNIT = re.compile(
    r"[(\[]?\s*([kmuµμn]?(v|s|sec)|\w*(volts?|seconds?)|counts?|adu|lsb|raw|m?g|hz|a\.?u\.?|-|hh?:.*|bpm|%|deg\S*|°\w"
    r"|m/\(?s\S*|no.?units?|unitless|none|n/?a|k?ohms?|mmhg|)\s*[)\]]?"
)
_UNIT_IN_NAME = re.compile(r"[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]$")
_QUANTITY = re.compile(r"(±|\+/-|[-+])?\s*[\d.,]+\s*(\.\.|to)?[-+\s\d.,]*([kmuµμn]?(v|s|hz|g)|volts?)?")
_NAMING_KEY = re.compile(r"(channel|signal|column)?.?(titles?|names?|labels?)\s*[=:]")
_LOOKED_AT = 10  # lines


def find_titles(dialect: Dialect, above: list[str], width: int) -> tuple[list[str], list[str]]:
    """The last row that names all columns, and a row of units under it. There may be more names than `width`."""
    names: list[str] = []
    units: list[str] = []
    for line in [line for line in unwrapped(above) if line.strip()][: -_LOOKED_AT - 1 : -1]:
        cells = _cells(dialect, line.lstrip("#%/").lstrip(" "), width)
        folded = [cell.casefold() for cell in cells if cell]
        if not folded:
            continue
        keyed = folded[0].endswith(("=", ":"))
        if _are_units(folded[keyed:], width) and len(cells) <= width + (width == 1):
            units = units or [
                cell.strip("()[] ") if _UNIT.fullmatch(cell.casefold()) else "" for cell in cells[-width:]
            ]
        elif keyed and _NAMING_KEY.fullmatch(folded[0]) and len(cells) >= width > 1:
            names = [""] * (width - len(cells) + 1) + cells[1:]
            break
        elif not keyed and _are_names(cells, folded, width):
            names = cells[-1:] if width == 1 and dialect.delimiter is None else cells  # It may follow a key.
            break
    size = max(width, len(names))
    names, units = ([*each, *[""] * size][:size] for each in (names, units))
    inside = [_UNIT_IN_NAME.search(name) for name in names]
    return names, [unit or (match[1] if match else "") for unit, match in zip(units, inside, strict=True)]


def unwrapped(lines: list[str]) -> list[str]:
    """A quoted cell may hold a line break."""
    joined: list[str] = []
    for line in lines:
        if joined and joined[-1].count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', joined[-1]):
            joined[-1] += f" {line}"
        else:
            joined.append(line)
    return lines if joined and joined[-1].count('"') % 2 else joined


def _cells(dialect: Dialect, text: str, width: int) -> list[str]:
    if dialect.delimiter is None and width == 1:
        cells = Dialect(",").split(text)
    else:
        cells = dialect.split(re.sub(r" +(?=[(\[])", "", text) if dialect.delimiter is None else text)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return cells


def _are_units(filled: list[str], width: int) -> bool:
    if width == 1:  # It may follow a key, as in `Unit,mV`.
        return bool(filled and _UNIT.fullmatch(filled[-1]))
    known = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return (known == len(filled) > 0 and (known > 1 or width < 3)) or known > max(2, 0.6 * len(filled))


def _are_names(cells: list[str], filled: list[str], width: int) -> bool:
    if width == 1:
        return not re.search(r"[:=]|\w+ \w+ \w+", filled[0]) and not any(cell[0].isdigit() for cell in filled[1:])
    quantities = sum(bool(_QUANTITY.fullmatch(cell)) and not cell.isdecimal() for cell in filled)
    if quantities >= max(len(filled) - 1, 1) or (
        len(filled) > 2 and len(set(filled)) == 1
    ):  # ranges, or one word for all
        return False
    return len(filled) >= max(width - 1, 2) or (width == 2 and not cells[0])
