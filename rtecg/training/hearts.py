"""Hearts to learn from: recorded ones at other rates and widths, and made ones for what recordings lack.

Each maker returns a few axes of signal and the times of the beats. The numbers are ranges to draw from.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from rtecg.dsp.kernel import Floats

from .draws import SECONDS, TIMES, log_uniform, one_of, placed, read_at, train, wavering, weighted
from .recordings import RATE, Heart, Library

Beating = tuple[Floats, Floats]
_QRS_S = 0.06  # to either side of a label
_SHORTEST_S = 0.235  # interval, which is 255 bpm
_IRREGULAR = 0.12  # The usual change from one interval to the next, as a logarithm, in atrial fibrillation.
_LEAD_IN_S = 0.35
_SINCE = np.arange(RATE) / RATE - _LEAD_IN_S  # the times of a made beat, from its R wave


def holter(rng: Generator, library: Library) -> Beating:
    """Half of the draws lie near an unusual beat."""
    heart = one_of(rng, library.holters)
    unusual = np.flatnonzero(heart.unusual)
    if len(unusual) and rng.random() < 0.5:
        return _retimed(rng, heart, int(rng.choice(unusual) - rng.integers(2, 8)))
    return _retimed(rng, heart, int(rng.integers(len(heart.beats))))


def twelve_lead(rng: Generator, library: Library) -> Beating:
    heart = one_of(rng, library.twelve_leads)
    leads, beats = _retimed(rng, heart, int(rng.integers(8)))
    return leads[:, rng.choice(leads.shape[1], 3, replace=False)], beats


def _retimed(rng: Generator, heart: Heart, first: int) -> Beating:
    """The QRS complex, the T wave and the rest after it each get their own speed, as they do in a real heart."""
    count, irregular = 36, one_of(rng, (0, 0, 0.2, 0.5, 0.7, 0.9))
    first = max(0, min(first, len(heart.beats) - count))
    beats = heart.beats[first : first + count]
    intervals = np.maximum(np.diff(beats), 3 * _QRS_S)
    if rng.random() < 0.35:
        width = pace = log_uniform(rng, 0.85, 1.15)
        rest = np.full(len(intervals), pace)
    else:
        pace = log_uniform(rng, 0.3, 1.6)
        width = log_uniform(rng, 0.45 if pace < 0.5 else 0.6, 1.2 if pace < 0.5 else 1.6)
        rest = pace**1.4 * np.exp(irregular * rng.normal(size=len(intervals)))
        pace = pace**0.75
    repolarising = np.minimum(0.36, 0.7 * (intervals - 2 * _QRS_S))
    old = np.column_stack([np.full(len(intervals), 2 * _QRS_S), repolarising, intervals - 2 * _QRS_S - repolarising])
    new = old * np.column_stack([np.full(len(old), width), np.full(len(old), pace), rest])
    new[:, 1] += np.maximum(_SHORTEST_S - new.sum(axis=1), 0)
    knots = beats[0] - _QRS_S + np.cumsum([0, *old.ravel()])
    moved = np.cumsum([0, *new.ravel()]) - rng.random() * new[0].sum()
    leads = read_at(heart.leads, np.interp(TIMES, moved, knots))
    beats, times = np.interp(beats, knots, moved), np.diff(moved[::3])
    fibrillating = np.median(np.abs(np.diff(np.log(times)))) > _IRREGULAR and not heart.unusual[first:][:12].any()
    if fibrillating and rng.random() < 0.6:
        leads = _flattened(rng, leads, beats, width)
    if rng.random() < (0.65 if fibrillating else 0.3 if irregular else 0):
        leads += np.ptp(leads, axis=0) * _atrial_waves(rng, leads.shape[1])
    return leads, beats


def _flattened(rng: Generator, leads: Floats, beats: Floats, width: float) -> Floats:
    """With little left of the P and T waves, as in atrial fibrillation under digoxin."""
    onsets = beats - 1.2 * width * _QRS_S
    baseline = np.column_stack([np.interp(TIMES, onsets, level) for level in read_at(leads, onsets).T])
    since = TIMES - onsets[np.maximum(np.searchsorted(onsets, TIMES) - 1, 0)]
    end = 2.3 * width * _QRS_S
    kept = np.interp(since, [end, end + rng.uniform(0.03, 0.2)], [1, rng.uniform(-0.1, 0.4)])
    return np.asarray(baseline + (leads - baseline) * kept[:, None])


def _atrial_waves(rng: Generator, axes: int) -> Floats:
    """Of fibrillation or flutter, beside a QRS complex of height 1."""
    phase = 2 * np.pi * rng.uniform(3.8, 8) * TIMES[:, None] + rng.uniform(0, 2.5) * wavering(rng, 25)
    waves = np.hstack([np.sin(phase), 0.4 * np.sin(2 * phase + rng.uniform(0, 6))])
    return np.asarray(waves @ rng.normal(0, log_uniform(rng, 0.02, 0.15), (2, axes)))


def tachycardia(rng: Generator, library: Library) -> Beating:
    heart = one_of(rng, one_of(rng, library.tachycardias))
    cycle = float(np.median(np.diff(heart.beats)))
    speed = np.clip(log_uniform(rng, 0.75, 1.45), cycle / 0.56, cycle / _SHORTEST_S)
    start = rng.random() * (len(heart.leads) / RATE - SECONDS * speed)
    return read_at(heart.leads, start + speed * TIMES), (heart.beats - start) / speed


def drawn_tachycardia(rng: Generator, library: Library) -> Beating:
    """A fast wave of few harmonics, each cycle much like the last. The recordings have too few patients with one."""
    beats = train(rng, rng.uniform(_SHORTEST_S, 0.38), rng.uniform(0.005, 0.03))
    order = np.arange(1, 8)
    weights = rng.normal(size=(len(order), 4)).view(np.complex128) * rng.uniform(0.15, 0.7) * order[:, None] ** -1.5
    weights[0] = 1, rng.uniform(0.3, 1) * np.exp(1j * rng.uniform(0, 6))
    phase = 2 * np.pi * np.interp(TIMES, beats, np.arange(len(beats)))
    axes = (np.exp(1j * phase[:, None] * order) @ weights).real * np.exp(rng.uniform(0.02, 0.12) * wavering(rng, 20))
    return axes * [1, 0.4], beats


def ventricular_run(rng: Generator, library: Library) -> Beating:
    """One recorded ventricular beat over and over, so fast that the beats run into each other."""
    heart = one_of(rng, [each for each in library.holters if each.ventricular.any()])
    period = log_uniform(rng, 0.25, 0.6)
    since = _SINCE * log_uniform(rng, 0.65, 1.15)
    since = np.where(since > 0.08, 0.08 + (since - 0.08) * (0.6 / period) ** rng.uniform(0.2, 0.9), since)
    cut = read_at(heart.leads, rng.choice(heart.beats[heart.ventricular]) + since)
    ends = read_at(cut, np.interp([-0.12, 0.46], since, _SINCE + _LEAD_IN_S))
    cut -= ends[0] + (ends[1] - ends[0]) * np.interp(since, [-0.12, 0.46], [0, 1])[:, None]
    cut *= np.interp(since, [-0.16, -0.09, 0.38, 0.48], [0, 1, 1, 0])[:, None]
    beats = train(rng, period, log_uniform(rng, 0.003, 0.05))
    gains = 1 + log_uniform(rng, 0.02, 0.2) * rng.normal(size=len(beats))
    return placed([cut] * len(beats), beats, gains, _LEAD_IN_S), beats


def drawn(rng: Generator, library: Library) -> Beating:
    """Sums of bell curves, as patient simulators and test signals have them, in many rhythms."""
    period = log_uniform(rng, 0.25, 2.1)
    beats = train(rng, period, one_of(rng, (0, 0.02, 0.04, 0.25 if period > 0.45 else 0.03)))
    pattern = one_of(rng, ([0], [0], [0], [0], [1], [0, 1], [0, 1], [0, 0, 1], [0, 1, 2], [0, 0, 0, 1, 1]))
    pattern = pattern if period > 0.45 else pattern[-1:]
    kinds = np.resize(np.roll(pattern, rng.integers(5)), len(beats))
    beats = beats - (kinds > 0) * rng.uniform(0, 0.4) * period
    shapes = [_drawn_beat(rng, period, wide) for wide in (False, True, True)[: max(pattern) + 1]]
    heights = np.resize([1, rng.uniform(0.25, 1) if rng.random() < 0.15 else 1], len(beats))
    apart = np.diff(beats, prepend=-np.inf) > _SHORTEST_S
    axes = placed([shapes[kind] for kind in kinds[apart]], beats[apart], heights[apart], _LEAD_IN_S)
    if rng.random() < 0.15:
        axes += _atrial_waves(rng, 2)
    return axes, beats[apart]


def _drawn_beat(rng: Generator, period: float, wide: bool) -> Floats:
    squeeze = min(1.0, period**0.5)
    width = rng.uniform(0.018, 0.036) if wide else log_uniform(rng, 0.005 if period < 0.45 else 0.007, 0.016)
    r = rng.normal(size=2)
    r *= (log_uniform(rng, 0.7, 2.2) if wide else 1) / np.linalg.norm(r)
    t_size = log_uniform(rng, 0.15, 0.5) if rng.random() < 0.8 or wide else log_uniform(rng, 0.5, 2.2)
    t_wave = t_size * ((-r if wide else r * one_of(rng, (1, 1, -1))) + rng.normal(0, 0.3, 2))
    waves = [
        (0, width, r),
        (rng.uniform(2, 3) * width, width * rng.uniform(0.7, 1.3), -r * rng.uniform(0, 0.5) + rng.normal(0, 0.3, 2)),
        (rng.uniform(0.22, 0.34) * squeeze, rng.uniform(0.05 if wide else 0.033, 0.075) * squeeze, t_wave),
    ]
    if not wide:
        waves.append((-2.7 * width, 0.8 * width, -r * rng.uniform(0, 0.2) + rng.normal(0, 0.1, 2)))
        waves.append((-rng.uniform(0.13, 0.22) * squeeze, 0.022 * squeeze, rng.normal(0, 0.09, 2)))
    elif rng.random() < 0.2:  # a pacing spike
        waves.append((-rng.uniform(0.03, 0.08), 0.002, rng.normal(0, 2, 2)))
    return np.asarray(sum(np.outer(np.exp(-0.5 * ((_SINCE - at) / size) ** 2), axes) for at, size, axes in waves))


def test_pulses(rng: Generator, library: Library) -> Beating:
    """What monitors are tested with: a triangle or a bell as wide as an adult's QRS complex, often with no T wave."""
    base = rng.uniform(0.06, 0.125)
    if rng.random() < 0.7:
        dip = one_of(rng, (0, rng.uniform(0.05, 0.25)))
        shape = np.interp(_SINCE, np.array([-0.48, 0, 0.42, 0.55]) * base, [0, 1, -dip, 0])
    else:
        shape = np.exp(-0.5 * (_SINCE / (base / 5.4)) ** 2)
    period = log_uniform(rng, 0.28, 2.0)
    if period > 0.6 and rng.random() < 0.3:
        shape += rng.uniform(0.1, 1.2) * np.sin(np.pi * np.clip((_SINCE - 0.12) / 0.18, 0, 1))
    beats = train(rng, period, 0)
    return placed([shape[:, None]] * len(beats), beats, np.ones(len(beats)), _LEAD_IN_S), beats


Maker = Callable[[Generator, Library], Beating]
_SHARES: dict[Maker, float] = {
    holter: 0.5,
    twelve_lead: 0.22,
    tachycardia: 0.06,
    drawn_tachycardia: 0.03,
    ventricular_run: 0.05,
    drawn: 0.115,
    test_pulses: 0.025,
}
VENTRICULAR = (tachycardia, drawn_tachycardia, ventricular_run)


def any_maker(rng: Generator) -> Maker:
    return weighted(rng, _SHARES)
