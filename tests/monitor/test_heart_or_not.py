"""Hearts that look unusual, things that only look like hearts, and both at once."""

import numpy as np
import pytest
import wfdb
from scipy import signal

from rtecg.evaluation.beats import hearts
from rtecg.monitor.tracking.edges import Edges
from rtecg.monitor.tracking.rivals import never_collides
from rtecg_drivers.simulator import Simulator
from support.signals import NORMAL, T_WAVE, VENTRICULAR, Run, ecg, rhythm

BEATS = rhythm((30, 72))
T = np.arange(15_000) / 500
one_or_seven = pytest.mark.parametrize("leads", [1, 7])


def on_leads(wave, leads, noise=0.02):
    return np.outer(wave, np.linspace(1, -0.6, leads)) + noise * np.random.default_rng(3).normal(
        size=(len(wave), leads)
    )


def rectangles(ms, period=0.95):
    return 1.0 * ((T + 0.5) % period < ms / 1000)


def high_passed_square(hertz, cutoff):
    return signal.sosfilt(
        signal.butter(1, cutoff, "highpass", fs=500, output="sos"), np.sign(np.sin(2 * np.pi * hertz * T))
    )


PULSES = {f"{ms} ms": rectangles(ms) for ms in (8, 14, 20, 30, 50, 80, 120, 200)}
PULSES |= {
    f"{hz} Hz over {cutoff} Hz": high_passed_square(hz, cutoff) / 2 for hz, cutoff in ((1, 0.5), (0.55, 5), (1.4, 15))
}


@one_or_seven
@pytest.mark.parametrize("name", PULSES)
@pytest.mark.parametrize("noise", [0.001, 0.02])
def test_pulses_give_no_rate(leads, name, noise):
    run = Run(on_leads(PULSES[name], leads, noise))
    assert not run.beats and set(run.bpm(0)) == {None}


@pytest.mark.parametrize(("hertz", "cutoff", "noise"), [(0.7, 3, 0.002), (0.7, 12, 0.03), (4, 3, 0.002), (4, 12, 0.03)])
def test_what_is_left_of_edges_gives_no_rate(hertz, cutoff, noise):
    for wave in (hertz * T % 1, rectangles(20, 1 / hertz)):
        coupled = signal.sosfilt(signal.butter(1, cutoff, "highpass", fs=500, output="sos"), wave[:8000])
        assert set(Run(on_leads(coupled, 1, noise)).bpm(0)) == {None}


@one_or_seven
@pytest.mark.parametrize("name", PULSES)
def test_pulses_do_not_hide_a_heart(leads, name):
    run = Run(ecg(BEATS, 30, leads=leads) + on_leads(2 * PULSES[name], leads, 0))
    given = [bpm for bpm in run.bpm(0) if bpm]
    assert given == pytest.approx([72] * len(given), rel=0.1)
    assert run.acc(BEATS) == 1 and len(given) >= 24


@pytest.mark.parametrize("name", PULSES)
def test_nor_do_pulses_whose_edges_an_amplifier_has_rounded(name):
    rounded = signal.lfilter(*signal.butter(2, 100, fs=500), 2 * PULSES[name])
    run = Run(ecg(BEATS, 30, leads=1) + on_leads(rounded, 1, 0))
    given = [bpm for bpm in run.bpm(0) if bpm]
    assert run.acc(BEATS) >= 0.9 and len(given) >= 18 and given == pytest.approx([72] * len(given), rel=0.1)


@pytest.mark.parametrize("name", ["200 ms", "1 Hz over 0.5 Hz", "0.55 Hz over 5 Hz"])
def test_nor_does_a_square_wave_at_250_hz(name):
    run = Run(ecg(BEATS, 30, rate=250, leads=1) + on_leads(2 * PULSES[name][::2], 1, 0), 250)
    assert run.acc(BEATS) >= 0.95 and run.bpm(10) == pytest.approx([72] * 21, rel=0.1)


