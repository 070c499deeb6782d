"""A device's payloads, on a simulated host clock."""

import pytest

from rtecg.service.inbox import Lost
from rtecg_drivers import Block
from support.bench import Bench
from support.signals import ecg, rhythm

LEADS = ecg(rhythm((30, 70)), 30)


def test_a_device_that_is_absent_gives_no_data_every_second():
    bench = Bench()
    bench.session.take([Lost("no such port")])
    bench.wait(2)
    assert [(rate.state, rate.bpm) for rate in bench.on("heart_rate")] == [("no_data", None)]
    bench.wait(10)
    assert len(bench.on("heart_rate")) == 11
    assert bench.on("signal")[-1].problems == {"source": "no such port"}


def test_a_silence_and_its_late_burst_give_no_stale_rate_and_lose_no_beat():
    bench = Bench()
    bench.open()
    bench.play(LEADS[:7500])
    bench.wait(2)
    assert bench.on("heart_rate")[-1].state == "no_data"
    bench.wait(2)
    before = len(bench.on("heart_rate"))
    bench.session.take([Block(LEADS[7500:9500], bench.now)])
    assert [rate.time_s for rate in bench.on("heart_rate")[before:]] == [19]
    bench.play(LEADS[9500:])
    assert [beat.rr_ms for beat in bench.on("beat")[1:]] == pytest.approx([857] * (len(bench.on("beat")) - 1), abs=70)


def test_a_new_format_restarts_the_analysis_and_time_runs_on():
    bench = Bench()
    bench.open()
    bench.play(LEADS[:7500])
    bench.session.take([Lost("unplugged")])
    bench.wait(5)
    bench.open(250, 2)
    bench.play(ecg(rhythm((14, 100)), 14, rate=250, leads=2), 250)
    rates = bench.on("heart_rate")
    assert [rate.time_s for rate in rates] == sorted({rate.time_s for rate in rates})
    assert (rates[-1].time_s, rates[-1].bpm) == (pytest.approx(34, abs=0.1), pytest.approx(100, abs=3))
    assert {rate.state for rate in rates if 20.5 < rate.time_s < 29.5} == {"warming_up"}
    assert next(beat for beat in bench.on("beat") if beat.time_s > 15).rr_ms is None
    assert (len(bench.on("signal")[-1].leads), bench.on("signal")[-1].problems) == (2, {})


@pytest.mark.parametrize(("real", "reported"), [(505, False), (485, True), (250, True)])
def test_a_rate_that_is_off_is_reported(real, reported):
    bench = Bench()
    bench.open()
    bench.play(LEADS[:9000], real)
    signal = bench.on("signal")[-1]
    assert signal.measured_rate_hz == pytest.approx(real, abs=1)
    assert ("--rate" in signal.problems.get("rate", "")) == reported
