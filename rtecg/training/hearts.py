"""Hearts to learn from: recorded ones at other rates and widths, and made ones for what recordings lack.

Each maker returns a few axes of signal and the times of the beats. The numbers are ranges to draw from.
"""

from collections.abc import Callable

import numpy as np

from rtecg.dsp.kernel import Floats

from .draws import Draw, read_at
from .recordings import RATE, Heart

Beating = tuple[Floats, Floats]
_QRS_S = 0.06  # to either side of a label
_SHORTEST_S = 0.235  # interval, which is 255 bpm
_IRREGULAR = 0.12  # The usual change from one interval to the next, as a logarithm, in atrial fibrillation.
_LEAD_IN_S = 0.35
_SINCE = np.arange(RATE) / RATE - _LEAD_IN_S  # the times of a made beat, from its R wave


def holter(draw: Draw) -> Beating:
    """Half of the draws lie near an unusual beat."""
    heart = draw.one_of(draw.library.holters)
    unusual = np.flatnonzero(heart.unusual)
    if len(unusual) and draw.chance(0.5):
        return _retimed(draw, heart, int(draw.rng.choice(unusual) - draw.rng.integers(2, 8)))
    return _retimed(draw, heart, int(draw.rng.integers(len(heart.beats))))


def bedside(draw: Draw) -> Beating:
    """A patient in intensive care, where beats have many odd shapes and the rhythm hardly varies."""
    heart = draw.one_of(draw.library.bedside)
    return _retimed(draw, heart, int(draw.rng.integers(len(heart.beats))))


def twelve_lead(draw: Draw) -> Beating:
    heart = draw.one_of(draw.library.twelve_leads)
    leads, beats = _retimed(draw, heart, int(draw.rng.integers(8)))
    return leads[:, draw.rng.choice(leads.shape[1], 3, replace=False)], beats


def _retimed(draw: Draw, heart: Heart, first: int) -> Beating:
    """The QRS complex, the T wave and the rest after it each get their own speed, as they do in a real heart."""
    count, irregular = 5 * draw.seconds + 1, draw.one_of((0, 0, 0.2, 0.5, 0.7, 0.9))
    irregular = 0 if draw.keeps_rhythm and draw.chance(draw.keeps_rhythm) else irregular
    first = max(0, min(first, len(heart.beats) - count))
    beats = heart.beats[first : first + count]
    intervals = np.maximum(np.diff(beats), 3 * _QRS_S)
    if draw.chance(0.35):
        width = pace = draw.log_uniform(0.85, 1.15)
        rest = np.full(len(intervals), pace)
    else:
        pace = draw.log_uniform(0.3, 1.6)
        width = draw.log_uniform(0.45 if pace < 0.5 else 0.6, 1.2 if pace < 0.5 else 1.6)
        rest = pace**1.4 * np.exp(irregular * draw.rng.normal(size=len(intervals)))
        pace = pace**0.75
    repolarising = np.minimum(0.36, 0.7 * (intervals - 2 * _QRS_S))
    old = np.column_stack([np.full(len(intervals), 2 * _QRS_S), repolarising, intervals - 2 * _QRS_S - repolarising])
    new = old * np.column_stack([np.full(len(old), width), np.full(len(old), pace), rest])
    new[:, 1] += np.maximum(_SHORTEST_S - new.sum(axis=1), 0)
    knots = beats[0] - _QRS_S + np.cumsum([0, *old.ravel()])
    moved = np.cumsum([0, *new.ravel()]) - draw.rng.random() * new[0].sum()
    leads = read_at(heart.leads, np.interp(draw.times, moved, knots))
    beats, times = np.interp(beats, knots, moved), np.diff(moved[::3])
    fibrillating = np.median(np.abs(np.diff(np.log(times)))) > _IRREGULAR and not heart.unusual[first:][:12].any()
    if fibrillating and draw.chance(0.6):
        leads = _flattened(draw, leads, beats, width)
    if draw.rng.random() < (0.65 if fibrillating else 0.3 if irregular else 0):
        leads += np.ptp(leads, axis=0) * _atrial_waves(draw, leads.shape[1])
    return leads, beats


def _flattened(draw: Draw, leads: Floats, beats: Floats, width: float) -> Floats:
    """With little left of the P and T waves, as in atrial fibrillation under digoxin."""
    onsets = beats - 1.2 * width * _QRS_S
    baseline = np.column_stack([np.interp(draw.times, onsets, level) for level in read_at(leads, onsets).T])
    since = draw.times - onsets[np.maximum(np.searchsorted(onsets, draw.times) - 1, 0)]
    end = 2.3 * width * _QRS_S
    kept = np.interp(since, [end, end + draw.uniform(0.03, 0.2)], [1, draw.uniform(-0.1, 0.4)])
    return np.asarray(baseline + (leads - baseline) * kept[:, None])


