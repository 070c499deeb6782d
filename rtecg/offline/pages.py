"""A study's pages. Each is one file that needs no network, and all users' text in it is escaped."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING
from urllib.parse import quote

from .tables import Cell, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .result import Result

_HRV = {
    "intervals": "Normal intervals",
    "mean_rr_ms": "Mean RR, ms",
    "sdnn_ms": "SDNN, ms",
    "rmssd_ms": "RMSSD, ms",
    "pnn50": "pNN50, %",
    "sd1_ms": "SD1, ms",
    "sd2_ms": "SD2, ms",
    "lf_ms2": "LF, ms²",
    "hf_ms2": "HF, ms²",
    "lf_hf": "LF/HF",
}
_RATES = {
    "seconds": "Length, s",
    "rated_share": "Share with a rate",
    "mean_bpm": "Mean, bpm",
    "min_bpm": "Lowest, bpm",
    "max_bpm": "Highest, bpm",
}
_INDEX = {"file": "File", "leads": "Leads", **_RATES} | {key: _HRV[key] for key in ("sdnn_ms", "rmssd_ms", "lf_hf")}
_FILES = {"beats.csv": "beats", "seconds.csv": "each second", "rr.txt": "intervals for Kubios", "hrv.csv": "HRV"}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_DPI = 110


def index(rows: Sequence[Row], stated: str) -> str:
    links = [None if row.get("error") else quote(str(row["report"])) for row in rows]
    notes = [{**row, "error": row.get("error") or row.get("warning")} for row in rows]
    failed = links.count(None)
    body = (
        f"<h1>Study of {len(rows)} recording{'s' * (len(rows) != 1)}</h1>"
        f"<p>{f'{failed} could not be analysed. ' * bool(failed)}A heading sorts by its column. "
        'All columns are in <a href="summary.csv">summary.csv</a>, and the spans in <a href="hrv.csv">hrv.csv</a>.</p>'
        f"{_table(_INDEX | {'error': 'Error or warning'}, notes, links)}<script>{_static('sort.js')}</script>"
    )
    return _page("rtecg study", body, stated)


def report(result: "Result", row: Row, spans: Sequence[Row], stated: str) -> str:
    from . import plots

    links = " · ".join(f'<a href="{name}">{words}</a>' for name, words in _FILES.items())
    parts = [
        f'<nav><a href="../../index.html">All recordings</a> · {links}</nav><h1>{escape(str(row["file"]))}</h1>',
        f'<p class="warning">{escape(str(row["warning"]))}</p>' * bool(row["warning"]),
        _table({"leads": "Leads", "rate_hz": "Sampling rate, Hz", "beats": "Beats", **_RATES}, [row]),
    ]
    excerpts = result._excerpts
    with warnings.catch_warnings(action="ignore"):  # such as a letter that the font lacks
        parts.append(_section("Rate, contact and intervals", result.plot()))
        table = _table({"span": "Span", "start_s": "From, s", "end_s": "To, s", **_HRV}, spans)
        parts.append(_section("Heart-rate variability", plots.variability(result)) + table)
        if excerpts.mean_beat:
            parts.append(_section("Mean beat", plots.mean_beat(result, excerpts.mean_beat)))
        for title, strip in (("Best", excerpts.best), ("Worst", excerpts.worst)):
            if strip:
                parts.append(_section(f"{title} signal, 0.5 to 40 Hz, with its beats", plots.strip(result, strip)))
    return _page(str(row["file"]), "".join(parts), stated)


def _page(title: str, body: str, stated: str) -> str:
    return (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><title>{escape(title)}</title>'
        f"<style>{_static('report.css')}</style>\n{body}\n"
        f"<footer>{escape(stated)}. Not a medical device.</footer></html>\n"
    )


def _static(name: str) -> str:
    return (files(__package__) / "static" / name).read_text("utf-8")


def _section(title: str, figure: "Figure") -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_DPI)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<section><h2>{title}</h2><img alt="{title}" src="data:image/png;base64,{data}"></section>'


def _table(columns: Mapping[str, str], rows: Sequence[Row], links: Sequence[str | None] = ()) -> str:
    head = "".join(f'<th scope="col">{title}</th>' for title in columns.values())
    lines = (
        "".join(_cell(row.get(key), links[i] if links and key == "file" else None) for key in columns)
        for i, row in enumerate(rows)
    )
    body = "".join(f"<tr>{line}</tr>\n" for line in lines)
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _cell(value: Cell, link: str | None) -> str:
    if value is None or isinstance(value, str):
        text = escape(value or "")
        return f'<td><a href="{link}">{text}</a></td>' if link else f"<td>{text}</td>"
    digits = 0 if isinstance(value, int) or abs(value) >= 1000 else 1 if abs(value) >= 10 else 2
    return f'<td data-value="{value}">{value:.{digits}f}</td>'
