"""Everything that is no heartbeat: noise that goes on, and things that repeat. The numbers are ranges to draw from."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import signal

from rtecg.dsp.kernel import Floats

from .draws import SECONDS, TIMES, log_uniform, one_of, placed, stretch_of, train, wavering, weighted
from .recordings import RATE, Library

_LEAD_IN_S = 0.2
_SINCE = np.arange(round(0.9 * RATE)) / RATE - _LEAD_IN_S
_HERTZ = np.fft.rfftfreq(len(TIMES), 1 / RATE) + 0.01


def electrode_motion(rng: Generator, library: Library) -> Floats:
    return stretch_of(rng, library.noise["em"], one_of(rng, (1, log_uniform(rng, 0.6, 2))))


def muscle(rng: Generator, library: Library) -> Floats:
    return stretch_of(rng, library.noise["ma"], log_uniform(rng, 0.6, 1.5))


def wander(rng: Generator, library: Library) -> Floats:
    return stretch_of(rng, library.noise["bw"], log_uniform(rng, 0.7, 4))


def wrist(rng: Generator, library: Library) -> Floats:
    """As it is, or its slope, which is what a capacitive electrode makes of motion."""
    axes = stretch_of(rng, one_of(rng, library.wrists), log_uniform(rng, 0.7, 1.35))
    axes = axes[:, rng.choice(axes.shape[1], 3, replace=False)]
    if rng.random() < 0.35:
        axes = _high_passed(axes - axes[0], log_uniform(rng, 2, 30))
    return np.asarray((axes - axes.mean(axis=0)) / (axes.std(axis=0) + 1e-9))


def coloured(rng: Generator, library: Library) -> Floats:
    """Gaussian noise in any band, steady or in bursts."""
    gain = np.exp(-0.5 * (np.log(_HERTZ / log_uniform(rng, 1.5, 60)) / log_uniform(rng, 0.2, 2)) ** 2)
    spectrum = rng.normal(size=(len(gain), 4)).view(np.complex128) * gain[:, None]
    return np.asarray(
        np.fft.irfft(spectrum, axis=0) * np.exp(rng.uniform(0, 1.3) * wavering(rng, int(rng.integers(3, 50))))
    )


def gait(rng: Generator, library: Library) -> Floats:
    """Harmonics of a stride, of which every second one is the step."""
    phase = 2 * np.pi * log_uniform(rng, 0.6, 1.6) * TIMES[:, None] + rng.uniform(0, 0.3) * wavering(rng, 10)
    order = np.arange(1, rng.integers(5, 20))
    sizes = order ** -rng.uniform(0, 1.3) * np.where(order % 2, rng.uniform(0.3, 1), 1)
    weights = rng.normal(size=(len(order), 4)).view(np.complex128) * sizes[:, None]
    waves = np.cumprod(np.broadcast_to(np.exp(1j * phase), (len(phase), len(order))), axis=1)
    return np.asarray((waves @ weights).real * np.exp(0.15 * wavering(rng, 16)))


def jumps(rng: Generator, library: Library) -> Floats:
    """Electrodes that pop and lose contact, at no fixed times."""
    count = int(log_uniform(rng, 1, 25))
    shapes = [one_of(rng, (_knock, _step, _pulse, _tap))(rng)[:, None] * rng.normal(size=2) for _ in range(3)]
    chosen = [one_of(rng, shapes) for _ in range(count)]
    return placed(chosen, rng.uniform(0, SECONDS, count), rng.normal(size=count), _LEAD_IN_S)


def generator(rng: Generator, library: Library) -> Floats:
    """Sines, squares, sawteeth and triangles, as they are or through a coupling capacitor."""
    cycle = (log_uniform(rng, 0.4, 14) * TIMES + rng.random()) % 1
    square = 1.0 * (cycle < one_of(rng, (0.5, rng.uniform(0.1, 0.9))))
    wave = one_of(rng, (np.sin(2 * np.pi * cycle), square, square, cycle, np.abs(cycle - 0.5)))[:, None]
    return _high_passed(wave, log_uniform(rng, 0.3, 30)) if rng.random() < 0.5 else wave


def _high_passed(x: Floats, hertz: float) -> Floats:
    keep = np.exp(-2 * np.pi * hertz / RATE)
    return np.asarray(signal.lfilter([keep, -keep], [1, -keep], x, axis=0))


def _rectangle(rng: Generator) -> Floats:
    shape = 1.0 * ((_SINCE >= 0) & (log_uniform(rng, 0.003, 0.3) > _SINCE))
    return _high_passed(shape, log_uniform(rng, 0.1, 15)) if rng.random() < 0.3 else shape


def _pulse(rng: Generator) -> Floats:
    """Narrower than an adult's QRS complex."""
    at = np.clip(_SINCE / rng.uniform(0.008, 0.044), -0.5, 0.5)
    return one_of(rng, (np.cos(np.pi * at), np.cos(np.pi * at) ** 2, 1 - 2 * np.abs(at), np.sin(2 * np.pi * at)))


