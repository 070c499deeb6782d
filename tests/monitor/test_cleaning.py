import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from scipy import signal
from sklearn.decomposition import FastICA

from rtecg.dsp.convolutive import Stft, separate_bins
from rtecg.evaluation.cleanliness import score_record
from rtecg.monitor import cleaner
from rtecg_drivers import Options
from rtecg_drivers.registry import open_recording
from support.signals import ecg, rhythm

BEATS = rhythm((24, 70))


def bursts(seed, count, band, rate=250):
    rng = np.random.default_rng(seed)
    loudness = np.convolve(rng.random(count) < 1.5 / rate, np.hanning(rate // 3), "same") + 0.03
    return loudness * signal.sosfilt(signal.butter(4, band, "bandpass", fs=rate, output="sos"), rng.normal(size=count))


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
    one._artefacts = lambda window, first: 0.25 * window + first / 500  # Each window differs from the last by 1.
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
    row = score_record(data / f"mincontact/{name}.hea")
    assert row["beats_rule"] >= max(row["input"] + 0.1, row["band_pass"])
    assert row["clean_kept"] >= 0.98
