"""Mixes a heart, or none, with noise and artefacts on some leads, behind a random front end."""

from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.tracking import shapes

from . import artefacts, hearts, waves
from .draws import Draw, slopes
from .front_ends import FrontEnd
from .recordings import RATE

SETTLING_S = 1
"""At the start of a mixture, in which the filters settle."""
LEADS = {1: 0.42, 2: 0.26, 3: 0.08, 5: 0.12, 7: 0.12}
_CLOSE_CALLS = 0.3  # of the artefacts that repeat
_REPEATS_ALONE, _REPEATS_ON_ONE, _REPEATS_ON_MORE = 0.55, 0.4, 0.27  # how often there is one; the last two with a heart
# Without P and T waves, 6 s cannot tell a heart from an artefact that repeats. The judge can, given time. So that the
# network does not refuse such hearts outright, these artefacts are rarer behind such a front end.
_RARER = 0.35
_RECOILS = 0.15  # of the recorded hearts, since none of them was recorded through a capacitive electrode


class Mixture(NamedTuple):
    heart: Floats
    """On each lead, behind the front end's filters, as is `noise`."""
    noise: Floats
    beats: Floats
    ventricular: Floats
    """For each sample, whether the rhythm is ventricular and fast."""
    events: Floats
    """The times of an artefact that repeats, if there is one."""
    beats_known: bool = True
    upright: bool = False
    """Its beats are labelled at the crests of a wave, and so depend on its sign."""


def without_a_heart(draw: Draw, front_end: FrontEnd, leads: int) -> Mixture:
    noise, events = _noise(draw, front_end, leads, 1.0, None)
    return Mixture(np.zeros_like(noise), noise, np.empty(0), np.zeros(len(noise)), events)


def with_a_wave(draw: Draw, front_end: FrontEnd, leads: int) -> Mixture:
    maker, none = draw.weighted(waves.SHARES), np.empty(0)
    wave, noise = _wave(draw, front_end, maker, leads), _noise(draw, front_end, leads, 0.15, none)[0]
    if draw.chance(0.25):  # A pacemaker goes on firing.
        noise += front_end.filtered(draw.spread(waves.paced(draw), leads))
    ventricular = np.full(len(wave), np.nan if maker is waves.dying_fibrillation else 1.0)
    return Mixture(wave, noise, none, ventricular, none, beats_known=maker is not waves.flutter)


def with_a_heart(draw: Draw, front_end: FrontEnd, leads: int) -> Mixture:
    maker = hearts.any_maker(draw)
    while front_end.hides_waves and maker in hearts.BLUNT:  # Nothing of a heart would be left.
        maker = hearts.any_maker(draw)
    heart, beats, ventricular = _changing_heart(draw, front_end, maker, leads)
    # Blunt or bare beats in heavy noise are the same thing as motion.
    level = 0.15 if maker in (*hearts.VENTRICULAR, hearts.test_pulses) else leads**0.6
    noise, events = _noise(draw, front_end, leads, 0.4 if maker is hearts.escape_rhythm else level, beats)
    upright = maker in (hearts.tachycardia, hearts.drawn_tachycardia)
    return Mixture(heart, noise, beats, ventricular, events, upright=upright)


