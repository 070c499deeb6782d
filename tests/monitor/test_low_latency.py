import numpy as np
import pytest

from rtecg import Beat, HeartRate, Monitor
from rtecg_drivers.simulator import Simulator
from support.signals import Run, ecg, rhythm


def fed_in_pieces(samples, size):
    """Each event, with the time at which it came."""
    monitor = Monitor(500, samples.shape[1], low_latency=True)
    starts = range(0, len(samples), size)
    return [(event, (start + size) / 500) for start in starts for event in monitor.feed(samples[start : start + size])]


@pytest.mark.parametrize("kind", ["garment", "seat"])
def test_beats_come_early_once_and_in_order_and_the_rates_stay_the_same(kind):
    simulator = Simulator(kind=kind)
    samples = simulator.record(40)
    timed = fed_in_pieces(samples, 25)
    beats = [(event, now) for event, now in timed if isinstance(event, Beat) and event.time_s > 10]
    assert [beat.time_s for beat, _ in beats] == pytest.approx(simulator.beat_times(10, 39.6), abs=0.06)
    assert np.percentile([now - beat.time_s for beat, now in beats], 95) < 0.62
    assert None not in [beat.rr_ms for beat, _ in beats]
    rates = [event.bpm for event, _ in timed if isinstance(event, HeartRate)]
    assert rates[9:] == pytest.approx(Run(samples).bpm(10), abs=0.5)
    assert [event for event, _ in fed_in_pieces(samples, 7001)] == [event for event, _ in timed]


def test_no_beat_is_made_up_when_the_heart_stops_and_no_interval_spans_a_gap():
    truth = rhythm((25, 72))
    samples, monitor = ecg(truth, 35), Monitor(500, 3, low_latency=True)
    events = monitor.feed(samples[:7600]) + monitor.gap(500) + monitor.feed(samples[8100:]) + monitor.flush()
    beats = [event for event in events if isinstance(event, Beat)]
    assert all(np.abs(truth - beat.time_s).min() < 0.02 for beat in beats) and len(beats) >= len(truth) - 3
    assert next(beat for beat in beats if beat.time_s > 15.2).rr_ms is None


def test_the_flag_and_its_refusal(cli, refusal):
    assert cli("analyze", "sim://garment?seconds=15", "--low-latency")[0] == 0
    assert "only with the method" in refusal("analyze", "sim://garment", "--low-latency", "--method", "paper")
