"""Everything that is no heartbeat: noise that goes on, and things that repeat. The numbers are ranges to draw from."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from rtecg.dsp.kernel import Floats

from .draws import Draw, slopes
from .recordings import RATE

_LEAD_IN_S = 0.2
_SINCE = np.arange(round(0.9 * RATE)) / RATE - _LEAD_IN_S


def electrode_motion(draw: Draw) -> Floats:
    return draw.stretch_of(draw.library.noise["em"], draw.one_of((1, draw.log_uniform(0.6, 2))))


def muscle(draw: Draw) -> Floats:
    return draw.stretch_of(draw.library.noise["ma"], draw.log_uniform(0.6, 1.5))


def wander(draw: Draw) -> Floats:
    return draw.stretch_of(draw.library.noise["bw"], draw.log_uniform(0.7, 4))


def wrist(draw: Draw) -> Floats:
    """As it is, or its slope, which is what a capacitive electrode makes of motion."""
    axes = draw.stretch_of(draw.one_of(draw.library.wrists), draw.log_uniform(0.7, 1.35))
    axes = axes[:, draw.rng.choice(axes.shape[1], 3, replace=False)]
    if draw.chance(0.35):
        axes = _high_passed(axes - axes[0], draw.log_uniform(2, 30))
    return np.asarray((axes - axes.mean(axis=0)) / (axes.std(axis=0) + 1e-9))


def shirt(draw: Draw) -> Floats:
    """What the electrodes of a real shirt make of walking and jogging. Much of it is clipped."""
    return draw.stretch_of(draw.one_of(draw.library.shirts), draw.log_uniform(0.7, 1.25))


def scalp(draw: Draw) -> Floats:
    """Three leads of an EEG, from which the heart has been subtracted."""
    leads = draw.stretch_of(draw.one_of(draw.library.scalps).noise, draw.log_uniform(0.8, 1.25))
    return leads[:, draw.rng.choice(leads.shape[1], 3, replace=False)]


def contractions(draw: Draw) -> Floats:
    """Muscle that works in a rhythm: broad noise in bursts, whose fine structure never repeats."""
    bell = np.exp(-0.5 * ((_SINCE - 0.2) / draw.log_uniform(0.02, 0.15)) ** 2)[:, None]
    times = draw.train(draw.log_uniform(0.33, 2.5), 0.03)
    envelope = draw.placed([bell] * len(times), times, np.exp(0.25 * draw.rng.normal(size=len(times))), _LEAD_IN_S)
    noise = _high_passed(draw.rng.normal(size=(len(envelope), 2)), draw.log_uniform(3, 30))
    return np.asarray(noise * (envelope + draw.log_uniform(0.02, 0.3)))


def coloured(draw: Draw) -> Floats:
    """Gaussian noise in any band, steady or in bursts."""
    hertz = np.fft.rfftfreq(len(draw.times), 1 / RATE) + 0.01
    gain = np.exp(-0.5 * (np.log(hertz / draw.log_uniform(1.5, 60)) / draw.log_uniform(0.2, 2)) ** 2)
    spectrum = draw.rng.normal(size=(len(gain), 4)).view(np.complex128) * gain[:, None]
    return np.asarray(
        np.fft.irfft(spectrum, axis=0) * np.exp(draw.uniform(0, 1.3) * draw.wavering(draw.uniform(0.3, 7)))
    )


def gait(draw: Draw) -> Floats:
    """Harmonics of a stride, of which every second one is the step."""
    phase = 2 * np.pi * draw.log_uniform(0.6, 1.6) * draw.times[:, None] + draw.uniform(0, 0.3) * draw.wavering(1.5)
    order = np.arange(1, draw.rng.integers(5, 20))
    sizes = order ** -draw.uniform(0, 1.3) * np.where(order % 2, draw.uniform(0.3, 1), 1)
    weights = draw.rng.normal(size=(len(order), 4)).view(np.complex128) * sizes[:, None]
    waves = np.cumprod(np.broadcast_to(np.exp(1j * phase), (len(phase), len(order))), axis=1)
    return np.asarray((waves @ weights).real * np.exp(0.15 * draw.wavering(2.5)))


def jumps(draw: Draw) -> Floats:
    """Electrodes that pop and lose contact, at no fixed times."""
    count = 1 + int(draw.log_uniform(0.1, 3.5) * draw.seconds)
    shapes = [draw.one_of((_knock, _step, _pulse, _tap))(draw)[:, None] * draw.rng.normal(size=2) for _ in range(3)]
    chosen = [draw.one_of(shapes) for _ in range(count)]
    return draw.placed(chosen, draw.rng.uniform(0, draw.seconds, count), draw.rng.normal(size=count), _LEAD_IN_S)


def generator(draw: Draw) -> Floats:
    """Sines, squares, sawteeth and triangles, as they are or through a coupling capacitor."""
    cycle = (draw.log_uniform(0.4, 14) * draw.times + draw.rng.random()) % 1
    square = 1.0 * (cycle < draw.one_of((0.5, draw.uniform(0.1, 0.9))))
    wave = draw.one_of((np.sin(2 * np.pi * cycle), square, square, cycle, np.abs(cycle - 0.5)))[:, None]
    return _high_passed(wave, draw.log_uniform(0.3, 30)) if draw.chance(0.5) else wave


def _high_passed(x: Floats, hertz: float) -> Floats:
    keep = np.exp(-2 * np.pi * hertz / RATE)
    return np.asarray(signal.lfilter([keep, -keep], [1, -keep], x, axis=0))


def _rectangle(draw: Draw) -> Floats:
    shape = 1.0 * ((_SINCE >= 0) & (draw.log_uniform(0.003, 0.3) > _SINCE))
    return _high_passed(shape, draw.log_uniform(0.1, 15)) if draw.chance(0.3) else shape


def _brief_rectangle(draw: Draw) -> Floats:
    return np.asarray((_SINCE >= 0) & (draw.log_uniform(0.006, 0.06) > _SINCE), float)


def _pulse(draw: Draw) -> Floats:
    """Narrower than an adult's QRS complex."""
    at = np.clip(_SINCE / draw.uniform(0.008, 0.044), -0.5, 0.5)
    return draw.one_of((np.cos(np.pi * at), np.cos(np.pi * at) ** 2, 1 - 2 * np.abs(at), np.sin(2 * np.pi * at)))


