"""`evaluate daemon`: the real command in a process of its own, seen from a subscriber."""

import asyncio
import json
import os
import resource
import socket
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from rtecg.evaluation.report import Report, Row
from rtecg.service.delivery.broker import EmbeddedBroker

from .hop_cost import resident_mb
from .tap import tapped

_SETTLED_S = 15


async def _run(broker: EmbeddedBroker, config: str, take: Callable[[str, dict[str, Any], int], None]) -> float:
    """Hands `take` each heart rate, signal and beat with the daemon's process id. Returns its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RTECG_")}
    topics = [f"rtecg/+/{topic}" for topic in ("heart_rate", "signal", "beat")]

    def heard(topic: str, payload: bytes) -> None:
        take(topic.rpartition("/")[2], json.loads(payload), daemon.pid)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rtecg.toml")
        path.write_text(f'broker = "mqtt://127.0.0.1:{broker.port5}"\nspool = "spool"\n{config}')
        async with tapped(broker.port4, topics, heard):
            command = (sys.executable, "-m", "rtecg", "run", "--config", path)
            with Path(folder, "log").open("w") as log:
                daemon = await asyncio.create_subprocess_exec(*command, stderr=log, env=environment)
            try:
                if await daemon.wait():
                    raise ValueError(f"the daemon failed: {Path(folder, 'log').read_text()[-300:]}")
                await asyncio.sleep(0.3)
            finally:
                if daemon.returncode is None:
                    daemon.kill()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _soak(broker: EmbeddedBroker, seconds: int) -> Row:
    sizes: list[float] = []
    with tqdm(total=seconds, unit="s", disable=None, leave=False) as bar:

        def take(topic: str, body: dict[str, Any], process: int) -> None:
            if topic == "heart_rate":
                bar.update()
                if body["time_s"] % max(seconds // 100, 1) == 0 and _SETTLED_S < body["time_s"] < seconds:
                    sizes.append(resident_mb(process, "VmRSS"))

        cpu = asyncio.run(_run(broker, f'source = "sim://garment?seconds={seconds}"\nspeed = 0\n', take))
    first, largest = (sizes[0], float(np.nanmax(sizes))) if sizes else (np.nan, np.nan)
    return {
        "hours": seconds / 3600,
        "first_mb": first,
        "largest_mb": largest,
        "growth": largest / first - 1,
        "cpu_s": cpu,
    }


def _fleet(broker: EmbeddedBroker, devices: int, seconds: int, packets: int, low_latency: bool = False) -> Row:
    latencies: list[float] = []
    skipped: dict[str, int] = {}
    usage: list[tuple[float, float, float]] = []
    family: list[int] = []
    rates: Counter[str] = Counter()  # by run
    furthest_s = 0.0  # The devices start, and so end, one after the other. Only the time before any ends is measured.

    def take(topic: str, body: dict[str, Any], process: int) -> None:
        nonlocal furthest_s
        furthest_s = max(furthest_s, body["time_s"])
        rates[body["run"]] += topic == "heart_rate"
        if topic == "signal":
            skipped[body["run"]] = body["hops_skipped"]
        if body["time_s"] > _SETTLED_S and furthest_s < seconds - 3:
            if topic == "beat":
                latencies.append(time.time() - datetime.fromisoformat(body["ts"]).timestamp())
            elif not usage or time.monotonic() > usage[-1][0] + 1:
                family[:] = family or _family(process)
                memory = sum(resident_mb(each, "VmRSS") for each in family)
                usage.append((time.monotonic(), sum(map(_cpu_seconds, family)), memory))

    kinds, habits = ("garment", "seat"), f"seconds={seconds}&live=1&packets={packets}"
    tables = (
        f'[[devices]]\ndevice = "d{i}"\nsource = "sim://{kinds[i % 2]}?seed={i}&{habits}"\n' for i in range(devices)
    )
    asyncio.run(_run(broker, f"low_latency = {str(low_latency).lower()}\n{''.join(tables)}", take))
    row: Row = {"devices": devices, "low_latency": low_latency, "rates_missing": devices * seconds - rates.total()}
    row["worst_device_share"] = min(rates.values()) / seconds if len(rates) == devices else 0.0
    if len(usage) < 2 or not latencies:  # It was so overloaded that nothing came.
        return row
    return row | {
        "hops_skipped": sum(skipped.values()),
        "latency_p95_s": float(np.percentile(latencies, 95)),
        "latency_p99_s": float(np.percentile(latencies, 99)),
        "latency_max_s": max(latencies),
        "cores": (usage[-1][1] - usage[0][1]) / (usage[-1][0] - usage[0][0]),
        "resident_mb": usage[-1][2],
    }


def _family(process: int) -> list[int]:
    """With its children."""
    found = [process]
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            found += [int(path.parent.name)] * (int(path.read_text().rpartition(")")[2].split()[1]) == process)
    return found


def _cpu_seconds(process: int) -> float:
    try:
        fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return float("nan")
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def evaluate(hours: float, devices: Sequence[int], seconds: int, packets: int) -> Report:
    counts = sorted({1, *devices} - {0}) if any(devices) else []
    if counts and seconds <= _SETTLED_S + 6:
        raise ValueError(f"the run would be too short to measure; give --seconds over {_SETTLED_S + 6}")
    report = Report()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with EmbeddedBroker(port) as broker:
        if hours > 0:
            report.add(
                "A long run at full speed", [_soak(broker, round(hours * 3600))], "Resident memory of the daemon."
            )
        if counts:
            note = f"7 leads at 500 Hz, in {packets} packets a second. Latency is from the R wave to a subscriber. "
            note += "CPU includes the simulators."
            rows = [_fleet(broker, count, seconds, packets) for count in counts]
            report.add("Devices in real time", [*rows, _fleet(broker, 1, seconds, packets, low_latency=True)], note)
    return report
