"""The sampling rate, as the lines above the data state it."""

import re

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|\bfs|\bsrate|^\W*rate)(?:[ _(\[]*hz[)\]]?)?[\s:=,;\"]*"
    r"(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e-?\d+)?)"
_PERIOD = re.compile(
    rf"^\W*(?:{_NUMBER}\s*(m?)s(?:ec)?/sample|(?:sampl\w+[ _]?)?(?:interval|period)[\s:=,;]*{_NUMBER}\s*(m?)s)",
    re.IGNORECASE,
)
# In any language, a key and a number of hertz. Filters are stated so too, and are told by their words or their size.
_HERTZ = re.compile(
    rf"^[^\d]+[\s:=,;]\"?{_NUMBER}\s*(hz|her[tzc]\w*|гц|герц\w*|ヘルツ|赫茲|赫兹|헤르츠)\W*$", re.IGNORECASE
)
_FILTER = re.compile(r"filt|pass|notch|cut|band|mains|grenz|\b[lh]pf?\b", re.IGNORECASE)
LOWEST_HZ = 100


def stated_rate(lines: list[str]) -> float | None:
    def number(text: str) -> float:
        return float(text.replace(",", "" if re.fullmatch(r"\d,\d00", text) else "."))

    if stated := next(filter(None, map(_RATE.search, lines)), None):
        return number(stated[1]) * (1000 if stated[2] else 1)
    if (stated := next(filter(None, map(_PERIOD.search, lines)), None)) and (period := number(stated[1] or stated[3])):
        return round((1000 if stated[2] or stated[4] else 1) / period, 6)
    found = {number(each[1]) for line in lines if not _FILTER.search(line) and (each := _HERTZ.search(line))}
    rates = [rate for rate in found if rate >= LOWEST_HZ]
    return rates[0] if len(rates) == 1 else None