def _step(draw: Draw) -> Floats:
    after = np.maximum(_SINCE, 0)
    return np.asarray(np.exp(-after / draw.log_uniform(0.015, 0.2)) - np.exp(-after / draw.log_uniform(0.001, 0.01)))


def _knock(draw: Draw) -> Floats:
    phase = 2 * np.pi * draw.log_uniform(3.5, 40) * _SINCE + draw.one_of((0, draw.uniform(0, np.pi)))
    return np.asarray((_SINCE >= 0) * np.exp(-np.maximum(_SINCE, 0) / draw.log_uniform(0.018, 0.18)) * np.sin(phase))


def _tap(draw: Draw) -> Floats:
    """Any brief shape: smooth noise under a bell."""
    knots = np.arange(-_LEAD_IN_S, 0.75, draw.log_uniform(0.008, 0.04))
    noise = np.convolve(np.interp(_SINCE, knots, draw.rng.normal(size=len(knots))), np.hanning(7), "same")
    width = draw.log_uniform(0.015, 0.08) * np.where(_SINCE < 0, draw.uniform(0.2, 1), 1)
    return np.asarray(noise * np.exp(-0.5 * (_SINCE / width) ** 2))


def _tone(draw: Draw) -> Floats:
    """A few cycles under a bell."""
    hertz = draw.log_uniform(6, 45)
    bell = np.exp(-0.5 * (_SINCE * hertz / draw.log_uniform(0.25, 2)) ** 2)
    return np.asarray(bell * np.sin(2 * np.pi * hertz * _SINCE + draw.uniform(0, np.pi)))


def _swell(draw: Draw) -> Floats:
    """Too slow for a QRS complex, as a lone P or T wave is."""
    return np.asarray(np.exp(-0.5 * (_SINCE / draw.uniform(0.035, 0.07)) ** 2))


def _stance(draw: Draw) -> Floats:
    """The load on a sole: a steep rise at the heel's strike, one or two humps, and a fall as the toes leave."""
    rise, length = draw.log_uniform(0.01, 0.1), draw.uniform(0.2, 0.6)
    knots = [0, rise, (rise + length) / 2, length, length + draw.uniform(0.03, 0.09)]
    load = np.interp(_SINCE, knots, [0, 1, draw.uniform(0.3, 1.1), draw.uniform(0.2, 1.2), 0])
    return np.convolve(load, np.hanning(9) / 4, "same")


