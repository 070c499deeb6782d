"""Which channels are leads, as far as their names and units tell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .base import pick_channels

_ECG = re.compile(r"(?<![a-z])(e[ck]g|electrocardiogra|(exg|lead)(?![a-z]))")
_STANDARD = re.compile(r"(ml)?i{1,3}|av[rlf]|v[1-9]|v[xyz]")
_ROLES = {
    "time": r"t|ts|time\w*|date\w*|elapsed|epoch|unix\w*|utc|secs?|seconds?|ms|millis\w*|micros|zeit\w*|temps|tiempo",
    "counter": r"n|no|nr|num|number|id|idx|index|counter|cnt|n?seq|sequence|packet|package|frame|row|unnamed",
    "marker": r"markers?|events?|trig\w*|stim|sti|labels?|annotations?|comments?|notes?|status|flags?|beats?|peaks?",
    "digital": r"digital|dio?|din|gpio|button|switch|lo|leadoff",
    "motion sensor": r"acc[xyz]?|accel\w*|gyr\w*|mag[xyz]?|a[xyz]|g[xyz]|imu",
    "other sensor": r"resp\w*|ppg|pleth|spo2|sao2|eda|gsr|temp|temperature|batt\w*|abp|art|bp"
    r"|hr|bpm|rr|pulse|rssi|co2|ibi|rri|cadence",
}
_OTHER_UNITS = {
    "g",
    "mg",
    "m/s2",
    "m/s^2",
    "m/(s^2)",
    "dps",
    "deg/s",
    "mmhg",
    "%",
    "bpm",
    "degc",
    "°c",
    "hz",
    "ohm",
    "kohm",
}


def names_ecg(text: str) -> bool:
    return bool(_ECG.search(text.casefold()))


def role_of(name: str, unit: str = "") -> str | None:
    """Why a channel is no lead, or None if it may be one."""
    folded = re.sub(r"\s*[(\[].*", "", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    words = re.findall(r"spo2|sao2|co2|[^\W\d_]+", folded)
    if "".join(words) in ("leadoff", "leadsoff"):
        return "digital"
    if words and words[0] in ("sample", "samples") and set(words[1:]) <= {"no", "nr", "num", "number", "count"}:
        return None if re.search(r"\d", folded) else "counter"
    for role, pattern in _ROLES.items():
        telling = [word for word in words if len(word) > 2 or word == words[0]]
        numbered = role in ("time", "counter") and re.fullmatch(r"\w{1,2} ?\d+", folded)  # T3 is an electrode
        if not numbered and any(re.fullmatch(pattern, word) for word in telling):
            return None if names_ecg(name) and role == "motion sensor" else role
    return "other sensor" if unit.casefold().strip() in _OTHER_UNITS else None


@dataclass(frozen=True)
class Choice:
    indices: list[int]
    ignored: dict[str, str]


def choose_leads(
    names: Sequence[str],
    wanted: Sequence[str],
    units: Sequence[str] = (),
    known: Mapping[int, str] | None = None,
    kinds: Sequence[str] = (),
) -> Choice:
    """The `wanted` channels, or else those that may be leads; where some are called ECG, only those.

    `known` has the roles that the values or the format have shown. Numbers in `wanted` count the leads
    first and the other channels after them, so that a time column does not shift them.
    """
    roles = {i: role_of(name, units[i] if units else "") for i, name in enumerate(names)} | dict(known or {})
    order = sorted(roles, key=lambda i: bool(roles[i]))
    ecg = [i for i in order if not roles[i] and names_ecg(f"{names[i]} {kinds[i] if kinds else ''}")]
    for i in order if ecg else ():
        if not roles[i] and i not in ecg and not _STANDARD.fullmatch(names[i].casefold()):
            roles[i] = "not named ECG"
    if wanted:
        indices = [order[i] for i in pick_channels([names[i] for i in order], wanted)]
    else:
        indices = [i for i in order if not roles[i]]
    return Choice(indices, {names[i]: roles[i] or "not in --channels" for i in sorted(roles) if i not in indices})
