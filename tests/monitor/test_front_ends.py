"""Hearts as minimum-contact hardware shows them: without P and T waves, far below the noise, and between the rails."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rtecg.evaluation.beats import hearts
from rtecg.evaluation.records import read_record
from rtecg.monitor.events import Signal
from support.signals import NORMAL, T_WAVE, Run, ecg, rhythm

TRIALS = {trial.title: trial for trial in hearts.TRIALS}


def high_passed(samples, order, hertz):
    return signal.sosfilt(signal.butter(order, hertz, "highpass", fs=500, output="sos"), samples, axis=0)


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize(("order", "hertz"), [(1, 3), (2, 7), (4, 15), (2, 20)])
def test_a_heart_behind_a_high_pass_gets_its_rate(leads, order, hertz):
    beats = rhythm((25, 66))
    run = Run(high_passed(ecg(beats, 25, leads=leads, noise=0.01), order, hertz))
    assert run.acc(beats, 12) == 1
    assert run.bpm(14) == pytest.approx([66] * 12, abs=3)


@pytest.mark.parametrize("leads", [1, 3])
def test_a_heart_whose_recoil_moves_a_capacitive_electrode_gets_its_rate(leads):
    """Each beat is followed by slow waves as tall as itself, in a direction of their own."""
    beats = rhythm((20, 66))
    swings = [(at, 0.045, height, 0) for at, height in ((0.1, -0.7), (0.22, 0.9), (0.38, -0.8), (0.54, 0.5))]
    recoil = ecg(beats, 20, leads=leads, shapes=[swings], heights=[1, 0.8, 1.2], noise=0, seed=1)
    run = Run(ecg(beats, 20, leads=leads) + recoil)
    assert run.acc(beats) == 1 and run.bpm(10) == pytest.approx([66] * 11, abs=3)


@pytest.mark.parametrize("ms", [10, 30, 50, 120])
@pytest.mark.parametrize(("order", "hertz"), [(2, 7), (4, 15)])
def test_a_machines_pulses_behind_a_high_pass_get_none(order, hertz, ms):
    t = np.arange(20_000)[:, None] / 500
    pulses = signal.lfilter(*signal.butter(2, 40, fs=500), 1.0 * (t % 0.913 < ms / 1000), axis=0)
    noisy = pulses + 0.01 * np.random.default_rng(0).normal(size=t.shape)
    assert set(Run(high_passed(noisy, order, hertz)).bpm(0)) == {None}


def test_recorded_patients_behind_15_hz(data):
    trial = TRIALS["icu, both leads behind 15 Hz"]
    runs = [hearts.run_record(header, trial) for header in sorted(data.glob("icu/*.hea"))[1::10]]
    assert np.concatenate([run.ours.agrees for run in runs]).mean() > 0.85


@pytest.mark.parametrize("name", ["head23", "head33"])
def test_a_heart_far_below_the_noise_of_an_eeg_is_found(data, name):
    ours = hearts.run_record(data / f"faint/{name}.hea", TRIALS["faint, 16 leads"]).ours
    assert ours.counts.acc > 0.95 and ours.agrees.mean() > 0.9


def test_a_faint_heart_that_leaves_clears_the_rate(data):
    """The same EEG goes on backwards and upside down, with the mean beat taken out of it."""
    record = read_record(data / "faint/head33.hea")
    cycles = np.rint(250 * record.reference.times[2:-2]).astype(int)[:, None] + np.arange(-50, 100)
    rest = record.samples.copy()
    rest[cycles] -= rest[cycles].mean(axis=0)
    run = Run(np.vstack([record.samples[: 60 * 250], rest[60 * 250 : 115 * 250]]), 250)
    assert None not in run.bpm(50, 60) and set(run.bpm(65)) == {None}


def test_the_reference_beside_the_leads_is_never_an_input(data):
    assert [read_record(data / name).samples.shape[1] for name in ("capacitive/bed-p7a.hea", "faint/head01.hea")] == [
        3,
        16,
    ]


def test_a_capacitive_bed(data):
    record = read_record(data / "capacitive/bed-p11a.hea")
    ours = hearts.run_monitor(replace(record, samples=record.samples[: 150 * 400]), None, None)
    assert ours.counts.acc > 0.9 and ours.agrees.mean() > 0.88
    assert not (np.isfinite(ours.rates[:, 1]) & ~ours.agrees).any()


@pytest.mark.parametrize("leads", [1, 3])
@pytest.mark.parametrize("seconds", [6, 35])
@pytest.mark.parametrize("rail_noise", [0, 0.003])
def test_saturation_is_blindness_and_the_rate_returns_within_three_beats(leads, seconds, rail_noise):
    """A rail is quite flat at the converter, and has a little noise where a later stage clips."""
    beats, back = rhythm((30 + seconds, 72)), 20 + seconds
    samples = ecg(beats, 30 + seconds, leads=leads)
    samples[10_000 : 500 * back] = 8 + rail_noise * np.random.default_rng(0).normal(size=(500 * seconds, leads))
    run = Run(samples)
    assert {rate.state for rate in run.rates if 25 <= rate.time_s <= back} == {"poor_signal"}
    assert "no_heartbeat" not in {rate.state for rate in run.rates}
    third = beats[beats > back + 0.25][2] + 0.35  # A beat under the step's edge is lost, and the filters need its end.
    assert run.bpm(third) == pytest.approx([72] * len(run.bpm(third)), abs=4)


def swinging_between_rails(samples, leads, start, stop, seed):
    """As when a sleeper turns over: the rails are 50 times the heart's size, and a notch filter rings after each."""
    rng, out = np.random.default_rng(seed), samples.copy()
    for lead in leads:
        swings = np.repeat(50 * (-1) ** np.arange(200), rng.integers(40, 350, 200))
        out[500 * start : 500 * stop, lead] = swings[: 500 * (stop - start)]
    return signal.lfilter(*signal.iirnotch(50, 10, 500), out, axis=0)


