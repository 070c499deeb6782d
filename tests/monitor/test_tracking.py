"""The ways in which beat detectors are known to fail, each with the right answer."""

import numpy as np
import pytest

from rtecg_drivers.simulator import Simulator
from support.signals import NORMAL, T_WAVE, VENTRICULAR, Run, ecg, rhythm

BEATS = rhythm((40, 72))
any_leads = pytest.mark.parametrize("leads", [1, 2, 7])


def noise(seconds, leads, size=0.03):
    return size * np.random.default_rng(9).normal(size=(seconds * 500, leads))


def silent(run):
    return not run.beats and set(run.bpm(0)) == {None}


@any_leads
@pytest.mark.parametrize("size", [0, 0.03])
def test_a_long_flat_start(leads, size):
    run = Run(np.vstack([noise(30, leads, size), ecg(BEATS, 30, leads=leads)]))
    assert set(run.bpm(0, 31)) == {None}
    assert run.times.min() > 30
    assert run.acc(BEATS + 30, 40) == 1
    assert run.bpm(42) == pytest.approx([72] * 19, abs=3)


@any_leads
@pytest.mark.parametrize("pause", [3, 6, 25])
def test_a_pause(leads, pause):
    beats = rhythm((20, 72), (pause, 0), (15, 72))
    run = Run(ecg(beats, 35 + pause, leads=leads))
    assert run.acc(beats) == 1
    assert set(run.bpm(24.5, 20 + pause)) <= {None}
    assert all(bpm is None or abs(bpm - 72) < 4 for bpm in run.bpm(0))
    assert None not in run.bpm(27 + pause)


@any_leads
def test_a_heart_that_stops_clears_the_rate_within_5_s(leads):
    beats = rhythm((20, 72))
    run = Run(ecg(beats, 40, leads=leads))
    assert set(run.bpm(beats[-1] + 5)) == {None}
    assert {rate.state for rate in run.rates if rate.time_s > beats[-1] + 7} == {"no_heartbeat"}
    assert run.times.max() == pytest.approx(beats[-1], abs=0.02)


@pytest.mark.parametrize("empty", [0, 15])
def test_one_person_leaves_the_seat_and_another_is_picked_up_within_12_s(empty):
    first, nobody, second = (
        Simulator(kind="seat", seed=seed, bpm=bpm).record(seconds)
        for seed, bpm, seconds in ((1, 60, 20), (2, 0, 15), (3, 95, 20))
    )
    run = Run(np.vstack([first, nobody[: 500 * empty], second]))
    assert run.bpm(15, 19) == pytest.approx([60] * 5, abs=4)
    assert set(run.bpm(25, 20 + empty)) <= {None}
    assert run.bpm(32 + empty) == pytest.approx([95] * 9, abs=6)


@any_leads
@pytest.mark.parametrize("whole_rows", [False, True])
def test_scattered_missing_samples(leads, whole_rows):
    samples = ecg(BEATS, 25, leads=leads) + 100
    samples[np.random.default_rng(0).random(len(samples) if whole_rows else samples.shape) < 0.02] = np.nan
    run = Run(samples)
    assert run.acc(BEATS) == 1
    assert None not in run.bpm(10)


@any_leads
@pytest.mark.parametrize(("hertz", "rate"), [(50, 500), (60, 500), (49.8, 250), (60.2, 360), (50, 125)])
def test_mains_a_hundred_times_the_ecg(leads, hertz, rate):
    t = np.arange(20 * rate)[:, None] / rate
    phase = 2 * np.pi * hertz * t + np.arange(leads)
    mains = 100 * (1 + 0.2 * np.sin(t)) * (np.sin(phase) + 0.05 * (rate > 400) * np.sin(3 * phase))
    run = Run(ecg(BEATS, 20, leads=leads, rate=rate) + mains, rate)
    assert run.acc(BEATS, 1) == 1
    assert run.bpm(11) == pytest.approx([72] * 10, abs=3)


