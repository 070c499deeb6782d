"""Whole streams for the judge to learn from, with hearts and without. The numbers are ranges to draw from."""

from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats

from . import artefacts, hearts, mixtures
from .draws import Draw, read_at, slopes
from .front_ends import FrontEnd
from .recordings import RATE

SECONDS = {15: 0.55, 30: 0.33, 62: 0.12}  # Most sources are decided early, and many streams teach more than long ones.


class Stream(NamedTuple):
    leads: Floats
    hearts: list[Floats]
    """The beats of each heart in it."""
    any_phase: bool = False
    """The beats are the cycles of a wave, and may be marked anywhere in them."""


def make(draw: Draw) -> Stream:
    shares = {_heartless: 0.32, _strides: 0.1, _lookalike: 0.04, _heart: 0.5, _escape_rhythm: 0.025}
    shares |= {_wave: 0.05, _heart_that_leaves: 0.16, _two_hearts: 0.02, _machine: 0.14, _simulator: 0.05}
    if draw.seconds > min(SECONDS):  # These show what they are only in a long average.
        shares |= {_shirt: 0.15} | ({_scalp: 0.7, _faint_heart: 0.3} if draw.chance(0.5) else {})
    front_end = FrontEnd(draw)
    stream = draw.weighted(shares)(draw, front_end, draw.weighted(mixtures.LEADS))
    leads = front_end.converted(stream.leads)
    return stream._replace(leads=_saturated(draw, leads) if draw.chance(0.08) else leads)


