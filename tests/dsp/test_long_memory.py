"""The pieces of the long memory, each against a known answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtecg.dsp.tracking import constancy, trains
from rtecg.dsp.tracking.clipping import clipped_rows
from rtecg.monitor.tracking.memory import ROWS, Memory


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 1, 200, 1999, 2000, 2000, 2000, 2000, 2001]), min_size=8, max_size=30))
def test_the_memory_holds_the_last_minute_since_the_last_gap(steps):
    memory, end, since = Memory(1), 2000, 0
    for i, step in enumerate(steps):
        end += step
        since = end - 2000 if step > 2000 or not i else since
        rows = np.arange(end - 2000.0, end)
        memory.write(rows[:, None], rows[:, None] % 7 == 0, np.array([True]), end, revised=i % 2 == 1)
        expected = np.arange(max(since, end - ROWS), end)
        assert memory.origin == expected[0] and np.array_equal(memory.rows[:, 0], expected)
        assert np.array_equal(memory.clipped, expected % 7 == 0)


def test_the_memory_rewrites_older_rows_only_if_they_are_revised():
    memory, clipped, usable = Memory(1), np.zeros((400, 1), bool), np.array([True])
    for hop, revised in enumerate((False, False, True)):
        memory.write(np.full((400, 1), hop), clipped, usable, 400 + 100 * hop, revised)
        assert memory.rows[::100, 0].tolist() == [[0, 0, 0, 0], [0, 0, 0, 0, 1], [0, 0, 2, 2, 2, 2]][hop]


def test_a_rail_is_clipped_and_a_flat_line_at_the_usual_level_is_not():
    leads = np.random.default_rng(0).normal(0, 0.005, (2, 500))
    leads[0, 250:] += 8
    assert clipped_rows(leads, 500.0, 200, np.zeros((3, 2))).T.tolist() == [[0] * 100 + [1] * 100, [0] * 200]


def test_the_likeliest_train_keeps_the_rhythm_over_taller_peaks_between():
    beats = np.arange(100, 6000, 170)
    rows = np.sort([*beats, *(beats[2::5] + 75)])
    chosen, score = trains.likeliest_train(rows, np.where(np.isin(rows, beats), 4.0, 6.0))
    assert np.array_equal(chosen, beats) and score > 0


@pytest.mark.parametrize("interval", [90, 140, 190])
@pytest.mark.parametrize("weak", [0.0, -8.0])
def test_a_few_weak_beats_do_not_leave_the_likeliest_train_at_half_the_rate(interval, weak):
    beats = np.arange(100, 12_000, interval)
    evidence = np.full(len(beats), 3.0)
    evidence[[1, 3, 5]] = weak
    chosen, _ = trains.likeliest_train(beats, evidence)
    assert set(beats[6:]) <= set(chosen)


def test_events_are_timed_to_a_fraction_of_a_row():
    times = 0.5 + np.cumsum(np.random.default_rng(0).uniform(0.7, 0.9, 12))
    view = np.exp(-0.5 * ((np.arange(2400)[:, None] / 200 - times) / 0.012) ** 2).sum(axis=1)
    found = constancy.of_shape(view, np.rint(200 * times).astype(int) + np.resize([0, 1, -1], 12))[1]
    found = constancy.of_shape(view, np.rint(200 * found).astype(int))[1]  # The judge takes two passes too.
    assert np.diff(found) == pytest.approx(np.diff(times), abs=0.0005)


def test_a_machine_keeps_to_its_grid_even_if_pulses_are_missed_or_mistimed():
    rng, count = np.random.default_rng(0), np.arange(40)
    machine = np.delete(0.9 * count + 0.001 * rng.normal(size=40) + 0.05 * (rng.random(40) < 0.3), [7, 22])
    heart = np.cumsum(0.9 + 0.02 * np.sin(1.3 * count) + 0.02 * np.sin(0.2 * count))
    off_ms = [1000 * np.exp(constancy.of_intervals(times)[-1]) for times in (machine, heart)]
    assert off_ms[0] < 5 and off_ms[1] > 20