@any_leads
@pytest.mark.parametrize("some", [slice(None), slice(1)])
def test_leads_that_are_inverted_in_mid_recording(leads, some):
    samples = ecg(BEATS, 40, leads=leads)
    samples[10_300:, some] *= -1
    run = Run(samples)
    assert run.acc(BEATS, 10, 20) == run.acc(BEATS, 21) == 1
    assert run.bpm(30) == pytest.approx([72] * 11, abs=3)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (1e9, 0), (1e3, 2**23), (1e-3, -5)])
def test_any_sign_unit_or_offset(gain, offset):
    samples = ecg(BEATS, 20)
    assert Run(samples * gain + offset).times == pytest.approx(Run(samples).times, abs=1e-4)


def test_leads_in_different_units():
    assert Run(ecg(BEATS, 20) * [1e-6, 1, 1e6]).acc(BEATS, 1) == 1


@pytest.mark.parametrize("rate", [100, 125, 128, 200, 256, 360, 512.3, 1000, 2048, 8000])
def test_beats_stand_on_the_r_wave_at_any_sampling_rate(rate):
    run = Run(ecg(BEATS, 20, rate=rate, leads=1, noise=0.01), rate)
    error = run.times[:22] - BEATS[:22]
    assert np.abs(error).max() < 0.004
    assert error.std() < 0.001


@any_leads
@pytest.mark.parametrize("t_wave", [(0.26, 0.045, 1.5, 0.5), (0.3, 0.035, 2, 0.3)])
def test_t_waves_taller_than_r(leads, t_wave):
    assert Run(ecg(BEATS, 30, leads=leads, shapes=[(*NORMAL, t_wave)])).acc(BEATS, 1) == 1


@pytest.mark.parametrize("leads", [2, 7])  # On one noisy lead it still can, as docs/method.md says.
def test_a_tall_and_narrow_t_wave_after_a_long_qt_interval_does_not_double_the_rate(leads):
    run = Run(ecg(rhythm((24, 45)), 24, rate=250, leads=leads, shapes=[(*NORMAL, (0.5, 0.04, 0.8, 0.5))]), 250)
    assert run.bpm(10) == pytest.approx([45] * 15, rel=0.1)


@any_leads
@pytest.mark.parametrize(("start", "coupling", "cycle"), [(0, 0.5, 1.6), (20, 0.5, 1.6), (0, 0.42, 1.1)])
def test_bigeminy(leads, start, coupling, cycle):
    sinus = np.arange(0.45, start, 0.8)
    pairs = (np.arange(start + 0.45, 40, cycle)[:, None] + [0, coupling]).ravel()
    shapes = [(*NORMAL, T_WAVE)] * len(sinus) + [(*NORMAL, T_WAVE), VENTRICULAR] * len(pairs)
    run = Run(ecg(np.concatenate([sinus, pairs]), 40, leads=leads, shapes=shapes))
    assert run.acc(np.concatenate([sinus, pairs])) == 1
    assert run.bpm(30) == pytest.approx([120 / cycle] * 11, rel=0.1)


@pytest.mark.parametrize("leads", [3, 7, 12])
@pytest.mark.parametrize(("coupling", "seed"), [(0.5, 5), (0.5, 8), (0.65, 5), (0.65, 8)])
def test_bigeminy_whose_two_shapes_lie_in_unrelated_directions_is_not_halved(leads, coupling, seed):
    """On clean leads, views that are steered at one of the shapes can cancel the other."""
    sinus = np.arange(0.5, 24, 1.7)
    ectopic = ecg(sinus + coupling, 25, rate=250, leads=leads, shapes=[VENTRICULAR], noise=0, seed=seed)
    run = Run(ecg(sinus, 25, rate=250, leads=leads, noise=0.01) + ectopic, 250)
    assert run.acc(np.sort([*sinus, *(sinus + coupling)])) == 1
    assert run.bpm(15) == pytest.approx([120 / 1.7] * 11, rel=0.2)  # A few uneven intervals give no steadier mean.