@pytest.mark.parametrize("low_latency", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_swings_between_the_rails_are_no_beats(seed, low_latency):
    beats = rhythm((45, 88))
    samples = swinging_between_rails(ecg(beats, 45, leads=3, noise=0.05), range(3), 20, 35, seed)
    run = Run(samples, low_latency=low_latency)
    assert np.abs(run.times[:, None] - beats).min(axis=1).max() < 0.1
    assert not [time for time in run.times if 20.3 < time < 34.7]
    assert all(bpm is None or abs(bpm - 88) < 5 for bpm in run.bpm(0))
    assert run.bpm(40) == pytest.approx([88] * 6, abs=4)


def test_what_passed_for_beats_while_a_sleeper_turned_over_is_not_held_against_the_heart(data):
    """The leads leave their rails at 188 s, and show plain beats from then on."""
    ours = hearts.run_record(data / "capacitive/bed-p7b.hea").ours
    assert ours.agrees[(ours.seconds >= 198) & (ours.seconds <= 210)].all()


@pytest.mark.parametrize("seed", range(4))
def test_one_free_lead_carries_the_heart_while_the_others_swing(seed):
    beats = rhythm((40, 72))
    run = Run(swinging_between_rails(ecg(beats, 40, leads=3, noise=0.05), (1, 2), 20, 35, seed))
    assert run.bpm(10) == pytest.approx([72] * 31, abs=4)


@pytest.mark.parametrize("seed", range(4))
def test_an_interval_that_hides_a_beat_under_an_artefact_is_not_measured(seed):
    samples = ecg(rhythm((40, 70)), 40, leads=2, noise=0.05)
    for start in range(15, 35, 3):
        samples = swinging_between_rails(samples, range(2), start, start + 1, 10 * seed + start)
    run = Run(samples)
    assert max(beat.rr_ms or 0 for beat in run.beats) < 1.3 * 60e3 / 70
    assert all(bpm is None or abs(bpm - 70) < 5 for bpm in run.bpm(0))


@pytest.mark.parametrize("noisy_lead", [False, True])
@pytest.mark.parametrize("width", [0.03, 0.04])
def test_a_very_wide_beat_at_40_bpm(width, noisy_lead):
    shape = [(0, width, 1, 0.4), (2.2 * width, width, -0.45, 0.2), (0.42, 0.09, -0.35, -0.2)]
    beats = rhythm((40, 40))
    samples = ecg(beats, 40, leads=2, shapes=[shape], noise=0.01)
    if noisy_lead:
        band = signal.butter(2, (1, 25), "bandpass", fs=500, output="sos")
        samples[:, 1] += signal.sosfilt(band, np.random.default_rng(0).normal(0, 3, len(samples)))
    run = Run(samples)
    assert run.bpm(14) == pytest.approx([40] * 27, abs=2)
    assert all(bpm is None or abs(bpm - 40) < 3 for bpm in run.bpm(0))


@pytest.mark.parametrize("leads", [1, 2, 7])
@pytest.mark.parametrize("hertz", [9, 16])
@pytest.mark.parametrize("start", [0, 15])
def test_an_artefact_between_every_two_beats_does_not_double_the_rate(leads, hertz, start):
    beats, t, rng = rhythm((40, 85)), np.arange(20_000) / 500, np.random.default_rng(1)
    footfalls = np.zeros(len(t))
    for time in (beats[1:] + beats[:-1])[beats[1:] > start] / 2 + rng.normal(0, 0.01):
        since = np.maximum(t - time, 0)
        footfalls += rng.uniform(1.2, 1.8) * np.exp(-since / 0.04) * np.sin(2 * np.pi * hertz * since)
    samples = ecg(beats, 40, leads=leads, shapes=[(*NORMAL, T_WAVE)]) + np.outer(footfalls, np.linspace(1, -0.6, leads))
    given = [bpm for bpm in Run(samples).bpm(0) if bpm]
    assert len(given) > 20 and given == pytest.approx([85] * len(given), rel=0.1)


@pytest.mark.parametrize("level", [0, 0.3])
def test_leads_on_which_only_the_last_bit_of_a_converter_flickers_do_no_harm(level):
    """Such leads are not flat, but the first two are once their spikes have been cut out."""
    beats = rhythm((15, 66))
    samples = ecg(np.concatenate([beats, 70 + beats]), 85, leads=3, noise=0.01)
    unplugged = samples[25 * 500 : 70 * 500]
    unplugged[:] = level
    unplugged[20::250, :2] += 0.02
    unplugged[:, 2] += 0.02 * (np.random.default_rng(0).random(len(unplugged)) < 0.3)
    run = Run(samples)
    assert set(run.bpm(21, 70)) == {None}
    assert run.bpm(79) == pytest.approx([66] * 7, abs=3)


NOISELESS = {
    "ramp": lambda t: 0.2 * t,
    "decay": lambda t: np.exp(-t / 0.2),
    "spikes": lambda t: 0.01 * (np.arange(len(t)) % 1300 == 7),
    "square wave": lambda t: 2.0 * (1.3 * t % 1 < 0.5),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [0, 1000])
@pytest.mark.parametrize("name", NOISELESS)
def test_the_rounding_errors_of_a_signal_without_noise_get_no_rate_and_the_heart_returns(name, level):
    beats = rhythm((15, 66))
    samples = ecg(np.concatenate([beats, 65 + beats]), 80, leads=3, noise=0.01)
    samples[15 * 500 : 65 * 500] = level + NOISELESS[name](np.arange(50 * 500) / 500)[:, None] * [1, 0.5, -0.7]
    run = Run(samples)
    assert set(run.bpm(21, 65)) == {None}
    assert run.bpm(77) == pytest.approx([66] * 4, abs=3)


@pytest.mark.parametrize("value", [2**23, 2**31, 1e20])
def test_the_rate_returns_after_a_garbled_value(value):
    samples = ecg(rhythm((50, 66)), 50, leads=3, noise=0.01)
    samples[7_500:7_504] = value
    rates = Run(samples).bpm(10)
    assert all(bpm is None or abs(bpm - 66) < 5 for bpm in rates) and None not in rates[-5:]


@pytest.mark.parametrize("millivolts", [5, 40, -150, 300])
@pytest.mark.parametrize(("leads", "moved"), [(1, 1), (3, 3), (3, 1)])
def test_a_new_electrode_offset_is_not_taken_for_a_rail(leads, moved, millivolts):
    """Behind an amplifier that passes DC, a whole beat can be smaller than the ripple on another amplifier's rail."""
    beats = rhythm((45, 66))
    samples = ecg(beats, 45, leads=leads, noise=0.01)
    samples[15 * 500 :, :moved] += millivolts
    run = Run(samples)
    assert run.acc(beats, 25) == 1 and run.bpm(27) == pytest.approx([66] * 19, abs=3)
    assert min([event for event in run.events if isinstance(event, Signal)][-1].contact) > 0.5
