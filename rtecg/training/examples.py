"""Mixes hearts and artefacts into leads, and shows them to the network as the monitor would."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits
from tqdm import trange

from rtecg.dsp import averaging, beamformer, condition, shapes
from rtecg.dsp.filters import butterworth, run_sections, steady_state
from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.network import ANSWERS, ROWS_PER_FRAME
from rtecg.dsp.peaks import local_maxima

from . import artefacts, hearts, waves
from .draws import SECONDS, TIMES, log_uniform, one_of, slopes, wavering, weighted
from .recordings import RATE, Library, load

_SETTLING_S = 1
ROWS = (SECONDS - _SETTLING_S) * condition.RATE
FRAME_TIMES = _SETTLING_S + np.arange(0, ROWS, ROWS_PER_FRAME) / condition.RATE
_LEADS = {1: 0.4, 2: 0.26, 3: 0.08, 5: 0.13, 7: 0.13}
_ON_BEAT_S, _OFF_BEAT_S = 0.06, 0.1  # A frame's label fades between these distances from a beat.
_BEATING_S = 1.1  # A heart counts as beating this near to a beat, which covers 30 bpm.
_VISIBLE = 1.9  # A QRS complex's slope over the noise's RMS. Fainter hearts would teach the network to guess.


class Mix(NamedTuple):
    """Shares of the examples."""

    heartless: float
    waves: float
    averaged: float
    """The monitor also asks about a source with its cycles averaged."""
    repeating: Callable[[Generator, Library], tuple[Floats, Floats]]
    repeats: tuple[float, float, float]
    """How often that artefact is there: without a heart, beside one on a single lead, and beside one on several."""


BROAD = Mix(0.33, 0.08, 0.25, artefacts.repeating, (0.55, 0.38, 0.26))
CLOSE_CALLS = Mix(0.45, 0.0, 0.55, artefacts.lookalike, (0.8, 0.55, 0.3))


class Example(NamedTuple):
    views: Floats
    """At 100 Hz."""
    labels: Floats
    """For each frame, the truth of the network's three answers. NaN where it is not known."""


