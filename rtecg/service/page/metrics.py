"""Prometheus's text format. A value that is unknown or stale is left out, not repeated."""

from collections.abc import Iterator, Sequence
from typing import get_args

from rtecg.monitor.choices import AlarmName, State

from ..device import Device

_HELP = {
    "up": "1 while the device's worker runs.",
    "broker_connected": "1 while connected to the broker.",
    "heart_rate_bpm": "Absent unless the state is ok.",
    "quality": "0 to 1.",
    "state": "1 for the current state.",
    "alarm": "1 while raised.",
    "leads_ok": "Leads in use.",
    "hop_seconds": "CPU time of the last hop.",
    "spooled": "Beats and alarms that wait for the broker.",
    "beats_total": "Beats emitted.",
    "samples_lost_total": "Samples lost.",
    "hops_skipped_total": "Hops skipped.",
    "spool_dropped_total": "Beats and alarms dropped from a full spool.",
    "live_dropped_total": "Other messages that went stale unsent.",
    "worker_restarts_total": "Crashes of the analysis.",
}


def _values(device: Device) -> Iterator[tuple[str, str, float]]:
    board = device.board
    yield "up", "", device.healthy and not device.failed
    yield "broker_connected", "", device.outbox.connected
    yield "beats_total", "", board.beat_count
    yield from (("alarm", f',alarm="{name}"', name in board.alarms) for name in get_args(AlarmName))
    if rate := board.latest("heart_rate"):
        yield from [("heart_rate_bpm", "", rate.bpm)] * (rate.bpm is not None)
        yield "quality", "", rate.quality
        yield from (("state", f',state="{name}"', name == rate.state) for name in get_args(State))
    if signal := board.latest("signal"):
        yield "leads_ok", "", sum(lead.state == "ok" for lead in signal.leads)
        yield "hop_seconds", "", signal.compute_ms / 1e3
        yield "spooled", "", signal.spooled
        for name in ("samples_lost", "hops_skipped", "spool_dropped", "live_dropped", "worker_restarts"):
            yield f"{name}_total", "", getattr(signal, name)


def exposition(devices: Sequence[Device]) -> str:
    lines = {
        name: [
            f"# HELP rtecg_{name} {text}",
            f"# TYPE rtecg_{name} {'counter' if name.endswith('_total') else 'gauge'}",
        ]
        for name, text in _HELP.items()
    }
    for device in devices:
        label = device.name.replace("\\", "\\\\").replace('"', '\\"')
        for name, more, value in _values(device):
            lines[name].append(f'rtecg_{name}{{device="{label}"{more}}} {float(value):.12g}')
    return "".join(f"{line}\n" for group in lines.values() for line in group)