def qrs_slopes(x: Floats, beats: Floats) -> Floats:
    """For each column, the steepest slope of a typical beat."""
    steep = np.abs(slopes(x))
    centres = np.rint(beats[(beats > SETTLING_S) & (beats < len(x) / RATE)] * RATE / 2).astype(np.int64)
    if not len(centres):
        return np.asarray(steep.max(axis=0))
    return np.asarray(np.sort(shapes.cuts(steep, centres, 16, 16).max(axis=1), axis=0)[len(centres) // 2])


def scaled_heart(draw: Draw, front_end: FrontEnd, maker: hearts.Maker, leads: int) -> tuple[Floats, Floats]:
    """The leads with a QRS slope of about 1, and the beats."""
    axes, beats = maker(draw)
    axes = front_end.filtered(axes)
    if leads <= axes.shape[1] and draw.chance(0.5):
        heart = axes[:, draw.rng.permutation(axes.shape[1])[:leads]]
    else:
        heart = draw.spread(axes[:, :1] if draw.chance(0.05) else axes, leads)
    return (heart - heart.mean(axis=0)) / (qrs_slopes(heart, beats).max() + 1e-9), beats


def _changing_heart(draw: Draw, front_end: FrontEnd, maker: hearts.Maker, leads: int) -> tuple[Floats, Floats, Floats]:
    """It may shake the electrodes, swell with breathing, change its size or rhythm, stop, start or fibrillate."""
    heart, beats = scaled_heart(draw, front_end, maker, leads)
    if maker in hearts.RECORDED and len(beats) and draw.chance(_RECOILS):
        heart += draw.spread(front_end.filtered(artefacts.recoil(draw, beats)), leads) * draw.log_uniform(0.07, 0.3)
    heart *= np.exp(draw.one_of((0, 0.07, 0.2)) * draw.rng.random() * draw.wavering(0.6))
    ventricular = np.full(len(heart), float(maker in hearts.VENTRICULAR))
    change, at = draw.rng.random(), draw.uniform(SETTLING_S, draw.seconds)
    if change >= 0.14 or len(beats) < 2:
        return heart, beats, ventricular
    middles = beats[:-1] + np.minimum(0.65 * np.diff(beats), 0.55)
    at = middles[np.abs(middles - at).argmin()]
    side = draw.one_of((1, -1))
    kept = np.clip(0.5 + side * (at - draw.times) / 0.06, 0, 1)[:, None]
    if change < 0.03:
        return heart * (kept + (1 - kept) * draw.log_uniform(0.15, 0.6)), beats, ventricular
    heart, beats = heart * kept, beats[side * (at - beats) > 0]
    ventricular *= kept[:, 0]
    if change < 0.045:
        heart += _wave(draw, front_end, waves.fibrillation, leads) * (1 - kept) * draw.log_uniform(0.15, 0.8)
        ventricular += 1 - kept[:, 0]
    elif change < 0.08:
        next_maker = draw.one_of((hearts.tachycardia, hearts.ventricular_run, hearts.holter))
        next_maker = hearts.holter if front_end.hides_waves else next_maker
        other, later = scaled_heart(draw, front_end, next_maker, leads)
        ventricular += (1 - kept[:, 0]) * (next_maker in hearts.VENTRICULAR)
        heart += other * (1 - kept) * draw.log_uniform(0.3, 1.5)
        beats = np.sort(np.concatenate([beats, later[side * (at - later) < 0]]))
    return heart, beats, ventricular


def _wave(draw: Draw, front_end: FrontEnd, maker: artefacts.Maker, leads: int) -> Floats:
    """With slopes that peak at about 1."""
    wave = draw.spread(front_end.filtered(maker(draw)), leads)
    return np.asarray((wave - wave.mean(axis=0)) / (2.5 * slopes(wave).std(axis=0).max() + 1e-9))


def _noise(draw: Draw, front_end: FrontEnd, leads: int, scale: float, beats: Floats | None) -> tuple[Floats, Floats]:
    """And the times of what repeats in it, if anything does. `beats` are None where there is no heart."""
    alone = beats is None
    noise = front_end.filtered(draw.log_uniform(0.001, 0.04) * draw.rng.normal(size=(len(draw.times), leads)))
    events: Floats = np.empty(0)
    share = _REPEATS_ALONE if alone else (_REPEATS_ON_ONE if leads == 1 else _REPEATS_ON_MORE) * min(scale, 1)
    if repeats := draw.chance(share * (_RARER if front_end.hides_waves else 1)):
        if beats is not None and len(beats) > 2 and np.median(np.diff(beats)) > 0.5 and draw.chance(0.12):
            axes, events = artefacts.between_beats(draw, beats)
        else:
            axes, events = (artefacts.lookalike if draw.chance(_CLOSE_CALLS) else artefacts.repeating)(draw)
        part = draw.spread(front_end.filtered(axes), leads)
        noise += part / (np.abs(slopes(part)).max() + 1e-9) * (1 if alone else draw.log_uniform(0.4, 3.5))
    counts = (0, 0, 1, 1, 1, 2) if repeats else (1, 1, 2) if alone else (0, 1, 1, 1, 2, 2)
    for i in range(draw.one_of(counts) + (leads > 3) * draw.rng.integers(3)):
        main = alone and not repeats and i == 0
        maker = draw.weighted(artefacts.ALONE if main else artefacts.BESIDE_A_HEART)
        part = draw.spread(front_end.filtered(maker(draw)), leads)
        part -= part.mean(axis=0)
        steep = slopes(part)
        size = max(float(steep.std()), float(np.abs(steep).max()) / 12) + 1e-9
        level = 0.5 if main else scale * draw.log_uniform(draw.one_of((0.01, 0.08)), 0.25 if repeats else 0.5)
        if draw.chance(0.3) and not main:  # it comes and goes
            part *= np.clip(0.4 + 1.5 * draw.wavering(draw.log_uniform(0.15, 1.6)), 0.03, 1.6)
        noise += part * (level / size)
    return noise, events