def many(data: Path, seed: np.random.SeedSequence, count: int, mixes: tuple[Mix, ...]) -> tuple[Floats, Floats]:
    """The views and the labels of so many examples from each mix in turn, in half precision."""
    rng, library = np.random.default_rng(seed), load(data)
    views = np.empty((count, ROWS // 2, beamformer.VIEWS), np.float16)
    labels = np.empty((count, len(FRAME_TIMES), ANSWERS), np.float16)
    with threadpool_limits(1):
        for i in trange(count, unit="example", mininterval=10):
            views[i], labels[i] = make(rng, library, mixes[i % len(mixes)])
    return views, labels


def make(rng: Generator, library: Library, mix: Mix = BROAD) -> Example:
    while True:
        if example := _attempt(rng, library, mix):
            return example


def _attempt(rng: Generator, library: Library, mix: Mix) -> Example | None:
    """None if the heart came out hidden by the noise."""
    leads = weighted(rng, _LEADS)
    heart: Floats
    beats: Floats
    ventricular: Floats
    kind, beats_known = rng.random(), True
    if kind < mix.heartless:
        heart, beats, upright, ventricular = np.zeros((len(TIMES), leads)), np.empty(0), False, np.zeros(len(TIMES))
        noise, events = _noise(rng, library, mix, leads, 1.0, alone=True)
    elif kind < mix.heartless + mix.waves:
        wave = weighted(rng, waves.SHARES)
        heart, beats, upright, ventricular = _wave(rng, library, wave, leads), np.empty(0), False, np.ones(len(TIMES))
        noise, events, beats_known = (
            _noise(rng, library, mix, leads, 0.15, alone=False)[0],
            beats,
            wave is not waves.flutter,
        )
        if rng.random() < 0.1:  # A pacemaker goes on firing.
            noise += _spread(rng, waves.paced(rng, library), leads)
    else:
        maker = hearts.any_maker(rng)
        heart, beats, ventricular = _heart(rng, library, maker, leads)
        upright = maker in (hearts.tachycardia, hearts.drawn_tachycardia)
        # Blunt or bare beats in heavy noise are the same thing as motion.
        plain = upright or maker in (hearts.ventricular_run, hearts.test_pulses)
        noise, events = _noise(rng, library, mix, leads, 0.15 if plain else leads**0.6, alone=False)
    mixed = heart + noise
    if rng.random() < 0.04:  # an amplifier at its rails
        mixed = np.clip(mixed, *np.quantile(mixed, [rng.uniform(0, 0.04), 1 - rng.uniform(0, 0.04)], axis=0))
    if rng.random() < 0.25:  # capacitive coupling, or a monitor's narrow band
        cutoff = one_of(rng, ((1, log_uniform(rng, 0.5, 5), "highpass"), (2, log_uniform(rng, 18, 40), "lowpass")))
        sections = butterworth(*cutoff, RATE)
        run_sections(sections, mixed, steady_state(sections, mixed[0]), False)
    rows = condition.conditioned(mixed, RATE)[-ROWS:]
    followed = beats if len(beats) and (not len(events) or rng.random() < 0.8) else events
    band = beamformer.qrs_band(rows)
    centres = _centres(rng, band, followed)
    weights = beamformer.steer_at(band, centres)
    if len(beats) and not _is_visible(heart @ weights, noise @ weights, beats):
        return None
    averaged = (followed is beats or not len(beats)) and rng.random() < mix.averaged
    if (
        not upright and not averaged and rng.random() < 0.4
    ):  # the monitor's templates may be of another shape than these beats
        weights = weights @ _turn(rng) if leads > 1 else -weights
    distance = np.abs(FRAME_TIMES[:, None] - beats).min(axis=1, initial=np.inf)
    on_beat = np.interp(distance, [_ON_BEAT_S, _OFF_BEAT_S], [1, 0])
    labels = np.column_stack([on_beat, distance < _BEATING_S, np.interp(FRAME_TIMES, TIMES, ventricular)])
    if not beats_known:
        labels[:, :2] = np.nan
    views = (averaging.averaged(rows @ weights, centres, averaging.RESIDUAL) if averaged else rows @ weights)[::2]
    return Example(views / (np.abs(views).max(axis=0) + 1e-30), labels)


def _heart(rng: Generator, library: Library, maker: hearts.Maker, leads: int) -> tuple[Floats, Floats, Floats]:
    """The leads with a QRS slope of about 1, the beats, and for each row whether the rhythm is ventricular and fast.

    It may swell with breathing, change its size, stop, start, change its rhythm or fall into fibrillation.
    """

    def one(maker: hearts.Maker) -> tuple[Floats, Floats]:
        axes, beats = maker(rng, library)
        if leads <= axes.shape[1] and rng.random() < 0.5:
            heart = axes[:, rng.permutation(axes.shape[1])[:leads]]
        else:
            heart = _spread(rng, axes[:, :1] if rng.random() < 0.05 else axes, leads)
        return (heart - heart.mean(axis=0)) / (_qrs_slopes(heart, beats).max() + 1e-9), beats

    heart, beats = one(maker)
    heart *= np.exp(rng.uniform(0, 0.2) * wavering(rng, 6))
    ventricular = np.full(len(TIMES), float(maker in hearts.VENTRICULAR))
    change, at = rng.random(), rng.uniform(_SETTLING_S, SECONDS)
    if change < 0.14 and len(beats) > 1:
        middles = beats[:-1] + np.minimum(0.65 * np.diff(beats), 0.55)
        at = middles[np.abs(middles - at).argmin()]
        side = one_of(rng, (1, -1))
        kept = np.clip(0.5 + side * (at - TIMES) / 0.06, 0, 1)[:, None]
        if change < 0.03:
            return heart * (kept + (1 - kept) * log_uniform(rng, 0.15, 0.6)), beats, ventricular
        heart, beats = heart * kept, beats[side * (at - beats) > 0]
        ventricular *= kept[:, 0]
        if change < 0.045:
            heart += _wave(rng, library, waves.fibrillation, leads) * (1 - kept) * log_uniform(rng, 0.15, 0.8)
            ventricular += 1 - kept[:, 0]
        elif change < 0.08:
            next_maker = one_of(rng, (hearts.tachycardia, hearts.ventricular_run, hearts.holter))
            other, later = one(next_maker)
            ventricular += (1 - kept[:, 0]) * (next_maker in hearts.VENTRICULAR)
            heart += other * (1 - kept) * log_uniform(rng, 0.3, 1.5)
            beats = np.sort(np.concatenate([beats, later[side * (at - later) < 0]]))
    return heart, beats, ventricular


def _wave(rng: Generator, library: Library, maker: artefacts.Maker, leads: int) -> Floats:
    """With slopes that peak at about 1."""
    wave = _spread(rng, maker(rng, library), leads)
    return np.asarray((wave - wave.mean(axis=0)) / (2.5 * slopes(wave).std(axis=0).max() + 1e-9))


def _noise(rng: Generator, library: Library, mix: Mix, leads: int, scale: float, alone: bool) -> tuple[Floats, Floats]:
    """And the times of what repeats in it, if anything does."""
    noise = log_uniform(rng, 0.001, 0.04) * rng.normal(size=(len(TIMES), leads))
    events: Floats = np.empty(0)
    repeats = rng.random() < (mix.repeats[0] if alone else mix.repeats[1 if leads == 1 else 2] * min(scale, 1))
    if repeats:
        axes, events = mix.repeating(rng, library)
        part = _spread(rng, axes, leads)
        noise += part / (np.abs(slopes(part)).max() + 1e-9) * (1 if alone else log_uniform(rng, 0.4, 3.5))
    counts = (0, 0, 1, 1, 1, 2) if repeats else (1, 1, 2) if alone else (0, 1, 1, 1, 2, 2)
    count = one_of(rng, counts) + (leads > 3) * rng.integers(3)
    for i in range(count):
        main = alone and not repeats and i == 0
        maker = weighted(rng, artefacts.ALONE if main else artefacts.BESIDE_A_HEART)
        part = _spread(rng, maker(rng, library), leads)
        part -= part.mean(axis=0)
        size = max(float(slopes(part).std()), float(np.abs(slopes(part)).max()) / 12) + 1e-9
        level = 0.5 if main else scale * log_uniform(rng, one_of(rng, (0.01, 0.08)), 0.25 if repeats else 0.5)
        if rng.random() < 0.3 and not main:  # it comes and goes
            part *= np.clip(0.4 + 1.5 * wavering(rng, int(rng.integers(3, 12))), 0.03, 1.6)
        noise += part * (level / size)
    return noise, events


def _spread(rng: Generator, axes: Floats, leads: int) -> Floats:
    return np.asarray(axes @ rng.normal(size=(axes.shape[1], leads)))


def _turn(rng: Generator) -> Floats:
    """A rotation or a reflection of the two views."""
    return np.asarray(np.linalg.qr(rng.normal(size=(2, 2)))[0] * rng.choice([-1, 1], 2))


def _qrs_slopes(x: Floats, beats: Floats) -> Floats:
    """For each column, the steepest slope of a typical beat."""
    steep = np.abs(slopes(x))
    centres = np.rint(beats[(beats > _SETTLING_S) & (beats < SECONDS)] * RATE / 2).astype(np.int64)
    if not len(centres):
        return np.asarray(steep.max(axis=0))
    return np.asarray(np.sort(shapes.cuts(steep, centres, 16, 16).max(axis=1), axis=0)[len(centres) // 2])


def _is_visible(heart: Floats, noise: Floats, beats: Floats) -> bool:
    return bool((_qrs_slopes(heart, beats) > _VISIBLE * slopes(noise).std(axis=0)).any())


def _centres(rng: Generator, band: Floats, times: Floats) -> Ints:
    """The rows of `times`. With none, the tallest peaks of some mixture, as when the monitor tries noise."""
    centres = np.rint((times[(times > _SETTLING_S) & (times < SECONDS)] - _SETTLING_S) * condition.RATE)
    if len(centres):
        return np.asarray(centres.astype(np.int64))
    peaks = local_maxima(band @ rng.normal(size=band.shape[1]), int(rng.integers(40, 130)))
    return peaks if len(peaks) else np.array([ROWS // 2])