def _jolt(draw: Draw) -> Floats:
    """As wide as a QRS complex. Only amid sway is it known for what it is: alone, it is a test pulse."""
    at = _SINCE / draw.log_uniform(0.012, 0.035)
    return np.asarray(np.exp(-0.5 * at**2) * draw.one_of((at**0, at, 1 - at**2)))


_SHAPES = {_rectangle: 0.25, _pulse: 0.17, _step: 0.06, _knock: 0.18, _tap: 0.2, _tone: 0.1, _swell: 0.04}
_SHAPES[_stance] = 0.06
_SQUARE_WAVES = 0.1


def repeating(draw: Draw) -> tuple[Floats, Floats]:
    """One shape again and again, like footfalls or a transmitter's bursts; and its times."""
    if draw.chance(_SQUARE_WAVES):
        return _square_wave(draw)
    make = draw.weighted(_SHAPES)
    shape = make(draw)[:, None]
    jitter = draw.one_of((0, 0.01, 0.03, 0.06))
    times = draw.train(draw.log_uniform(0.28, 2.0), jitter)
    sway: Floats = np.empty((len(draw.times), 0))
    kind = draw.rng.random() if make is not _rectangle else 1
    if kind < 0.25:
        sway, times = _steps(draw)
        shape = _jolt(draw)[:, None] if draw.chance(0.35) else shape
    elif kind < 0.42:
        shape = _stride(draw, shape)
    elif kind < 0.5:
        shape = np.column_stack([shape, make(draw)])
    gains = np.exp(draw.one_of((0, 0.1, 0.25) if jitter else (0, 0, 0.1)) * draw.rng.normal(size=len(times)))
    gains[::2] *= draw.one_of((1, 1, 1, draw.uniform(0.4, 1)))  # left and right foot
    shapes = _varied(draw, shape, len(times)) if jitter and draw.chance(0.8) else [shape] * len(times)
    events = draw.placed(shapes, times, gains, _LEAD_IN_S)
    return np.hstack([events / (np.abs(events).max() + 1e-9), sway]), times