@pytest.mark.parametrize(("bpm", "ms", "height", "hertz"), [(93, 30, -4, 70), (99, 120, 4, 40), (99, 30, 4, 40)])
def test_pulses_that_look_like_the_beats_do_not_falsify_the_rate(bpm, ms, height, hertz):
    """Behind a low-pass, some beats are subtracted with the pulses, and some pulses pass for beats."""
    coupled = signal.lfilter(*signal.butter(1, 1, "highpass", fs=500), height * rectangles(ms, 2.4))
    pulses = signal.lfilter(*signal.butter(2, hertz, fs=500), coupled)
    given = [each for each in Run(ecg(rhythm((30, bpm)), 30, leads=1) + on_leads(pulses, 1, 0)).bpm(0) if each]
    assert given and given == pytest.approx([bpm] * len(given), rel=0.1)


@pytest.mark.parametrize("record", ["mitdb/100", "mitdb/107", "mitdb/209", "qtdb/sele0111", "cpsc2019/00072"])
def test_the_steep_flank_of_a_real_beat_is_no_step(data, record):
    read = wfdb.rdrecord(data / record)
    for second in range(min(read.sig_len // read.fs, 120) - 1):
        samples = read.p_signal[second * read.fs : (second + 2) * read.fs].T
        kept = samples.copy()
        Edges(read.fs).remove(kept, 0)
        assert np.array_equal(kept, samples)


@pytest.mark.parametrize("habit", ["blanked", "coarse", "repeated"])
def test_the_jumps_that_a_recorder_makes_of_an_ecg_are_no_edges(habit):
    samples = ecg(BEATS, 30, leads=1)
    if habit == "blanked":
        for peak in np.rint(500 * BEATS).astype(int):
            samples[peak : peak + 8] = samples[peak]
    samples = {"coarse": np.rint(5 * samples), "repeated": samples[::4].repeat(4, axis=0)}.get(habit, samples).T
    kept = samples.copy()
    Edges(500).remove(kept, 0)
    assert np.array_equal(kept, samples)


@one_or_seven
@pytest.mark.parametrize("qrs_ms", [30, 40, 50])
def test_an_infant(leads, qrs_ms):
    narrow = qrs_ms / 90
    shape = [NORMAL[0], *((at * narrow, width * narrow, *axes) for at, width, *axes in NORMAL[1:]), T_WAVE]
    beats = rhythm((20, 220))
    run = Run(ecg(beats, 20, leads=leads, shapes=[shape]))
    assert run.acc(beats) == 1
    assert run.bpm(6) == pytest.approx([220] * 15, rel=0.04)


@one_or_seven
@pytest.mark.parametrize(("hertz", "size"), [(10, 10), (10, 100), (9.37, 30), (16.7, 50), (25, 20)])
def test_a_sine_far_larger_than_the_ecg(leads, hertz, size):
    tone = size * np.sin(2 * np.pi * hertz * T[:, None] + np.arange(leads))
    run = Run(ecg(BEATS, 30, leads=leads) + tone)
    assert run.acc(BEATS) == 1
    assert all(bpm is None or abs(bpm - 72) < 3 for bpm in run.bpm(0))
    assert None not in run.bpm(15 if leads == 1 else 12)  # On one lead, the sine's onset must first leave the window.
    assert set(Run(tone + on_leads(0 * T, leads)).bpm(0)) == {None}


def fibrillation(seconds, leads, seed):
    rng = np.random.default_rng(seed)
    band = signal.butter(2, (3.5, 7.5), "bandpass", fs=500, output="sos")
    waves = signal.sosfilt(band, rng.normal(size=(500 * seconds, 2)), axis=0)
    return 0.3 * waves / waves.std() @ rng.normal(size=(2, leads))


@pytest.mark.parametrize("leads", [1, 2, 7])
@pytest.mark.parametrize("seed", range(3))
def test_an_arrest_gives_a_high_rate_and_then_none_under_150(leads, seed):
    """Sinus rhythm, tachycardia, fibrillation and asystole, 20 s of each."""
    sinus, racing = rhythm((20, 75)), rhythm((20, 0), (20, 180))
    shapes = [(*NORMAL, T_WAVE)] * len(sinus) + [VENTRICULAR] * len(racing)
    samples = ecg(np.concatenate([sinus, racing]), 80, leads=leads, shapes=shapes, noise=0.01, seed=seed)
    samples[20_000:30_000] += fibrillation(20, leads, seed)
    run = Run(samples)
    assert run.bpm(29, 40) == pytest.approx([180] * 12, rel=0.05)
    assert all(bpm is None or bpm >= 150 for bpm in run.bpm(40))
    assert set(run.bpm(65)) == {None}
    assert run.times.max() < 45


@pytest.mark.parametrize("leads", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_fibrillation_that_fades_into_asystole_gives_no_rate_under_150_and_no_beats(leads, seed):
    samples = ecg(rhythm((15, 75)), 60, leads=leads, noise=0.005, seed=seed)
    samples[7500:] += fibrillation(45, leads, seed) * np.linspace(1.3, -0.4, 22_500).clip(0)[:, None] ** 2
    run = Run(samples)
    assert all(bpm is None or bpm >= 150 for bpm in run.bpm(20))
    assert run.times.max() < 20 and set(run.bpm(55)) == {None}


@pytest.mark.parametrize("bpm", [290, 320, 340])
def test_a_flutter_gets_its_own_rate_and_not_half_of_it(bpm):
    samples = ecg(rhythm((15, 75)), 30, leads=2, noise=0.005)
    phase = 2 * np.pi * bpm / 60 * T[7500:] + 0.5 * np.sin(2 * T[7500:])
    samples[7500:] += np.outer(np.sin(phase) + 0.3 * np.sin(2 * phase), [0.6, 0.4])
    given = [rate for rate in Run(samples).bpm(20) if rate]
    assert len(given) > 5 and given == pytest.approx([bpm] * len(given), rel=0.05)


def test_recorded_tachycardia_without_qrs_complexes_in_a_new_patient(data):
    record = wfdb.rdrecord(str(data / "vfdb/420"), 1400 * 250, 1500 * 250).p_signal
    rates = Run(record, 250).rates[44:]
    assert np.mean([rate.wave and rate.bpm > 100 for rate in rates]) > 0.9
    assert not [rate for rate in Run(record[45 * 250 :], 250).rates if rate.wave]  # No heart came before it.


def test_a_recorded_flutter_that_the_network_is_slow_to_see_gets_its_rate(data):
    """Its cycles come at about 305 a minute, from 36 s on. The rate is withheld while some of them pass for beats.

    When that happens depends on how the hops fall, so several starts are tried.
    """
    record = wfdb.rdrecord(str(data / "vfdb/422"), 1300 * 250, 1380 * 250).p_signal
    rates = [bpm for start in range(0, 240, 40) for bpm in Run(record[start:], 250).bpm(65)]
    given = [bpm for bpm in rates if bpm]
    assert given == pytest.approx([305] * len(given), rel=0.05)
    assert len(given) > 0.85 * len(rates)


def test_a_wave_that_swells_and_shrinks_keeps_its_rate_for_minutes(data):
    run = Run(wfdb.rdrecord(str(data / "vfdb/423"), 0, 1250 * 250).p_signal, 250)
    assert np.mean([(bpm or 0) > 150 for bpm in run.bpm(1050)]) > 0.6


def test_a_pacemaker_that_fires_on_through_a_tachycardia_is_not_the_heart(data):
    """The wave grows fine after 250 s, and the last seconds are an asystole."""
    run = Run(wfdb.rdrecord(str(data / "vfdb/602"), 1220 * 250, 1644 * 250).p_signal, 250)
    assert len([bpm for bpm in run.bpm(110, 230) if bpm]) > 85
    assert min(bpm for bpm in run.bpm(110) if bpm) > 100


def test_motion_that_drowns_the_beats_is_no_wave():
    run = Run(Simulator(kind="seat", rate=250, leads=2).record(570)[480 * 250 :], 250)
    given = [bpm for bpm in run.bpm(0) if bpm]
    assert len(given) > 20 and given == pytest.approx([72] * len(given), rel=0.1)


@pytest.mark.parametrize("name", ["wrist-s9_walk", "wrist-s3_run"])
def test_the_sway_that_stays_when_a_heart_leaves_is_no_wave(data, name):
    sway = wfdb.rdrecord(str(data / "heartless" / name), 20 * 256, 60 * 256).p_signal[:, :2]
    samples = ecg(rhythm((15, 80)), 40, rate=256, leads=2) + 0.2 * (sway - sway.mean(axis=0)) / sway.std(axis=0)
    run = Run(samples, 256)
    assert any(run.bpm(0, 15)) and set(run.bpm(21)) == {None}


@pytest.mark.parametrize(("name", "leads"), [("12", [0, 1]), ("12", [3]), ("15", [2, 5]), ("15", [4])])
def test_pulses_that_stay_when_a_heart_leaves_do_not_inherit_its_rate(data, name, leads):
    record = wfdb.rdrecord(str(data / f"cadence/empty{name}-burst"), 0, 20_000, leads)
    pulses = signal.sosfiltfilt(signal.butter(1, 0.7, "highpass", fs=500, output="sos"), record.p_signal, axis=0)
    size = np.clip(np.arange(20_000)[:, None] / 500 - 14, 0.03, 1) / 2
    run = Run(ecg(rhythm((15, 72)), 40, leads=len(leads)) + size * pulses / pulses.std(axis=0))
    assert any(run.bpm(0, 15)) and set(run.bpm(23)) == {None}


@one_or_seven
def test_a_kind_of_artefact_that_is_not_in_training_gives_no_rate(leads):
    since = T % 0.8
    sweep = signal.chirp(since, 35, 0.25, 6) * np.sin(np.pi * np.minimum(since / 0.25, 1))
    assert set(Run(on_leads(sweep, leads)).bpm(0)) == {None}


def two_hearts(size):
    other = ecg(rhythm((40, 113), seed=5), 40, leads=7, seed=5, noise=0)[:, ::-1]
    return Run(ecg(rhythm((40, 72)), 40, leads=7) + size * other)


def test_two_hearts_of_one_size_give_poor_signal():
    assert {rate.state for rate in two_hearts(1).rates if rate.time_s >= 15} == {"poor_signal"}


@pytest.mark.parametrize(("size", "bpm"), [(0.25, 72), (4, 113)])
def test_of_two_hearts_the_much_larger_one_is_followed(size, bpm):
    assert two_hearts(size).bpm(20) == pytest.approx([bpm] * 21, rel=0.05)


def test_one_hearts_shapes_never_collide_and_two_hearts_do():
    ventricular = np.arange(1, 10, 1.3)
    both = np.rint(200 * np.sort([*(ventricular - 0.12), *(ventricular - 0.6)])).astype(int)
    assert never_collides(both, ventricular)
    assert not never_collides(both, rhythm((10, 72))) and not never_collides(both[:3], ventricular)


def runs(data, pattern):
    found = [hearts.run_record(header) for header in sorted(data.glob(f"{pattern}.hea"))]
    assert found
    return found


def test_every_ec13_waveform_gets_its_rate(data):
    assert [run.name for run in runs(data, "ec13/*") if not hearts.passes_ec13(run)] == []


@pytest.mark.parametrize("name", ["cadence03-burst", "cadence11-footfall"])
def test_a_heart_is_found_beside_an_artefact_that_repeats(data, name):
    assert runs(data, f"cadence/{name}")[0].ours.counts.acc >= 0.95


@pytest.mark.parametrize(
    ("pattern", "most"), [("heartless/emg*", 0.01), ("heartless/*s[59]*", 0.01), ("cadence/empty*", 0.02)]
)
def test_motion_without_a_heart_gives_no_rate(data, pattern, most):
    assert np.isfinite(np.concatenate([run.bpm for run in runs(data, pattern)])).mean() <= most


def test_recorded_fibrillation_in_a_new_patient_gives_no_rate_under_150(data):
    record = wfdb.rdrecord(str(data / "vfdb/422"), 1300 * 250, 1850 * 250).p_signal
    assert all(bpm is None or bpm >= 150 for bpm in Run(record, 250).bpm(240))
