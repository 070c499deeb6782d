"""Each kernel of the tracking method beside a plain reference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, ndimage, signal, stats

from rtecg.dsp import algebra, filters
from rtecg.dsp.kernel import median
from rtecg.dsp.measures import contact, morphology
from rtecg.dsp.tracking import averaging, beamformer, matching, network, prediction, proposing, sequence, shapes
from rtecg.dsp.wedekind import step1_ica, step2_peaks
from rtecg.monitor.tracking import weights

one_or_seven = pytest.mark.parametrize("leads", [1, 7])
CENTRES = np.array([40, 190, 290, 520, 700])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def coloured(rows, leads):
    return signal.lfilter([1], [1, -0.9], noise(rows, leads), axis=0) @ (np.eye(leads) + 0.3 * noise(leads, leads))


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=60), st.integers(1, 4))
def test_median(values, stride):
    kept = sorted(values[::stride])
    assert median(np.array(values, float), stride) == kept[len(kept) // 2]


@given(st.lists(st.integers(0, 9), max_size=60), st.integers(1, 12))
def test_local_maxima(values, reach):
    x = np.array(values, float)
    expected = [t for t in range(1, len(x) - 1) if x[max(t - reach, 0) : t].max() < x[t] >= x[t : t + reach + 1].max()]
    assert step2_peaks.local_maxima(x, reach).tolist() == expected


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_gram(kind):
    rows = coloured(99, 7).T.astype(kind, order="C")
    assert np.allclose(algebra.gram(rows), rows @ rows.T, rtol=1e-4, atol=1e-3)


@one_or_seven
def test_whitener(leads):
    covariance = np.atleast_2d(np.cov(coloured(99, leads).T))
    root = algebra.whitener(covariance, 0.1, 0.5)
    assert np.allclose(root @ root.T, np.linalg.inv(covariance + np.diag(0.1 * covariance.diagonal() + 0.5)))


@one_or_seven
@pytest.mark.parametrize("rows", [600, 601])
def test_prediction(leads, rows):
    x = coloured(rows, leads)
    assert np.allclose(prediction.unit_slopes(x, np.array([0]))[0], 2 / np.sqrt(np.mean((x[2:, 0] - x[:-2, 0]) ** 2)))
    now, past = x[6:], np.hstack([x[4:-2], x[2:-4], x[:-6]])
    fitted = slice((rows + 1) % 2, None, 2)
    power = (now - past[:, :leads])[fitted] ** 2
    usual = np.quantile(power[::3], 0.5, axis=0, method="higher")
    loudness = np.convolve((power / (usual + 1e-3)).sum(axis=1), np.ones(9), "same")
    shares = 1 / np.maximum(loudness, np.quantile(loudness[::3], 0.5, method="higher"))
    weighted = past[fitted].T * shares / shares.sum()
    expected = np.linalg.solve(weighted @ past[fitted] + 1e-3 * np.eye(3 * leads), weighted @ now[fitted])
    assert np.allclose(prediction.fit(x).reshape(expected.shape), expected)
    errors = np.pad(now - past @ expected, ((6, 0), (0, 0)))
    assert np.allclose(prediction.errors(x, prediction.fit(x)), errors, atol=1e-5)  # It works in single precision.


def test_lagged_slopes():
    rows = coloured(1000, 3)
    slopes = np.diff(rows[::2, [0, 2]], axis=0).T
    sums = [ndimage.uniform_filter1d(each, 150, mode="constant") for each in (slopes**2, np.ones_like(slopes))]
    slopes = slopes / np.sqrt(sums[0] / sums[1] + 0.3 * np.mean(slopes**2, axis=1, keepdims=True))
    expected = [(lead - lead.mean())[lag:][:497] for lead in slopes for lag in range(3)]
    assert np.allclose(proposing.lagged_slopes(rows, np.array([0, 2]), 2), expected, atol=1e-5)


def test_filters_are_rescaled_to_unit_variance():
    covariance, filters = np.cov(coloured(99, 5).T), noise(5, 5, seed=1)
    proposing.rescale(filters, covariance, 0.1)
    assert np.allclose((filters.T @ (covariance + 0.1 * np.eye(5)) @ filters).diagonal(), 1)


def test_components_are_ranked_by_rcode_and_measured_at_their_peaks():
    components = noise(9, 1000).astype(np.float32)
    components[4, 40::80], components[6, 40::80] = -9, 9 + np.arange(12)
    distances, alt_skews, ranked, is_peak = proposing.judge(components)
    assert ranked.tolist() == np.lexsort((-alt_skews, distances)).tolist() and ranked[:2].tolist() == [4, 6]
    assert np.flatnonzero(is_peak[4]).tolist() == list(range(40, 1000, 80))
    heights = [np.median(x[at]) / np.abs(x).mean() for x, at in zip(components, is_peak, strict=True)]
    assert np.allclose(proposing.peak_heights(components, is_peak), heights)


def test_fastica_by_deflation_recovers_skewed_sources():
    sources = np.random.default_rng(0).exponential(size=(4, 4000)) - 1
    mixtures = (noise(4, 4) @ sources).astype(np.float32)
    whitener = algebra.whitener(np.cov(mixtures), 0.0, 0.0)
    filters = whitener @ noise(4, 4, seed=1)
    for _ in range(12):
        filters = step1_ica.step(mixtures, whitener, filters)
    assert np.allclose(np.cov(filters.T @ mixtures), np.eye(4), atol=1e-4)
    assert np.abs(np.corrcoef(filters.T @ mixtures, sources)[:4, 4:]).max(axis=0).min() > 0.99


@one_or_seven
def test_matched_filter_and_its_evidence(leads):
    u, shape = noise(400, leads), noise(24, leads, seed=1)
    u[200:248:2] += shape
    floor, sums = matching.least_noise(shape), matching.scatter_sums(u)
    assert np.allclose(floor, 0.02 * np.mean(shape**2, axis=0) + 1e-6)
    assert np.allclose(np.tril(sums[50]), np.tril(u[:100:2].T @ u[:100:2]))

    around = u[140:260:2].T @ u[140:260:2] / 60
    around += np.diag(0.05 * around.diagonal() + floor)
    weighed = matching.weigh(u, sums, floor)
    assert np.allclose(weighed[:, 192:208], np.linalg.solve(around, u[192:208].T), atol=1e-5)

    fit = np.array([np.sum(weighed[:, t : t + 48 : 2] * shape.T) for t in range(354)])
    found, exact = matching.best_fits(weighed, shape)
    assert found.tolist() == [t for t in step2_peaks.local_maxima(fit, 8) if fit[t] > 0.8 * np.sqrt(np.mean(fit**2))]
    parabola = np.polyfit([199, 200, 201], fit[199:202], 2)
    assert exact[found == 200] == pytest.approx(-parabola[1] / parabola[0] / 2, abs=1e-3)

    part, beside = u[200:248:2], np.vstack([u[120:200:2], u[248:328:2]])
    prior = 15 * beside.T @ beside / 80
    prior += np.diag(0.05 * prior.diagonal() + 15 * floor)
    inverse = np.linalg.inv(prior + part.T @ part)
    match, energy = np.trace(inverse @ part.T @ shape), np.trace(inverse @ shape.T @ shape)
    certainty = 0.09 * 39 * energy / (1 - min(match**2 / energy, 0.95))
    gain = (certainty * match / energy + 1) / (certainty + 1)
    without, with_beat = (np.linalg.slogdet(prior + rest.T @ rest)[1] for rest in (part, part - gain * shape))
    expected = 19.5 * (without - with_beat) - (np.log(gain) / 0.3) ** 2 / 2 - np.log(1 + certainty) / 2
    assert matching.evidence(u, sums, shape, np.array([200]), floor) == pytest.approx([expected])


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (7, 7), (16, 2)])
def test_eigenvectors(size, rank):
    matrix = noise(size, rank) @ noise(size, rank).T
    vectors = algebra.eigenvectors(values := matrix.copy())
    assert np.allclose(np.sort(values.diagonal()), np.linalg.eigvalsh(matrix))
    assert np.allclose(vectors.T * values.diagonal() @ vectors, matrix)


def test_the_beamformer_gives_the_generalised_eigenvectors_upright():
    covariance, beats = np.cov(coloured(500, 5).T), noise(47, 5, seed=2)
    expected = linalg.eigh(beats.T @ beats, covariance + np.diag(0.02 * covariance.diagonal()))[1][:, :-3:-1]
    seen = beats @ expected
    assert np.allclose(beamformer.steer(covariance, beats), expected * np.sign(seen.max(axis=0) + seen.min(axis=0)))
    cut = coloured(110, 2)
    assert np.allclose(beamformer.qrs_band_of_cut() @ cut, beamformer.qrs_band(cut)[shapes.QRS], atol=1e-5)


@pytest.mark.parametrize("first", [0, 1, 47, 60, 149])
def test_the_network_gives_the_same_answers_from_any_frame_on(first):
    views = coloured(1197, 2)
    whole = network.forward(weights.layers(), views)
    assert np.allclose(network.forward(weights.layers(), views, first), whole[first:], atol=1e-3)
    answers = whole[:, 0].copy()
    assert network.answers_at(answers, np.array([8.0 * first + 3])) == answers[max(first - 1, 0) : first + 2].max()


@one_or_seven
def test_shapes(leads):
    rows = coloured(800, leads)
    cut = shapes.cuts(rows, CENTRES)[1]
    part = cut[14:47] - np.linspace(cut[14], cut[46], 33)
    assert shapes.r_wave(cut) == pytest.approx(np.average(np.arange(-16, 17), weights=(part**2).sum(axis=1) ** 4))

    power = np.convolve((rows**2).sum(axis=1), np.hamming(9), "same")
    assert [shapes.largest_near(rows, at) for at in CENTRES] == [
        at - 10 + power[at - 10 : at + 11].argmax() for at in CENTRES
    ]

    flat = shapes.cuts(rows, CENTRES, shapes.LEFT, shapes.RIGHT)[:, ::2].reshape(len(CENTRES), -1)
    flat /= np.linalg.norm(flat, axis=1, keepdims=True)
    cosines = np.maximum(flat @ flat.T - np.eye(len(flat)), 0)
    typical = (cosines**2).sum(axis=1).argmax()
    group = (cosines[typical] >= cosines[typical].max() / 2) | (np.arange(len(flat)) == typical)
    likeness, centres = shapes.most_alike(rows, CENTRES)
    assert centres.tolist() == CENTRES[group].tolist()
    assert likeness == pytest.approx((cosines[group][:, group] ** 2).sum() / group.sum())


def test_the_mean_beat_weighs_each_lead_by_its_quietness():
    cuts = coloured(110, 3) + noise(6, 110, 3) * np.exp(noise(6, 1, 3, seed=1))

    def quietness(mean):
        own, usual = (np.diff(each[..., shapes.QRS, :], axis=-2) ** 2 for each in (cuts - mean, mean))
        return 1 / (own.mean(axis=-2) + 0.05 * usual.mean(axis=-2))

    def mean(shares):
        return np.einsum("btc,bc->tc", cuts, shares / shares.sum(axis=0))

    second = quietness(mean(quietness(0 * cuts[0])))
    assert np.allclose(averaging.mean_beat(cuts)[0], mean(np.minimum(second, 2 * np.median(second, axis=0))))


def test_averaging_keeps_what_repeats_and_a_share_of_the_rest():
    centres = np.arange(75, 1500, 150)
    cycles, extra = np.tile(coloured(150, 2), (10, 1)), np.zeros((1500, 2))
    extra[centres[4]] = 1
    expected = cycles + 0.3 * extra
    expected[centres] += 0.7 / len(centres)
    assert np.allclose(averaging.averaged(cycles + extra, centres, 0.3)[50:-50], expected[50:-50])


def test_contact():
    templates = noise(4, 47, 3)
    beats = templates * [1, 0.3, -1] + noise(4, 47, 3, seed=1)
    cosines = [np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b) for a, b in zip(beats.T, templates.T, strict=True)]
    expected = np.clip((10 * np.maximum(cosines, 0) ** 2 - 1) / 9, 0, 1)
    assert np.allclose(contact.contact(beats, templates, 10.0), expected)


def test_the_interval_prior_is_a_mixture_of_students_t():
    intervals, steps = np.array([0.7, 0.5, 1.1]), np.arange(30, 401) / 100
    narrow = stats.t.pdf(np.log(steps)[:, None], 4, np.log(intervals), 0.04) @ [0.81, 0.9, 1] / 2.71
    density = 0.85 * narrow + 0.15 * stats.t.pdf(np.log(steps), 4, np.log(0.7), 0.5)
    prior = sequence.interval_prior(intervals)
    assert np.allclose(prior[30:], 0.015 * density / steps) and not prior[:21].any()


def test_posteriors_are_sums_over_all_trains():
    times, evidence = np.array([0.5, 0.8, 1.0, 1.6, 2.1]), np.array([1.0, 4, -1, 3, 0])
    prior = sequence.interval_prior(np.array([0.8]))
    trains = np.array(list(np.ndindex((2,) * len(times))), bool)
    odds = []
    for train in trains:
        steps = np.rint(100 * np.diff([0, *times[train], 2.5])).astype(int)
        odds.append(np.exp(evidence[train].sum()) * prior[steps[:-1]].prod() * (prior[steps[-1] :].sum() / 1.5 + 0.002))
    assert np.allclose(sequence.posteriors(times, evidence, prior, 0.0, 2.501), np.array(odds) @ trains / np.sum(odds))


@pytest.mark.parametrize(("hertz", "cycle"), [(1.2, 0), (2, 0.5), (4, 0.25), (6.25, 0.16)])
def test_fast_cycle(hertz, cycle):
    assert sequence.fast_cycle(np.sin(2 * np.pi * hertz * np.arange(800) / 200) + 0.1 * noise(800), 200) == cycle


@pytest.mark.parametrize("channels", [1, 2, 7, 11])
def test_the_fast_band_pass_is_the_general_one(channels):
    x = np.random.default_rng(0).normal(size=(300, channels))
    sos = np.vstack([filters.butterworth(2, 5.0, "highpass", 200), filters.butterworth(2, 25.0, "lowpass", 200)])
    assert np.allclose(filters.zero_phase_band(sos, x, 40), filters.zero_phase(sos, x, 40), atol=1e-5)


def test_a_beat_with_a_few_missing_samples_keeps_its_form():
    t = np.arange(500) / 500
    whole = np.outer(np.exp(-0.5 * ((t - 0.5) / 0.02) ** 2), [1.0, -0.5])
    holed = whole.copy()
    holed[[200, 240, 290], 1] = np.nan
    assert np.allclose(morphology.cut_beat(holed, 500.0, 0.5), morphology.cut_beat(whole, 500.0, 0.5), atol=0.02)


def test_the_usual_beat_is_the_median_and_its_scatter_is_white():
    rng = np.random.default_rng(0)
    cuts = rng.normal(size=(3, 3)) @ rng.normal(size=(17, 3, 3, morphology.POINTS))
    usual = morphology.usual_of(cuts)
    assert np.array_equal(usual.beat, np.median(cuts, axis=0))
    white = (usual.whitening @ (cuts - usual.beat))[:, morphology.QRS].transpose(1, 0, 2).reshape(3, -1)
    assert np.abs(np.corrcoef(white) - np.eye(3)).max() < 0.5 * np.abs(np.corrcoef(cuts[0, 0]) - np.eye(3)).max()
