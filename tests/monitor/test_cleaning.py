import csv
import json

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from scipy import signal
from sklearn.decomposition import FastICA

from rtecg import analyze
from rtecg.dsp.cleaning.convolutive import Stft, bin_correlations, separate_bins
from rtecg.dsp.leads import bridge
from rtecg.evaluation.cleaning.garments import in_band
from rtecg.evaluation.cleaning.heights_kept import heights, score_capacitive
from rtecg.evaluation.cleaning.shape_kept import clean, score_patient, signal_to_error
from rtecg.evaluation.records import read_record
from rtecg.monitor import cleaner
from rtecg_drivers import Options
from rtecg_drivers.registry import open_recording
from support.signals import NORMAL, T_WAVE, VENTRICULAR, ecg, rhythm

BEATS = rhythm((24, 70))


def bursts(seed, count, band, rate=250):
    rng = np.random.default_rng(seed)
    loudness = np.convolve(rng.random(count) < 1.5 / rate, np.hanning(rate // 3), "same") + 0.03
    return loudness * signal.sosfilt(signal.butter(4, band, "bandpass", fs=rate, output="sos"), rng.normal(size=count))


def in_motion(heart, sources=3, size=2):
    """Seven leads with bursts of motion, and without."""
    motion = np.column_stack([bursts(seed, len(heart), (1, 12)) for seed in range(sources)])
    return heart + size * motion @ np.random.default_rng(1).normal(size=(sources, 7)), heart


def likeness(a, b):
    return abs(np.corrcoef(a, b)[0, 1])


def test_it_separates_a_convolutive_mixture_that_instantaneous_ica_does_not():
    a, b = (bursts(seed, 6000, (8, 40)) for seed in (1, 2))
    mixture = np.column_stack([a + 0.9 * np.roll(b, 3), b + 0.9 * np.roll(a, 2)])
    stft = Stft(250)
    sources = separate_bins(stft.forward(mixture))
    images = [stft.inverse(sources.project(np.tile(kept, (len(stft.hertz), 1))), 6000) for kept in np.eye(2)]
    instantaneous = FastICA(random_state=0).fit_transform(mixture).T
    for lead, source in enumerate((a, b)):
        assert max(likeness(image[:, lead], source) for image in images) > 0.95
        assert max(likeness(np.roll(each, -lag), source) for each in instantaneous for lag in range(4)) < 0.85


@pytest.mark.parametrize("rate", [125, 360, 500])
def test_with_every_component_kept_it_returns_its_input(rate):
    leads, stft = ecg(BEATS, 8, rate=rate, leads=7), Stft(rate)
    spectra = stft.forward(leads)
    assert np.allclose(separate_bins(spectra).project(np.ones(spectra.shape[:2])), spectra, atol=1e-3)
    stft.hertz = np.arange(stft.size // 2 + 1)
    assert np.allclose(stft.inverse(stft.forward(leads), len(leads)), leads)


@given(st.lists(st.integers(0, 1500), min_size=1, max_size=8))
def test_windows_join_without_seams_whatever_the_blocks(sizes):
    ramp, one = np.arange(sum(sizes), dtype=float)[:, None], cleaner.Cleaner(125, 1)
    one._artefacts = lambda samples: 0.25 * samples + one.done / 500  # Each window differs from the last by 1.
    parts = [one.feed(part, []) for part in np.split(ramp, np.cumsum(sizes))]
    out = np.concatenate([*parts, one.flush([])])
    assert out.shape == ramp.shape
    assert np.abs(np.diff(out - 0.75 * ramp, axis=0)).max(initial=0) < 0.004


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    heart = ecg(BEATS, 24, rate=250, leads=4, noise=0.005)[:5987]
    leads = 1000 * (heart + 3 * np.outer(bursts(0, len(heart), (2, 30)), [1, -1, 0.5, 2]))
    leads[3000, 1] = np.nan
    path = tmp_path_factory.mktemp("noisy") / "in.csv"
    rows = "".join(f"{i / 250},{a},{b},{c},{d}\n" for i, (a, b, c, d) in enumerate(leads))
    path.write_text("t,=a(),b,c,d\ns,µV,µV,µV,µV\n" + rows)
    return path, leads, 1000 * heart


@pytest.mark.parametrize(("name", "rule"), [("a.csv", "beats"), ("a.edf", "beats"), ("a", "beats"), ("a.csv", "paper")])
def test_the_command_writes_cleaner_leads_in_the_inputs_units_and_length(cli, noisy, tmp_path, name, rule):
    path, leads, heart = noisy
    assert cli("clean", path, "--out", tmp_path / name, "--rule", rule)[0] == 0
    written = open_recording(str(tmp_path / name), Options())
    assert (written.info.rate, written.load().shape) == (250, leads.shape)
    assert np.nanstd(written.load() - heart) < 0.4 * np.nanstd(leads - heart)
    assert np.isnan(written.load()).sum() == (name != "a.edf")
    if name == "a.csv":
        assert next(csv.reader((tmp_path / name).read_text().splitlines())) == ["time_s", "'=a()", "b", "c", "d"]
    else:
        assert written.info.units == ("uV",) * 4


def test_it_draws_and_never_writes_over_its_input(cli, refusal, noisy, tmp_path):
    assert cli("clean", noisy[0], "--out", tmp_path / "a.csv", "--plot")[0] == 0
    assert imread(tmp_path / "a.png").std() > 0
    assert "is the input" in refusal("clean", noisy[0], "--out", noisy[0])
    assert ".edf" in refusal("clean", noisy[0], "--out", tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["garment01", "garment08"])
def test_the_papers_measure_rises_and_a_clean_record_is_kept(data, name):
    """As `evaluate clean` scores it, but without the paper's rule, which takes most of that command's time."""
    records = (bridge(read_record(data / f"mincontact/{each}.hea").samples) for each in (name, f"clean-{name}"))
    noisy, truth = (leads - np.median(leads, axis=0) for leads in records)
    output = clean(noisy, 500)
    ours, before, band_pass = (bin_correlations(each, truth, 500).mean() for each in (output, noisy, in_band(noisy)))
    assert ours >= max(before + 0.1, band_pass)
    assert signal_to_error(output, truth) - signal_to_error(noisy, truth) >= 7
    assert min(np.corrcoef(a, b)[0, 1] for a, b in zip(truth.T, clean(truth, 500).T, strict=True)) >= 0.99


def test_evaluate_scores_a_twin_an_arrhythmic_patient_and_capacitive_leads(cli, data, tmp_path):
    folder = tmp_path / "capacitive"
    folder.mkdir()
    for name, leads in zip(("a", "clean-a"), in_motion(ecg(BEATS, 14, rate=250, leads=7, noise=0.005)), strict=True):
        wfdb.wrsamp(name, 250, ["mV"] * 7, list("abcdefg"), leads, fmt=["16"] * 7, write_dir=str(folder))
    wfdb.wrann("a", "atr", np.rint(250 * BEATS).astype(int), ["N"] * len(BEATS), write_dir=str(folder))
    status, out, err = cli("evaluate", "clean", folder / "a", data / "mitdb/223", "--jobs", 1, "--json")
    assert status == 0, err
    [twin], [patient], [bed] = (table["rows"] for table in json.loads(out)["tables"])
    assert twin["beats_gain_db"] > 7 and min(twin["beats_rule"], twin["paper_rule"]) > twin["input"]
    assert min(patient["least_height"], patient["least_height_on_seven"]) >= 0.9
    assert patient["inverted"] == patient["inverted_on_seven"] == 0
    assert bed["gain_db"] > 3 and bed["least_height"] > 0.7


def test_bigeminy_without_added_noise_keeps_the_height_and_sign_of_every_beat(data):
    leads = np.load(data / "cases/bigeminy.npz")["ecg"].astype(float)
    beats = np.array([beat.time_s for beat in analyze(leads, 500)])
    kept = heights(leads, clean(leads, 500), beats, 500)
    assert len(beats) > 60 and kept["least_height"] >= 0.9 and kept["inverted"] == 0
    harmed = heights(leads, leads * [1, 1, 1, 1, 1, 0.5, -1], beats, 500)
    assert harmed["least_height"] == pytest.approx(0.5) and harmed["inverted"] > 60


def test_bigeminy_in_a_direction_of_its_own_is_kept_while_the_motion_goes():
    """The ventricular beats are spread over the leads in another way, so the heart fills four directions."""
    normal = ecg(BEATS[::2], 24, rate=250, leads=7, noise=0.005)
    ventricular = ecg(BEATS[1::2] - 0.2, 24, rate=250, leads=7, shapes=[VENTRICULAR], noise=0, seed=5)
    noisy, heart = in_motion(normal + ventricular, sources=2, size=6)
    one, beats = cleaner.Cleaner(250, 7), sorted([*BEATS[::2], *(BEATS[1::2] - 0.2)])
    cleaned = np.concatenate([one.feed(noisy, beats), one.flush([])])
    assert signal_to_error(cleaned, heart, 250) > signal_to_error(noisy, heart, 250) + 7
    for own in (normal, ventricular):
        assert np.vdot(cleaned - heart + own, own) / np.vdot(own, own) == pytest.approx(1, abs=0.1)


def test_patients_who_were_set_aside_gain_and_keep_their_shapes(data):
    patients = [score_patient(data / f"{name}.hea") for name in ("svdb/801", "qtdb/sel301", "ludb/101", "ludb/105")]
    assert np.mean([scores["gain_db"] for scores in patients]) >= 7
    for scores in patients:
        assert min(scores["kept_db"], scores["kept_on_seven_db"]) >= 25 and scores["mains_db"] < -25
        assert min(scores["gain_db"], scores["gain_on_1_db"], scores["gain_on_2_db"]) > -0.05
        assert scores["st_shift_error_mv"] <= 0.02 and scores["qrs_height"] == pytest.approx(1, abs=0.05)


def test_the_beats_from_before_a_heart_was_found_are_not_taken_for_noise():
    beats = rhythm((40, 55))
    leads = ecg(beats, 40, leads=7, noise=0.01)
    leads[:4000] += np.random.default_rng(0).normal(size=(4000, 7))
    one = cleaner.Cleaner(500, 7)
    cleaned = np.concatenate([one.feed(leads, list(beats[beats > 24])), one.flush([])])
    assert np.allclose(cleaned[: 23 * 500], leads[: 23 * 500], atol=0.01)
    assert heights(leads, cleaned, beats[beats > 10], 500)["least_height"] >= 0.9


def test_a_narrow_complex_keeps_its_height_while_wander_and_hiss_go():
    times, beats = np.arange(24 * 500)[:, None] / 500, np.arange(0.5, 24, 0.8)
    heart = np.exp(-0.5 * ((times - beats) / 0.005) ** 2).sum(axis=1, keepdims=True)
    wander, hiss = 3 * np.sin(2 * np.pi * 0.4 * times), 0.02 * np.sin(2 * np.pi * 81 * times)
    one = cleaner.Cleaner(500, 1)
    cleaned = np.concatenate([one.feed(heart + wander + hiss, list(beats)), one.flush([])])
    assert heights(heart, cleaned, beats[5:-5], 500)["least_height"] >= 0.9
    for noise, most in ((wander, 0.1), (hiss, 0.3)):
        assert abs(np.vdot(cleaned - heart, noise)) < most * np.vdot(noise, noise)


def test_mild_wander_in_small_leads_is_no_reason_to_touch_them(data):
    leads = open_recording(str(data / "ludb/130"), Options()).load()
    assert signal_to_error(clean(leads, 500), leads) >= 25


@pytest.mark.parametrize(("leads", "hertz", "rate"), [(1, 50, 500), (2, 60.2, 250), (7, 59.9, 1000), (3, 49.8, 128)])
def test_mains_goes_with_or_without_a_heart(leads, hertz, rate):
    heart = ecg(BEATS, 14, rate=rate, leads=leads, noise=0.002)
    phase = 2 * np.pi * hertz * np.arange(len(heart))[:, None] / rate + np.arange(leads)
    hum = np.sin(phase) + 0.2 * np.sin(2 * phase) * (rate > 250)
    for rest in (heart + 300, 0.002 * np.random.default_rng(0).normal(size=heart.shape)):
        assert (clean(rest + hum, rate) - rest).std() < 0.04 * hum.std()


def test_a_lone_ventricular_beat_in_noise_keeps_its_own_shape():
    shapes = [(*NORMAL, T_WAVE)] * len(BEATS)
    normal = ecg(BEATS, 24, rate=250, leads=7, shapes=shapes, noise=0.005)
    shapes[15] = VENTRICULAR
    heart = ecg(BEATS, 24, rate=250, leads=7, shapes=shapes, noise=0.005)
    noisy, _ = in_motion(heart)
    cleaned, own = clean(noisy, 250), heart - normal
    assert signal_to_error(cleaned, heart, 250) > signal_to_error(noisy, heart, 250) + 10
    assert np.vdot(cleaned - normal, own) / np.vdot(own, own) == pytest.approx(1, abs=0.15)


def test_the_unit_does_not_matter_and_leads_may_repeat_or_die(noisy):
    leads = np.nan_to_num(noisy[1])
    leads = np.column_stack([leads, leads[:, 0], leads[:, 1] - leads[:, 2], np.minimum(np.arange(len(leads)), 999)])
    cleaned = clean(leads, 250)
    for unit in (1e-6, 1e9):
        assert np.allclose(clean(unit * leads, 250) / unit, cleaned, atol=0.5)


def test_three_capacitive_leads_have_no_direction_to_spare(data):
    assert score_capacitive(data / "capacitive/bed-p11b.hea")["least_height"] >= 0.9