@pytest.mark.parametrize("leads", [3, 7, 12])
@pytest.mark.parametrize("seed", range(3))
def test_scattered_ectopic_beats_in_an_unrelated_direction_do_not_lower_the_rate(leads, seed):
    rng, slots = np.random.default_rng(seed), np.arange(0.5, 29, 0.8)
    early = np.isin(np.arange(len(slots)), [5, 8, 13, 15, 20, 23, 28, 30])
    times = slots[early] - rng.uniform(0.2, 0.35, early.sum())
    ectopic = ecg(times, 30, rate=250, leads=leads, shapes=[VENTRICULAR], noise=0, seed=seed + 5)
    run = Run(ecg(slots[~early], 30, rate=250, leads=leads, noise=0.015) + 1.5 * ectopic, 250)
    given = [bpm for bpm in run.bpm(0) if bpm]
    assert len(given) > 12 and given == pytest.approx([75] * len(given), rel=0.15)


@pytest.mark.parametrize("leads", [1, 7])
@pytest.mark.parametrize("height", [0.1, 0.35])
def test_a_block_that_leaves_every_second_p_wave_alone_halves_the_rate(leads, height):
    slots, p_wave = np.arange(0.5, 39, 0.75), (-0.16, 0.02, height, 0.04)
    blocked = (slots > 12) & (np.arange(len(slots)) % 2 == 1)
    samples = ecg(slots[~blocked], 40, rate=250, leads=leads, shapes=[(p_wave, *NORMAL[1:], T_WAVE)], noise=0.005)
    run = Run(samples + ecg(slots[blocked], 40, rate=250, leads=leads, shapes=[(p_wave,)], noise=0), 250)
    assert run.bpm(26, 39) == pytest.approx([40] * 14, abs=3)


@any_leads
@pytest.mark.parametrize("low", [0.6, 0.3])
@pytest.mark.parametrize("bpm", [70, 140])
def test_alternating_heights(leads, low, bpm):
    beats = rhythm((30, bpm))
    assert Run(ecg(beats, 30, leads=leads, heights=[1, low], noise=0.02)).acc(beats) == 1


@any_leads
def test_atrial_fibrillation(leads):
    beats = np.cumsum(np.random.default_rng(1).uniform(0.33, 1.2, 70))
    t = np.arange(20_000)[:, None] / 500
    waves = 0.08 * np.sin(2 * np.pi * 6 * t + 2 * np.sin(3 * t))
    run = Run(ecg(beats, 40, leads=leads, shapes=[(*NORMAL[1:], T_WAVE)]) + waves)
    assert run.acc(beats) == 1
    assert None not in run.bpm(10)


@any_leads
@pytest.mark.parametrize("bpm", [30, 40, 120, 180, 210, 240])
def test_rates_from_30_to_240(leads, bpm):
    beats = rhythm((30, bpm))
    run = Run(ecg(beats, 30, leads=leads))
    assert run.acc(beats) == 1
    assert run.bpm(12) == pytest.approx([bpm] * 19, rel=0.04)


@any_leads
@pytest.mark.parametrize(("before", "after"), [(30, 240), (240, 30), (80, 40), (60, 120), (160, 80)])
def test_a_sudden_step_in_rate(leads, before, after):
    beats = rhythm((20, before), (25, after))
    run = Run(ecg(beats, 45, leads=leads))
    assert run.acc(beats) == 1
    assert run.bpm(31) == pytest.approx([after] * 15, rel=0.04)


@pytest.mark.parametrize("phase", [0, 0.002, 0.6, 0.799, 0.8, 0.801, 0.998])
def test_beats_on_a_windows_edge_come_once(phase):
    beats = np.arange(1, 24) + phase
    assert Run(ecg(beats, 25)).times == pytest.approx(beats, abs=0.01)


