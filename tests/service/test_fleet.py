"""Devices in several processes, which must look like one daemon."""

import asyncio
import json
import os
import signal
import socket
import threading
import time
from itertools import pairwise
from pathlib import Path

import pytest

from rtecg.service import systemd
from rtecg.service.analysis.turns import Turns
from support.pages import fetch, page_of
from support.programs import free_port, wait_until

TWO_PROCESSES = """
from rtecg.service.fleet import fleet
fleet.DEVICES_A_PROCESS, fleet.cores = 1, lambda: 2
"""


@pytest.fixture
def start(programs, broker, tmp_path):
    """The first device runs in the daemon's own process, the second in the other, and so on."""

    def daemon(**sources):
        tables = "".join(f'[[devices]]\ndevice = "{name}"\nsource = "{source}"\n' for name, source in sources.items())
        (tmp_path / "c.toml").write_text(f'broker = "{broker.url}"\npage = 0\nspeed = 3\n{tables}')
        return programs.patched_rtecg(TWO_PROCESSES, "run", "--config", tmp_path / "c.toml")

    return daemon


def other_process(daemon):
    [child] = Path(f"/proc/{daemon.pid}/task/{daemon.pid}/children").read_text().split()
    return int(child)


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_one_page_one_log_and_one_clean_stop(start, broker):
    subscriber = broker.subscribe()
    daemon = start(a="sim://seat?bpm=60", b="sim://seat?bpm=90", c="serial:///none", bad="sim://sofa")
    port = page_of(daemon)

    def rates():
        return {each["device"]: (each["heart_rate"] or {}).get("bpm") for each in read("/overview.json")}

    def read(path):
        return json.loads(fetch(port, path)[1])

    wait_until(lambda: rates() == {"a": pytest.approx(60, abs=5), "b": pytest.approx(90, abs=7), "c": None})
    state = read("/state.json?device=b")
    assert state["devices"] == ["a", "b", "c"] and state["beats"] and state["waves"]
    assert read("/healthz") == {"ok": True, "devices": 3, "failed": 0}
    assert all(f'rtecg_up{{device="{name}"}} 1.0' in fetch(port, "/metrics")[1] for name in "abc")

    other = other_process(daemon)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):  # as from `pkill`, or from systemd
        os.kill(other, number)
    log = daemon.stop().err
    assert "bad is not started: there is no simulation 'sofa'" in log and "INFO rtecg: b: 'CH1'" in log
    assert "has died" not in log and "not reached" not in log and has_ended(other)
    wait_until(lambda: all(subscriber.statuses(f"{name}/status") == ["online", "offline"] for name in "abc"))
    assert [beat["seq"] for beat in subscriber.on("b/beat")] == list(range(len(subscriber.on("b/beat"))))


def test_a_process_that_hangs_shows_no_rate_and_one_that_dies_is_replaced(start, broker):
    subscriber = broker.subscribe()
    daemon = start(a="sim://seat", b="sim://seat")
    port = page_of(daemon)
    wait_until(lambda: 'rtecg_heart_rate_bpm{device="b"}' in fetch(port, "/metrics")[1])
    wait_until(lambda: "ok" in subscriber.states("b/heart_rate"))  # The page can have a rate before the broker does.
    other = other_process(daemon)
    os.kill(other, signal.SIGSTOP)
    try:
        metrics = fetch(port, "/metrics")[1]
        assert 'rtecg_up{device="b"} 0.0' in metrics and 'rtecg_heart_rate_bpm{device="b"}' not in metrics
        assert json.loads(fetch(port, "/state.json?device=b")[1])["heart_rate"] is None
        assert fetch(port, "/healthz")[0] == 503
    finally:
        os.kill(other, signal.SIGKILL)
    wait_until(lambda: len({rate["run"] for rate in subscriber.on("b/heart_rate") if rate["bpm"]}) == 2)
    assert subscriber.statuses("b/status") == ["online", "offline", "online"] and "has died" in daemon.err
    assert subscriber.statuses("a/status") == ["online"]

    other = other_process(daemon)
    daemon.kill()
    wait_until(lambda: has_ended(other) and subscriber.statuses("b/status")[-1] == "offline")


def test_the_watchdog_is_fed_while_a_process_is_replaced_and_not_while_one_hangs(start, monkeypatch):
    def pings_within(seconds):
        watchdog.settimeout(seconds)
        try:
            return watchdog.recv(99) == b"WATCHDOG=1"
        except TimeoutError:
            return False

    name = f"rtecg-test-{free_port()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "400000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as watchdog:
        watchdog.bind(f"\0{name}")
        daemon = start(a="serial:///none", b="serial:///none")
        wait_until(lambda: pings_within(1))
        os.kill(first := other_process(daemon), signal.SIGSTOP)
        wait_until(lambda: not pings_within(1))
        os.kill(first, signal.SIGKILL)
        children = Path(f"/proc/{daemon.pid}/task/{daemon.pid}/children")
        [second] = wait_until(lambda: set(map(int, children.read_text().split())) - {first})
        os.kill(second, signal.SIGSTOP)  # as slow to start as on a small board
        try:
            assert all(pings_within(10) for _ in range(3))
        finally:
            os.kill(second, signal.SIGKILL)


def test_the_ping_follows_a_recovery_at_once(monkeypatch):
    async def sleep(seconds):
        nonlocal now
        now += seconds
        if now > 100:
            raise TimeoutError

    async def healthy():
        return not 14 < now < 27

    now, pings = 0, [0]
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    monkeypatch.setattr(asyncio, "sleep", sleep)
    monkeypatch.setattr(systemd, "notify", lambda _: pings.append(now))
    with pytest.raises(TimeoutError):
        asyncio.run(systemd.supervised(healthy))
    assert max(later - earlier for earlier, later in pairwise(pings)) < 21


def test_it_ends_with_the_last_source_and_fails_only_if_all_do(start, broker):
    subscriber = broker.subscribe()
    start(a="sim://sofa", b="sim://seat?seconds=8").finished()
    wait_until(lambda: len(subscriber.on("b/beat")) >= 8)
    assert start(a="sim://sofa", b="sim://sofa").finished(2).err.count("no simulation") == 1


def test_turns_go_in_the_order_of_asking_and_nobody_overtakes():
    turns, served = Turns(1), []

    def work(number):
        for _ in range(3):
            with turns:
                served.append(number)
                while len(turns._queue) < min(3, 12 - len(served)):
                    time.sleep(0.001)

    workers = [threading.Thread(target=work, args=(number,)) for number in range(4)]
    with turns:
        for number, worker in enumerate(workers):
            worker.start()
            while len(turns._queue) <= number:
                time.sleep(0.001)
    for worker in workers:
        worker.join()
    assert served == [0, 1, 2, 3] * 3