def _heartless(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    return Stream(mixtures.without_a_heart(draw, front_end, leads).noise, [])


def _machine(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """In noise or behind a high-pass, only their fixed period tells such pulses from beats."""
    pulses = front_end.filtered(draw.weighted({artefacts.pulses: 0.6, artefacts.generator: 0.4})(draw))
    pulses = draw.spread(pulses, leads) if draw.chance(0.7) else np.tile(pulses, leads)
    noise: Floats = draw.log_uniform(0.003, 0.1) * draw.rng.normal(size=pulses.shape)
    for _ in range(draw.one_of((0, 0, 1, 2, 3))):
        part = draw.spread(draw.weighted(artefacts.BESIDE_A_HEART)(draw), leads)
        noise += draw.log_uniform(0.03, 0.25) * (part - part.mean(axis=0)) / (slopes(part).std() + 1e-9)
    noise = front_end.filtered(noise) if draw.chance(0.8) else noise
    return Stream(pulses / np.abs(slopes(pulses)).max() + noise, [])


def _lookalike(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """What comes nearest to a heart, on electrodes that move."""
    axes = draw.spread(front_end.filtered(artefacts.lookalike(draw)[0]), leads)
    noise = draw.spread(front_end.filtered(artefacts.electrode_motion(draw)), leads)
    return Stream(axes / np.abs(slopes(axes)).max() + draw.log_uniform(0.01, 0.15) * noise / slopes(noise).std(), [])


def _simulator(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """A patient simulator on a diagnostic amplifier. It is as regular as a machine, and must get its rate."""
    axes, beats = draw.one_of((hearts.drawn, hearts.test_pulses))(draw)
    heart = draw.spread(axes, leads)
    heart /= mixtures.qrs_slopes(heart, beats).max()
    return Stream(heart + draw.one_of((0, draw.log_uniform(0.001, 0.03))) * draw.rng.normal(size=heart.shape), [beats])


def _shirt(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """Steps on the one lead of a shirt, real or made. A long average of uneven, clipped steps can look like a beat."""
    if draw.chance(0.6):
        lead = artefacts.shirt(draw) * draw.one_of((1, -1))
    else:
        lead = draw.spread(front_end.filtered(draw.one_of((artefacts.repeating, artefacts.lookalike))(draw)[0]), 1)
        noise = draw.one_of((artefacts.shirt, artefacts.electrode_motion))(draw)[:, :1]
        lead = lead / np.abs(slopes(lead)).max() + draw.log_uniform(0.05, 0.4) * noise / slopes(noise).std()
        shares = draw.log_uniform(0.02, 0.3) * draw.rng.random(2)
        lead = np.clip(lead, *np.quantile(lead, [shares[0], 1 - shares[1]]))
    return Stream(0.3 * (lead - lead.mean()) / (slopes(lead).std() + 1e-9), [])


def _strides(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """Gait in many directions, of which some mixture can look like anything. It may come with footfalls or a heart."""
    leads, axes = (
        draw.one_of((3, 5, 6, 7)),
        draw.stretch_of(draw.one_of(draw.library.wrists), draw.log_uniform(0.8, 1.5)),
    )
    if draw.chance(0.5):
        intervals = draw.uniform(0.65, 1.25) * (1 + draw.uniform(0.003, 0.02) * draw.rng.normal(size=2 * draw.seconds))
        phase = 2 * np.pi * np.interp(draw.times, np.cumsum([0, *intervals]), np.arange(len(intervals) + 1))
        order = np.arange(1, 25)
        sizes = draw.rng.normal(size=(len(order), 12)).view(np.complex128) * order[:, None] ** -draw.uniform(0.8, 2)
        gait = (np.exp(1j * phase[:, None] * order) @ sizes).real * np.exp(0.1 * draw.wavering(2))
        axes = gait / gait.std() + draw.log_uniform(0.02, 0.3) * (axes - axes.mean(axis=0)) / axes.std(axis=0)
    axes = (axes - axes.mean(axis=0)) / axes.std(axis=0)
    if draw.chance(0.4):
        axes = np.column_stack([axes, draw.log_uniform(1, 5) * artefacts.footfalls(draw, axes[:, 0])])
    noise = draw.spread(front_end.filtered(axes), leads)
    noise = 0.3 * noise / slopes(noise).std() + draw.log_uniform(0.002, 0.05) * draw.rng.normal(size=noise.shape)
    if draw.chance(0.75):
        return Stream(noise, [])
    heart, beats = mixtures.scaled_heart(draw, front_end, hearts.holter, leads)
    return Stream(noise + heart * draw.log_uniform(0.5, 3), [beats])


def _escape_rhythm(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    heart, beats = mixtures.scaled_heart(draw, front_end, hearts.escape_rhythm, leads)
    heart[:, 1:] += draw.one_of((0, 1)) * artefacts.coloured(draw)[:, :1] * 10
    return Stream(heart + draw.log_uniform(0.003, 0.05) * draw.rng.normal(size=heart.shape), [beats])


def _heart(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    mixture = mixtures.with_a_heart(draw, front_end, leads)
    level = draw.one_of((0.05, 1, 1, 1, 2))
    return Stream(mixture.heart + level * mixture.noise, [mixture.beats], mixture.upright)


def _wave(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """A heart falls into fibrillation or flutter."""
    before, wave = _heart(draw, front_end, leads), mixtures.with_a_wave(draw, front_end, leads)
    while not wave.beats_known:
        wave = mixtures.with_a_wave(draw, front_end, leads)
    return _followed_by(draw, before, (wave.heart + wave.noise) * draw.log_uniform(0.2, 1))


def _heart_that_leaves(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """What stays may repeat too, and must not pass for a new shape of the heart's beats."""
    mixture = mixtures.with_a_heart(draw, front_end, leads)
    other = draw.one_of((_heartless, _machine, _lookalike))(draw, front_end, leads).leads
    after = mixture.noise if draw.chance(0.25) else other * draw.log_uniform(0.2, 3)
    before = mixture.heart + draw.one_of((0.1, 1)) * mixture.noise
    return _followed_by(draw, Stream(before, [mixture.beats], mixture.upright), after)


def _followed_by(draw: Draw, stream: Stream, leads: Floats) -> Stream:
    at = draw.uniform(0.35, 0.6) * draw.seconds
    kept = np.clip((at - draw.times) / 0.1, 0, 1)[:, None]
    return Stream(
        kept * stream.leads + (1 - kept) * leads, [beats[beats < at] for beats in stream.hearts], stream.any_phase
    )


def _two_hearts(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    one, other = (mixtures.with_a_heart(draw, front_end, max(leads, 3)) for _ in range(2))
    return Stream(one.heart + other.heart * draw.log_uniform(0.3, 1) + 0.3 * one.noise, [one.beats, other.beats])


def _scalp(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    """A real EEG, with its own heart at any size, with a stranger's in its place, or with none."""
    scalp = draw.one_of(draw.library.scalps)
    speed = draw.log_uniform(0.75, 1.25)
    start = draw.uniform(0, len(scalp.noise) / RATE - speed * draw.seconds)
    chosen = draw.rng.permutation(scalp.noise.shape[1])[: draw.one_of((leads, leads, 10, 16))]
    chosen[0] = 0 if 0 not in chosen and draw.chance(0.5) else chosen[0]  # from ear to ear, where the heart is largest
    noise, heart = (read_at(each[:, chosen], start + speed * draw.times) for each in (scalp.noise, scalp.heart))
    scale, kind = 0.3 / slopes(noise).std(), draw.rng.random()
    if kind < 0.45:
        return Stream(
            scale * front_end.filtered(noise + heart * draw.log_uniform(0.8, 2.5)), [(scalp.beats - start) / speed]
        )
    noise = scale * front_end.filtered(noise[::-1])
    if kind < 0.7:
        return _hidden_in(draw, front_end, noise)
    if kind < 0.85:
        artefact = draw.spread(front_end.filtered(artefacts.repeating(draw)[0]), len(chosen))
        noise += artefact / (np.abs(slopes(artefact)).max() + 1e-9) * draw.log_uniform(0.15, 1.5)
    return Stream(noise, [])


def _faint_heart(draw: Draw, front_end: FrontEnd, leads: int) -> Stream:
    makers = artefacts.muscle, artefacts.coloured, artefacts.contractions, artefacts.electrode_motion
    parts = [draw.spread(front_end.filtered(draw.one_of(makers)(draw)), leads) for _ in range(1 + leads // 2)]
    noise = sum(part / slopes(part).std() for part in parts) + 0.3 * draw.rng.normal(size=parts[0].shape)
    noise *= 0.3 / slopes(noise).std()
    return _hidden_in(draw, front_end, noise) if draw.chance(0.7) else Stream(noise, [])


def _hidden_in(draw: Draw, front_end: FrontEnd, noise: Floats) -> Stream:
    heart, beats = mixtures.scaled_heart(
        draw, front_end, draw.one_of((hearts.holter, hearts.twelve_lead)), noise.shape[1]
    )
    return Stream(noise + heart * draw.log_uniform(0.5, 2) / noise.shape[1] ** 0.6, [beats])


def _saturated(draw: Draw, leads: Floats) -> Floats:
    """For some seconds a movement drives all leads into their rails."""
    rail = np.abs(leads).max() * draw.uniform(1, 3)
    middle, length = draw.uniform(0, draw.seconds), draw.uniform(1, 5)
    envelope = np.exp(-(((draw.times - middle) / length * 2) ** 4))[:, None]
    swings = np.hstack([draw.wavering(draw.log_uniform(0.5, 10)) for _ in range(2)])
    movement = rail * draw.log_uniform(1, 8) * envelope * draw.spread(swings, leads.shape[1])
    return np.asarray(np.clip(leads + movement, -rail, rail))
