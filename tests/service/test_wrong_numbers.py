"""Ways in which a daemon could publish a rate that is not this person's, each on a pty and a real broker."""

import signal
import time
from datetime import datetime

import numpy as np
import pytest

from support.programs import wait_until
from support.sources import emulate


def rates(subscriber):
    return [rate["bpm"] for rate in subscriber.on("heart_rate") if rate["bpm"]]


@pytest.mark.parametrize(("protocol", "hertz"), [("csv", 250), ("binary", 333)])
def test_a_rate_that_is_not_stated_is_measured(broker, programs, protocol, hertz):
    subscriber = broker.subscribe()
    _, address = emulate(programs, "sim://garment", protocol, "--rate", hertz)
    programs.rtecg("run", address.partition("&rate=")[0], "--broker", broker.url)
    wait_until(lambda: len(rates(subscriber)) >= 3)
    assert rates(subscriber) == pytest.approx([72] * len(rates(subscriber)), abs=5)
    assert subscriber.on("signal")[-1]["rate_hz"] == pytest.approx(hertz, rel=0.02)


def test_a_stated_rate_that_is_wrong_gives_no_bpm_and_says_why(broker, programs):
    subscriber = broker.subscribe()
    _, address = emulate(programs, "sim://garment", "csv", "--rate", 400)
    daemon = programs.rtecg("run", address, "--broker", broker.url, "--rate", 500)
    wait_until(lambda: len(subscriber.on("beat")) > 6)
    assert not rates(subscriber) and not any(beat["rr_ms"] for beat in subscriber.on("beat"))
    assert "not the stated 500 Hz" in subscriber.on("signal")[-1]["problems"]["rate"]
    assert "no heart rate is given" in daemon.stop().err


def test_the_first_daemon_keeps_its_id_and_a_restart_after_a_crash_takes_over(broker, programs, tmp_path):
    def start(bpm, host):
        flags = ("--broker", broker.url, "--speed", 4, "--spool", tmp_path / host)
        return programs.rtecg("run", f"sim://garment?bpm={bpm}", *flags)

    subscriber, first = broker.subscribe(), start(60, "one")
    wait_until(lambda: rates(subscriber))
    assert "the device id is taken" in start(110, "two").finished(2).err
    assert subscriber.statuses() == ["online"] and max(rates(subscriber)) < 70
    first.kill()
    subscriber.wait_offline()
    second = start(110, "one")
    wait_until(lambda: rates(subscriber)[-1] > 100)
    second.send_signal(signal.SIGSTOP)  # as after a power cut: the broker still holds its connection
    third = start(60, "three")
    wait_until(lambda: rates(subscriber)[-1] < 70)
    second.send_signal(signal.SIGCONT)
    wait_until(lambda: "the device id is taken" in second.err)
    assert rates(subscriber)[-1] < 70 and "taken" not in third.stop().err


def test_a_daemon_that_was_stopped_records_the_gap_and_goes_on(broker, programs, tmp_path):
    """It is stopped for longer than the broker's keep-alive allows, and than the pty's buffer holds.

    It has a box of each protocol, so that they share that wait.
    """
    boxes = {name: emulate(programs, "sim://garment?noise=0.3", name)[1] for name in ("csv", "binary", "chords")}
    tables = (f'[[devices]]\ndevice = "{name}"\nsource = "{address}"\n' for name, address in boxes.items())
    (tmp_path / "boxes.toml").write_text("".join(tables))
    subscribers = {name: broker.subscribe(f"rtecg/{name}/#") for name in boxes}
    daemon = programs.rtecg("run", "--config", tmp_path / "boxes.toml", "--broker", broker.url)
    wait_until(lambda: all(map(rates, subscribers.values())))
    daemon.send_signal(signal.SIGSTOP)
    time.sleep(18)
    daemon.send_signal(signal.SIGCONT)
    before, resumed = {name: len(rates(each)) for name, each in subscribers.items()}, time.time()
    wait_until(lambda: all(len(rates(each)) > before[name] + 1 for name, each in subscribers.items()))
    daemon.stop()
    for name, subscriber in subscribers.items():
        assert rates(subscriber) == pytest.approx([72] * len(rates(subscriber)), abs=5), name
        last = subscriber.on("signal")[-1]
        assert 15 < last["samples_lost"] / 500 < 22 and "rate" not in last["problems"], name
        for topic in ("beat", "heart_rate"):
            times = np.array(
                [(each["time_s"], datetime.fromisoformat(each["ts"]).timestamp()) for each in subscriber.on(topic)]
            )
            assert (np.diff(times, axis=0) >= 0).all(), name
            assert np.ptp((times[:, 1] - times[:, 0])[times[:, 0] > 0]) < 0.5, name
        assert times[times[:, 1] > resumed, 1].min() < resumed + 8, name