def _varied(draw: Draw, shape: Floats, count: int) -> list[Floats]:
    """No two steps are quite alike: each adds its own amounts of two other shapes."""
    others = [np.roll(draw.one_of((_tap, _knock, _jolt))(draw), draw.rng.integers(RATE // 10)) for _ in range(2)]
    basis = np.array([np.outer(other / np.abs(other).max(), np.abs(shape).max(axis=0)) for other in others])
    basis = np.pad(basis, ((0, 0), (0, len(shape) - len(_SINCE)), (0, 0)))
    return list(shape + np.tensordot(draw.rng.normal(0, draw.uniform(0.08, 0.4), (count, 2)), basis, 1))


def between_beats(draw: Draw, beats: Floats) -> tuple[Floats, Floats]:
    """An impact at about the same phase of every interval, as when a runner's cadence equals the pulse."""
    phases = draw.uniform(0.35, 0.7) + draw.uniform(0, 0.04) * draw.rng.normal(size=len(beats) - 1)
    times = beats[:-1] + phases * np.diff(beats)
    shape = draw.one_of((_jolt, _tap, _knock, _pulse, _step))(draw)[:, None]
    gains = np.exp(draw.uniform(0, 0.25) * draw.rng.normal(size=len(times)))
    return draw.placed([shape] * len(times), times, gains, _LEAD_IN_S), times


def recoil(draw: Draw, beats: Floats) -> Floats:
    """Each beat shakes the body, and so moves a capacitive electrode: slow waves, with slopes that peak at 1.

    They repeat with the heart as a stride's sway does with a footfall, and can be taller than the QRS complex.
    """
    since = np.maximum(_SINCE + _LEAD_IN_S - draw.uniform(0, 0.1), 0)[:, None]
    ages = since / draw.rng.uniform(0.07, 0.25, 4)
    hertz = 1.5 * 6 ** draw.rng.random(4)
    modes = ages * np.exp(-ages) * np.sin(2 * np.pi * (hertz * since + draw.rng.random(4))) / hertz
    shape = draw.spread(modes, 2) * np.minimum((_SINCE[-1] - _SINCE) / 0.2, 1)[:, None]
    gains = np.exp(draw.uniform(0.05, 0.3) * draw.rng.normal(size=len(beats)))
    return draw.placed([shape / np.abs(slopes(shape)).max()] * len(beats), beats, gains, 0)


def footfalls(draw: Draw, sway: Floats) -> Floats:
    """A sharp shape of height 1 near each crest of this sway."""
    times = signal.find_peaks(sway, distance=draw.uniform(0.26, 0.5) * RATE)[0] / RATE + draw.uniform(-0.15, 0.15)
    shape = draw.one_of((_jolt, _jolt, _tap, _knock))(draw)[:, None]
    gains = np.exp(draw.uniform(0.05, 0.25) * draw.rng.normal(size=len(times)))
    return draw.placed([shape / np.abs(shape).max()] * len(times), times, gains, _LEAD_IN_S)


def lookalike(draw: Draw) -> tuple[Floats, Floats]:
    """What comes nearest to a heart: a machine's brief pulses, or impacts amid sway. Each lead colours the shape."""
    kind = draw.rng.random()
    sway: Floats
    if kind < 0.12:
        return _square_wave(draw)
    if kind < 0.56:
        brief = _brief_rectangle(draw)
        shape = draw.one_of((brief, brief, _rectangle(draw), _pulse(draw)))
        sway, times = np.empty((len(draw.times), 0)), draw.train(draw.log_uniform(0.35, 1.8), 0)
    else:
        shape = draw.one_of((_jolt, _jolt, _tap, _knock))(draw)
        sway, times = _steps(draw)
    slope = np.gradient(np.convolve(shape, np.hanning(9), "same"))
    axes = np.column_stack([shape / np.abs(shape).max(), draw.uniform(0, 0.5) * slope / np.abs(slope).max()])
    gains = np.exp(draw.one_of((0, 0.1, 0.2)) * draw.rng.normal(size=len(times)))
    return np.hstack([draw.placed([axes] * len(times), times, gains, _LEAD_IN_S), sway]), times


def pulses(draw: Draw) -> Floats:
    """A machine's brief pulses, with edges that a low-pass may have rounded."""
    shape = _pulse(draw) if draw.chance(0.3) else _brief_rectangle(draw)
    shape = signal.lfilter(*signal.butter(2, draw.log_uniform(25, 150), fs=RATE), shape)
    times = draw.train(draw.log_uniform(0.35, 1.8), 0)
    return draw.placed([shape[:, None]] * len(times), times, np.ones(len(times)), _LEAD_IN_S)


def _square_wave(draw: Draw) -> tuple[Floats, Floats]:
    """Through a coupling capacitor; and the times of its rising edges."""
    period = draw.log_uniform(0.4, 2.5)
    rises = draw.train(period, 0)
    wave = 1.0 * ((draw.times - rises[0]) / period % 1 < draw.one_of((0.5, draw.uniform(0.15, 0.85))))
    return _high_passed(wave[:, None], draw.log_uniform(0.1, 30)), rises


def _steps(draw: Draw) -> tuple[Floats, Floats]:
    """A body's sway, and a time in each of its cycles."""
    sway = draw.one_of((wrist, wrist, gait))(draw)
    sway = sway / sway.std() * draw.log_uniform(0.05, 0.6)
    peaks = signal.find_peaks(sway[:, 0], distance=draw.uniform(0.26, 0.5) * RATE)[0]
    return sway, np.append(peaks / RATE, draw.seconds + 1) + draw.uniform(-0.15, 0.15)


def _stride(draw: Draw, impact: Floats) -> Floats:
    """What a foot feels: an impact among other swings and jolts, each at its own time and in its own direction."""
    others = [draw.one_of((_swell, _tap, _knock))(draw) for _ in range(draw.rng.integers(1, 4))]
    parts = [np.pad(part / np.abs(part).max(), (0, RATE // 2)) for part in (impact[:, 0], *others)]
    moved = np.column_stack([np.roll(part, draw.rng.integers(RATE // 2)) for part in parts])
    return np.asarray(moved @ draw.rng.normal(size=(len(parts), 2)))


Maker = Callable[[Draw], Floats]
BESIDE_A_HEART: dict[Maker, float] = {
    electrode_motion: 0.28,
    muscle: 0.12,
    wander: 0.05,
    wrist: 0.11,
    shirt: 0.1,
    scalp: 0.07,
    contractions: 0.04,
    coloured: 0.14,
    gait: 0.06,
    jumps: 0.1,
    generator: 0.02,
}
ALONE: dict[Maker, float] = BESIDE_A_HEART | {wrist: 0.35, shirt: 0.4, gait: 0.1, generator: 0.1}
