"""Beats as rows of CSV."""

from .monitor.events import Beat

CSV_HEADER = "time_s,rr_ms,bpm,confidence"


def csv_row(beat: Beat) -> str:
    """`bpm` is that of this one interval. Both it and `rr_ms` are empty after a gap."""
    interval = "," if beat.rr_ms is None else f"{beat.rr_ms:.1f},{60e3 / beat.rr_ms:.1f}"
    return f"{beat.time_s:.4f},{interval},{beat.confidence:.3f}"