@any_leads
def test_a_sudden_change_of_size(leads):
    samples = ecg(BEATS, 40, leads=leads)
    samples[7200:] *= 0.1
    assert Run(samples).acc(BEATS, 24) == 1


@pytest.mark.parametrize("shape", [[(0, 0.012, 1, 0.3)], [*NORMAL, T_WAVE]])
def test_a_signal_without_any_noise(shape):
    beats = np.arange(0.5, 20, 0.75)
    assert Run(np.round(ecg(beats, 20, leads=1, shapes=[shape], noise=0), 3)).acc(beats) == 1


@any_leads
@pytest.mark.parametrize(("hertz", "decay"), [(0, 0.1), (5, 0.1), (8, 0.05), (12, 0.03), (15, 0.15), (25, 0.04)])
def test_periodic_knocks_give_no_rate(leads, hertz, decay):
    since = np.arange(10_000) / 500 % 0.9
    knock = np.exp(-since / decay) * (np.sin(2 * np.pi * hertz * since) if hertz else 1)
    assert silent(Run(np.outer(knock, np.linspace(1, -0.6, leads)) + noise(20, leads)))


def test_knocks_do_not_take_the_place_of_a_heart_that_leaves():
    since = np.arange(25_000) / 500 % 1.1
    knock = np.exp(-since / 0.07) * np.sin(2 * np.pi * 11 * since)
    beats = rhythm((25, 72))
    run = Run(ecg(beats, 50, leads=7) + np.outer(knock, np.linspace(1, -0.6, 7)))
    assert run.acc(beats, 12, 25) == 1
    assert set(run.bpm(30)) == {None}


def pacing(seconds, leads, rate=500):
    spikes = np.zeros((seconds * rate, leads))
    for start in np.rint((BEATS[seconds > BEATS] - 0.04) * rate).astype(int):
        spikes[start : start + max(1, round(0.002 * rate))] = np.linspace(8, 3, leads)
    return spikes


@any_leads
@pytest.mark.parametrize(("rate", "mains"), [(250, 0), (500, 0), (2000, 0), (500, 3)])
def test_bare_pacing_spikes_give_no_rate(leads, rate, mains):
    hum = mains * np.sin(2 * np.pi * 50 * np.arange(20 * rate)[:, None] / rate)
    assert silent(Run(pacing(20, leads, rate) + noise(20 * rate // 500, leads) + hum, rate))


@any_leads
def test_paced_beats_count_until_the_heart_stops_answering(leads):
    run = Run(ecg(BEATS[BEATS < 30], 40, leads=leads, shapes=[VENTRICULAR]) + pacing(40, leads))
    assert run.acc(BEATS[BEATS < 30]) == 1
    assert set(run.bpm(35)) == {None}


@any_leads
@pytest.mark.parametrize("wave", [np.sin, lambda x: np.sign(np.sin(x)), lambda x: x % (2 * np.pi)])
@pytest.mark.parametrize("hertz", [1.2, 4])
def test_a_signal_generator_gives_no_rate(leads, wave, hertz):
    assert silent(Run(wave(2 * np.pi * hertz * np.arange(10_000)[:, None] / 500) + noise(20, leads)))


def test_confidence_and_quality_fall_with_noise():
    runs = [Run(ecg(BEATS, 20) + np.vstack([noise(10, 3, 0), noise(10, 3, size)])) for size in (0.02, 0.6)]
    assert np.mean([beat.confidence for beat in runs[1].beats[-8:]]) < min(beat.confidence for beat in runs[0].beats)
    assert runs[1].rates[-1].quality < runs[0].rates[-1].quality


def test_no_interval_spans_noise_that_hid_the_heart():
    samples = Simulator(kind="seat", seed=2).record(40)
    samples[7500:13_500] += np.random.default_rng(0).normal(0, 3, (6000, 7))
    beats = Run(samples).beats
    assert beats[-1].time_s > 38 and max(beat.rr_ms or 0 for beat in beats) < 1500  # two intervals would be more