def _atrial_waves(draw: Draw, axes: int) -> Floats:
    """Of fibrillation or flutter, beside a QRS complex of height 1."""
    phase = 2 * np.pi * draw.uniform(3.8, 8) * draw.times[:, None] + draw.uniform(0, 2.5) * draw.wavering(3.5)
    waves = np.hstack([np.sin(phase), 0.4 * np.sin(2 * phase + draw.uniform(0, 6))])
    return np.asarray(waves @ draw.rng.normal(0, draw.log_uniform(0.02, 0.15), (2, axes)))


def tachycardia(draw: Draw) -> Beating:
    heart = draw.one_of(draw.one_of(draw.library.tachycardias))
    cycle = float(np.median(np.diff(heart.beats)))
    speed = np.clip(draw.log_uniform(0.75, 1.45), cycle / 0.56, cycle / _SHORTEST_S)
    start = draw.uniform(0, max(len(heart.leads) / RATE - draw.seconds * speed, 0))
    return read_at(heart.leads, start + speed * draw.times), (heart.beats - start) / speed


def drawn_tachycardia(draw: Draw) -> Beating:
    """A fast wave of few harmonics, each cycle much like the last. The recordings have too few patients with one."""
    beats = draw.train(draw.uniform(_SHORTEST_S, 0.38), draw.uniform(0.005, 0.03))
    order = np.arange(1, 8)
    weights = (
        draw.rng.normal(size=(len(order), 4)).view(np.complex128) * draw.uniform(0.15, 0.7) * order[:, None] ** -1.5
    )
    weights[0] = 1, draw.uniform(0.3, 1) * np.exp(1j * draw.uniform(0, 6))
    phase = 2 * np.pi * np.interp(draw.times, beats, np.arange(len(beats)))
    axes = (np.exp(1j * phase[:, None] * order) @ weights).real * np.exp(draw.uniform(0.02, 0.12) * draw.wavering(3))
    return axes * [1, 0.4], beats


def ventricular_run(draw: Draw) -> Beating:
    """One recorded ventricular beat over and over, so fast that the beats run into each other."""
    heart = draw.one_of([each for each in draw.library.holters if each.ventricular.any()])
    period = draw.log_uniform(0.25, 0.6)
    since = _SINCE * draw.log_uniform(0.65, 1.15)
    since = np.where(since > 0.08, 0.08 + (since - 0.08) * (0.6 / period) ** draw.uniform(0.2, 0.9), since)
    cut = read_at(heart.leads, draw.rng.choice(heart.beats[heart.ventricular]) + since)
    cut = _faded(cut, since)
    beats = draw.train(period, draw.log_uniform(0.003, 0.05))
    gains = 1 + draw.log_uniform(0.02, 0.2) * draw.rng.normal(size=len(beats))
    return draw.placed([cut] * len(beats), beats, gains, _LEAD_IN_S), beats


def escape_rhythm(draw: Draw) -> Beating:
    """One recorded ventricular beat, slow and made still wider, as in a complete block or with too much potassium."""
    heart = draw.one_of([each for each in draw.library.holters if each.ventricular.any()])
    since = np.arange(round(1.3 * RATE)) / RATE - _LEAD_IN_S
    recorded = since / draw.log_uniform(1, 1.9)
    cut = read_at(heart.leads, draw.rng.choice(heart.beats[heart.ventricular]) + recorded)
    beats = draw.train(draw.log_uniform(0.9, 2.1), draw.log_uniform(0.003, 0.04))
    gains = 1 + 0.04 * draw.rng.normal(size=len(beats))
    return draw.placed([_faded(cut, recorded)] * len(beats), beats, gains, _LEAD_IN_S), beats


def _faded(cut: Floats, since: Floats) -> Floats:
    """A beat that begins and ends at 0. `since` has each row's time from the R wave, as it was recorded."""
    ends = read_at(cut, np.interp([-0.12, 0.46], since, np.arange(len(cut)) / RATE))
    level = ends[0] + (ends[1] - ends[0]) * np.interp(since, [-0.12, 0.46], [0, 1])[:, None]
    return np.asarray((cut - level) * np.interp(since, [-0.16, -0.09, 0.38, 0.48], [0, 1, 1, 0])[:, None])


def drawn(draw: Draw) -> Beating:
    """Sums of bell curves, as patient simulators and test signals have them, in many rhythms."""
    period = draw.log_uniform(0.25, 2.1)
    beats = draw.train(period, draw.one_of((0, 0.02, 0.04, 0.25 if period > 0.45 else 0.03)))
    pattern = draw.one_of(([0], [0], [0], [0], [1], [0, 1], [0, 1], [0, 0, 1], [0, 1, 2], [0, 0, 0, 1, 1]))
    pattern = pattern if period > 0.45 else pattern[-1:]
    kinds = np.resize(np.roll(pattern, draw.rng.integers(5)), len(beats))
    beats = beats - (kinds > 0) * draw.uniform(0, 0.4) * period
    shapes = [_drawn_beat(draw, period, wide) for wide in (False, True, True)[: max(pattern) + 1]]
    heights = np.resize([1, draw.uniform(0.25, 1) if draw.chance(0.15) else 1], len(beats))
    apart = np.diff(beats, prepend=-np.inf) > _SHORTEST_S
    axes = draw.placed([shapes[kind] for kind in kinds[apart]], beats[apart], heights[apart], _LEAD_IN_S)
    if draw.chance(0.15):
        axes += _atrial_waves(draw, 2)
    elif period > 1 and draw.chance(0.3):
        axes += _lone_p_waves(draw, 2)
    return axes, beats[apart]


