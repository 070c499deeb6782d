"""The command, a real broker and a real subscriber."""

import json
import os
import re
import shutil
import signal
import statistics
from datetime import datetime, timedelta

import pytest

from rtecg_drivers import Options
from rtecg_drivers.registry import open_recording
from support.brokers import Subscriber, listening
from support.programs import free_port, require, wait_until
from support.signals import beat_times


@pytest.fixture
def _from_nothing(programs):
    """The command starts as it does for a user, and not from the fork server."""
    programs.fresh_python = True


@pytest.mark.usefixtures("_from_nothing")
def test_mosquitto_sub_shows_the_rate_of_a_real_recording(broker, programs, data):
    require(shutil.which("mosquitto_sub"), "mosquitto_sub is not installed")
    address = ("-h", "127.0.0.1", "-p", broker.port)
    programs.start("mosquitto_pub", *address, "-t", "rtecg/probe/heart_rate", "-r", "-m", "{}").finished()
    subscriber = programs.start("mosquitto_sub", *address, "-t", "rtecg/+/heart_rate", "-C", 59)
    wait_until(lambda: subscriber.out)
    programs.rtecg("replay", data / "abdominal/signal_20.mat", "--broker", broker.url, "--speed", 0).finished()
    rates = [json.loads(line).get("bpm") for line in subscriber.finished().out.splitlines()]
    assert statistics.median(filter(None, rates)) == pytest.approx(79, rel=0.03)


@pytest.mark.parametrize("speed", [0, 20])
def test_replay_keeps_the_contract_and_gives_the_beats_of_analyze(broker, programs, cli, speed):
    source, subscriber = "sim://seat?seconds=30", broker.subscribe()
    programs.rtecg("replay", source, "--broker", broker.url, "--speed", speed, "--device", "seat 1").finished()
    subscriber.wait_offline()
    assert {message.topic.rpartition("/")[0] for message, _ in subscriber.messages} == {"rtecg/seat 1"}
    assert [beat["time_s"] for beat in subscriber.on("beat")] == beat_times(cli("analyze", source)[1])
    assert [rate["time_s"] for rate in subscriber.on("heart_rate")] == list(range(1, 31))
    for topic in ("beat", "heart_rate", "signal"):
        messages = subscriber.on(topic)
        assert [message["seq"] for message in messages] == list(range(len(messages)))
        assert {(message["v"], message["run"]) for message in messages} == {(1, subscriber.on("beat")[0]["run"])}
        first, last = (datetime.fromisoformat(messages[i]["ts"]) for i in (0, -1))
        assert first.utcoffset() == timedelta(0)
        assert (last - first).total_seconds() == pytest.approx(messages[-1]["time_s"] - messages[0]["time_s"], abs=1e-3)
    assert all((rate["bpm"] is not None) == (rate["state"] == "ok") for rate in subscriber.on("heart_rate"))
    assert {message.qos for message in subscriber.raw("beat")} == {1}
    assert subscriber.statuses()[0] == "online"
    late = broker.subscribe()
    late.wait_offline()
    assert not late.raw("heart_rate") and not late.raw("beat")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_status_turns_offline_on_every_way_out(broker, programs, number):
    subscriber = broker.subscribe()
    daemon = programs.rtecg("run", "sim://garment", "--broker", broker.url, "--speed", 10)
    wait_until(lambda: subscriber.on("beat"))
    daemon.send_signal(number)
    daemon.finished(-9 if number == signal.SIGKILL else 0)
    subscriber.wait_offline()


@pytest.mark.parametrize(
    ("command", "number"), [("demo", signal.SIGTERM), ("run", signal.SIGINT), ("run", signal.SIGHUP)]
)
def test_a_signal_to_the_whole_process_group_stops_it_cleanly(programs, tmp_path, command, number):
    port, folder = free_port(), tmp_path / "recorded"
    rest = ("sim://garment", "--record", folder) if command == "run" else ("--page", 0)
    daemon = programs.patched_rtecg("import os; os.setsid()", command, *rest, "--port", port, "--speed", 10)
    wait_until(lambda: listening(port))
    subscriber = Subscriber(port)
    wait_until(lambda: subscriber.on("beat"))
    os.killpg(daemon.pid, number)
    assert daemon.finished().err.endswith(f"stopping: got {number.name}\n")
    with pytest.raises(ProcessLookupError):
        wait_until(lambda: os.killpg(daemon.pid, 0), timeout=10)
    subscriber.wait_offline()
    subscriber.close()
    if command == "run":
        assert open_recording(str(folder), Options()).info.length == 500 * subscriber.on("heart_rate")[-1]["time_s"]


@pytest.mark.usefixtures("_from_nothing")
def test_demo_and_watch_show_a_rate_from_the_embedded_broker(programs):
    port = free_port()
    demo = programs.rtecg("demo", "--port", port, "--speed", 10)
    wait_until(lambda: "bpm  quality" in demo.out)
    watch = programs.rtecg("watch", "--port", port)
    second = programs.rtecg("run", "sim://seat", "--port", port)
    assert f"port {port} is taken" in second.finished(2).err
    assert float(wait_until(lambda: re.search(r"breathing: (\S+) a minute", demo.out))[1]) == pytest.approx(15, abs=2)
    for program in (watch, demo):
        line = wait_until(lambda p=program: next((row for row in p.out.splitlines() if row.endswith(" ok")), None))
        assert float(line.split()[2]) == pytest.approx(72, abs=5)
        program.stop()
    assert not listening(port) and "lost the broker" not in demo.err


def test_watch_without_a_broker_says_so(programs):
    assert "cannot reach the broker" in programs.rtecg("watch", "--port", free_port()).finished(2).err


def test_a_looped_file_goes_on_with_no_interval_across_the_seam(broker, programs):
    subscriber = broker.subscribe()
    daemon = programs.rtecg("replay", "sim://garment?seconds=15", "--loop", "--speed", 20, "--broker", broker.url)
    wait_until(lambda: any(beat["time_s"] > 20 for beat in subscriber.on("beat")))
    daemon.stop()
    assert next(beat for beat in subscriber.on("beat") if beat["time_s"] > 15)["rr_ms"] is None