def _step(rng: Generator) -> Floats:
    after = np.maximum(_SINCE, 0)
    return np.asarray(np.exp(-after / log_uniform(rng, 0.015, 0.2)) - np.exp(-after / log_uniform(rng, 0.001, 0.01)))


def _knock(rng: Generator) -> Floats:
    phase = 2 * np.pi * log_uniform(rng, 3.5, 40) * _SINCE + one_of(rng, (0, rng.uniform(0, np.pi)))
    return np.asarray((_SINCE >= 0) * np.exp(-np.maximum(_SINCE, 0) / log_uniform(rng, 0.018, 0.18)) * np.sin(phase))


def _tap(rng: Generator) -> Floats:
    """Any brief shape: smooth noise under a bell."""
    knots = np.arange(-_LEAD_IN_S, 0.75, log_uniform(rng, 0.008, 0.04))
    noise = np.convolve(np.interp(_SINCE, knots, rng.normal(size=len(knots))), np.hanning(7), "same")
    width = log_uniform(rng, 0.015, 0.08) * np.where(_SINCE < 0, rng.uniform(0.2, 1), 1)
    return np.asarray(noise * np.exp(-0.5 * (_SINCE / width) ** 2))


def _tone(rng: Generator) -> Floats:
    """A few cycles under a bell."""
    hertz = log_uniform(rng, 6, 45)
    bell = np.exp(-0.5 * (_SINCE * hertz / log_uniform(rng, 0.25, 2)) ** 2)
    return np.asarray(bell * np.sin(2 * np.pi * hertz * _SINCE + rng.uniform(0, np.pi)))


def _swell(rng: Generator) -> Floats:
    """Too slow for a QRS complex, as a lone P or T wave is."""
    return np.asarray(np.exp(-0.5 * (_SINCE / rng.uniform(0.035, 0.07)) ** 2))


def _jolt(rng: Generator) -> Floats:
    """As wide as a QRS complex. Only amid sway is it known for what it is: alone, it is a test pulse."""
    at = _SINCE / log_uniform(rng, 0.012, 0.035)
    return np.asarray(np.exp(-0.5 * at**2) * one_of(rng, (at**0, at, 1 - at**2)))


_SHAPES = {_rectangle: 0.25, _pulse: 0.17, _step: 0.06, _knock: 0.18, _tap: 0.2, _tone: 0.1, _swell: 0.04}
_SQUARE_WAVES = 0.1