def _lone_p_waves(draw: Draw, axes: int) -> Floats:
    """Of a heart block, at their own rate, beside a QRS complex of height 1."""
    shape = np.exp(-0.5 * (_SINCE / draw.uniform(0.018, 0.03)) ** 2)[:, None]
    times = draw.train(draw.uniform(0.5, 1), 0.03)
    waves = draw.placed([shape] * len(times), times, np.ones(len(times)), _LEAD_IN_S)
    return draw.spread(waves, axes) * draw.log_uniform(0.08, 0.3)


def _drawn_beat(draw: Draw, period: float, wide: bool) -> Floats:
    squeeze = min(1.0, period**0.5)
    width = (
        draw.uniform(0.018, 0.05 if period > 1 else 0.036)
        if wide
        else draw.log_uniform(0.005 if period < 0.45 else 0.007, 0.016)
    )
    r = draw.rng.normal(size=2)
    r *= (draw.log_uniform(0.7, 2.2) if wide else 1) / np.linalg.norm(r)
    t_size = draw.log_uniform(0.15, 0.5) if draw.chance(0.8) or wide else draw.log_uniform(0.5, 2.2)
    t_wave = t_size * ((-r if wide else r * draw.one_of((1, 1, -1))) + draw.rng.normal(0, 0.3, 2))
    t_delay = draw.uniform(0.22, 0.34) * squeeze
    if period > 0.9 and not wide and draw.chance(0.35):  # a long QT interval, often with a tall T wave
        t_delay, t_wave = draw.uniform(0.34, 0.55), t_wave / t_size * draw.uniform(0.3, 1.2)
    waves = [
        (0, width, r),
        (
            draw.uniform(2, 3) * width,
            width * draw.uniform(0.7, 1.3),
            -r * draw.uniform(0, 0.5) + draw.rng.normal(0, 0.3, 2),
        ),
        (t_delay, draw.uniform(0.05 if wide else 0.033, 0.075) * squeeze, t_wave),
    ]
    if not wide:
        waves.append((-2.7 * width, 0.8 * width, -r * draw.uniform(0, 0.2) + draw.rng.normal(0, 0.1, 2)))
        waves.append((-draw.uniform(0.13, 0.22) * squeeze, 0.022 * squeeze, draw.rng.normal(0, 0.09, 2)))
    elif draw.chance(0.2):  # a pacing spike
        waves.append((-draw.uniform(0.03, 0.08), 0.002, draw.rng.normal(0, 2, 2)))
    return np.asarray(sum(np.outer(np.exp(-0.5 * ((_SINCE - at) / size) ** 2), axes) for at, size, axes in waves))


def test_pulses(draw: Draw) -> Beating:
    """What monitors are tested with: a triangle or a bell as wide as an adult's QRS complex, often with no T wave."""
    base = draw.uniform(0.06, 0.125)
    if draw.chance(0.7):
        dip = draw.one_of((0, draw.uniform(0.05, 0.25)))
        shape = np.interp(_SINCE, np.array([-0.48, 0, 0.42, 0.55]) * base, [0, 1, -dip, 0])
    else:
        shape = np.exp(-0.5 * (_SINCE / (base / 5.4)) ** 2)
    period = draw.log_uniform(0.28, 2.0)
    if period > 0.6 and draw.chance(0.3):
        shape += draw.uniform(0.1, 1.2) * np.sin(np.pi * np.clip((_SINCE - 0.12) / 0.18, 0, 1))
    beats = draw.train(period, 0)
    return draw.placed([shape[:, None]] * len(beats), beats, np.ones(len(beats)), _LEAD_IN_S), beats


Maker = Callable[[Draw], Beating]
_SHARES: dict[Maker, float] = {
    holter: 0.42,
    twelve_lead: 0.17,
    bedside: 0.12,
    tachycardia: 0.05,
    drawn_tachycardia: 0.025,
    ventricular_run: 0.045,
    escape_rhythm: 0.03,
    drawn: 0.115,
    test_pulses: 0.025,
}
RECORDED = (holter, twelve_lead, bedside)
VENTRICULAR = (tachycardia, drawn_tachycardia, ventricular_run)
BLUNT = (tachycardia, drawn_tachycardia)
"""These have no sharp part, and so nothing that passes a high-pass."""


def any_maker(draw: Draw) -> Maker:
    return draw.weighted(_SHARES)
