"""So many devices in one process that they save work together."""

import os
from collections import Counter

import pytest

from rtecg.service.fleet import group
from support.programs import wait_until


@pytest.mark.parametrize(("count", "seconds"), [(1, 1), (20, 1), (150, 6), (1000, 10)])
def test_starts_are_spread_evenly_and_no_two_hops_fall_due_together(count, seconds):
    delays = [group.start_delay(number, count) for number in range(count)]
    assert Counter(map(int, delays)) == dict.fromkeys(range(seconds), count // seconds)
    assert sorted(delay % 1 for delay in delays) == pytest.approx([number / count for number in range(count)])


def test_each_of_a_crowd_gets_its_own_rate_and_all_its_beats(broker, programs, tmp_path):
    pulses = {f"d{i}": 70 + 3 * i for i in range(group._CROWD)}
    source = "sim://garment?leads=1&noise=0&live=1&packets=25"
    tables = (f'[[devices]]\ndevice = "{name}"\nsource = "{source}&bpm={bpm}"\n' for name, bpm in pulses.items())
    (tmp_path / "c.toml").write_text(f'broker = "{broker.url}"\n{"".join(tables)}')
    subscriber = broker.subscribe()
    daemon = programs.rtecg("run", "--config", tmp_path / "c.toml")
    for name, bpm in pulses.items():
        rates = wait_until(
            lambda name=name: [each["bpm"] for each in subscriber.on(f"{name}/heart_rate") if each["bpm"]]
        )
        assert abs(rates[-1] - bpm) < 0.05 * bpm
    assert os.sched_getscheduler(daemon.pid) == os.SCHED_BATCH
    assert "not reached" not in daemon.stop().err
    wait_until(lambda: subscriber.statuses().count("offline") == len(pulses))
    for name in pulses:
        numbers = [beat["seq"] for beat in subscriber.on(f"{name}/beat")]
        assert numbers == list(range(len(numbers))) and len(numbers) >= 4