def repeating(rng: Generator, library: Library) -> tuple[Floats, Floats]:
    """One shape again and again, like footfalls or a transmitter's bursts; and its times."""
    if rng.random() < _SQUARE_WAVES:
        return _square_wave(rng)
    make = weighted(rng, _SHAPES)
    shape = make(rng)[:, None]
    jitter = one_of(rng, (0, 0.01, 0.03, 0.06))
    times = train(rng, log_uniform(rng, 0.28, 2.0), jitter)
    sway: Floats = np.empty((len(TIMES), 0))
    kind = rng.random() if make is not _rectangle else 1
    if kind < 0.25:
        sway, times = _steps(rng, library)
        shape = _jolt(rng)[:, None] if rng.random() < 0.35 else shape
    elif kind < 0.42:
        shape = _stride(rng, shape)
    elif kind < 0.5:
        shape = np.column_stack([shape, make(rng)])
    gains = np.exp(one_of(rng, (0, 0.1, 0.25) if jitter else (0, 0, 0.1)) * rng.normal(size=len(times)))
    gains[::2] *= one_of(rng, (1, 1, 1, rng.uniform(0.4, 1)))  # left and right foot
    events = placed([shape] * len(times), times, gains, _LEAD_IN_S)
    return np.hstack([events / (np.abs(events).max() + 1e-9), sway]), times


def lookalike(rng: Generator, library: Library) -> tuple[Floats, Floats]:
    """What comes nearest to a heart: a machine's brief pulses, or impacts amid sway. Each lead colours the shape."""
    kind = rng.random()
    sway: Floats
    if kind < 0.12:
        return _square_wave(rng)
    if kind < 0.56:
        brief = 1.0 * ((_SINCE >= 0) & (log_uniform(rng, 0.006, 0.06) > _SINCE))
        shape = one_of(rng, (brief, brief, _rectangle(rng), _pulse(rng)))
        sway, times = np.empty((len(TIMES), 0)), train(rng, log_uniform(rng, 0.35, 1.8), 0)
    else:
        shape = one_of(rng, (_jolt, _jolt, _tap, _knock))(rng)
        sway, times = _steps(rng, library)
    slope = np.gradient(np.convolve(shape, np.hanning(9), "same"))
    axes = np.column_stack([shape / np.abs(shape).max(), rng.uniform(0, 0.5) * slope / np.abs(slope).max()])
    gains = np.exp(one_of(rng, (0, 0.1, 0.2)) * rng.normal(size=len(times)))
    return np.hstack([placed([axes] * len(times), times, gains, _LEAD_IN_S), sway]), times


def _square_wave(rng: Generator) -> tuple[Floats, Floats]:
    """Through a coupling capacitor; and the times of its rising edges."""
    period = log_uniform(rng, 0.4, 2.5)
    rises = train(rng, period, 0)
    wave = 1.0 * ((TIMES - rises[0]) / period % 1 < one_of(rng, (0.5, rng.uniform(0.15, 0.85))))
    return _high_passed(wave[:, None], log_uniform(rng, 0.1, 30)), rises


def _steps(rng: Generator, library: Library) -> tuple[Floats, Floats]:
    """A body's sway, and a time in each of its cycles."""
    sway = one_of(rng, (wrist, wrist, gait))(rng, library)
    sway = sway / sway.std() * log_uniform(rng, 0.05, 0.6)
    peaks = signal.find_peaks(sway[:, 0], distance=rng.uniform(0.26, 0.5) * RATE)[0]
    return sway, np.append(peaks / RATE, SECONDS + 1) + rng.uniform(-0.15, 0.15)


def _stride(rng: Generator, impact: Floats) -> Floats:
    """What a foot feels: an impact among other swings and jolts, each at its own time and in its own direction."""
    others = [one_of(rng, (_swell, _tap, _knock))(rng) for _ in range(rng.integers(1, 4))]
    parts = [np.pad(part / np.abs(part).max(), (0, RATE // 2)) for part in (impact[:, 0], *others)]
    moved = np.column_stack([np.roll(part, rng.integers(RATE // 2)) for part in parts])
    return np.asarray(moved @ rng.normal(size=(len(parts), 2)))


Maker = Callable[[Generator, Library], Floats]
BESIDE_A_HEART: dict[Maker, float] = {
    electrode_motion: 0.32,
    muscle: 0.14,
    wander: 0.06,
    wrist: 0.14,
    coloured: 0.16,
    gait: 0.06,
    jumps: 0.1,
    generator: 0.02,
}
ALONE: dict[Maker, float] = BESIDE_A_HEART | {wrist: 0.45, gait: 0.1, generator: 0.1}
