"""A device's payloads, on a simulated host clock."""

import numpy as np
import pytest

from rtecg.service.intake.inbox import Lost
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
    assert {rate.state for rate in rates if 20.5 < rate.time_s < 23.5} == {"warming_up"}
    assert next(beat for beat in bench.on("beat") if beat.time_s > 15).rr_ms is None
    assert (len(bench.on("signal")[-1].leads), bench.on("signal")[-1].problems) == (2, {})


@pytest.mark.parametrize(
    ("real", "noted", "rated"),
    [(505, False, True), (485, True, True), (470, True, False), (250, True, False), (1000, True, False)],
)
def test_a_stated_rate_that_is_off_is_reported_and_beyond_5_percent_gives_no_number(real, noted, rated):
    bench = Bench()
    bench.open()
    bench.play(ecg(rhythm((30, 70)), 30, rate=real), real)
    signal = bench.on("signal")[-1]
    assert signal.measured_rate_hz == pytest.approx(real, abs=1)
    assert ("--rate" in signal.problems.get("rate", "")) == noted
    assert any(rate.bpm for rate in bench.on("heart_rate")) == rated
    assert any(beat.rr_ms for beat in bench.on("beat")) == rated
    assert not {"low_rate", "high_rate"} & {alarm.alarm for alarm in bench.on("alarm")}


def test_a_driver_that_reports_no_loss_gets_its_gap_from_the_clock():
    bench = Bench()
    bench.open()
    bench.play(LEADS[:7500])
    bench.now += 30
    bench.play(LEADS[7500:])
    assert bench.on("signal")[-1].samples_lost == pytest.approx(15_000, abs=600)
    assert max(np.diff([rate.time_s for rate in bench.on("heart_rate") if rate.time_s > 45])) < 1.6
    assert next(beat for beat in bench.on("beat") if beat.time_s > 15).rr_ms is None
    assert bench.on("heart_rate")[-1].bpm == pytest.approx(70, abs=3)


def test_under_overload_it_skips_to_the_newest_window_and_says_so():
    bench = Bench()
    bench.open()
    bench.play(LEADS[:6000])
    said = []
    for start in range(6000, 10_000, 1000):
        bench.now += 2
        pieces = [Block(LEADS[start + 100 * i :][:100], bench.now - 1.8 + 0.2 * i) for i in range(10)]
        bench.session.take(pieces, behind=True)
        said.append("overloaded" in bench.on("signal")[-1].problems.get("load", ""))
    assert said == [False, False, True, True] and bench.on("signal")[-1].hops_skipped == 4
    assert [(rate.time_s, rate.state) for rate in bench.on("heart_rate")[-4:]] == [(s, "ok") for s in (14, 16, 18, 20)]
    assert None not in [beat.rr_ms for beat in bench.on("beat")[1:]]
