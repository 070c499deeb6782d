"""What an averaged beat looks like: where its R wave is, and whether a heart could have made it.

A cut is 550 ms of the conditioned leads, with the QRS complex at row `BEFORE`.
"""

from functools import cache
from itertools import product

import numpy as np

from .condition import RATE, lowpass_table
from .filters import butterworth, run_sections
from .kernel import Floats, Ints

BEFORE, AFTER = 30, 80
HIGHPASS_HZ = 1.0
_QRS = 16  # rows to either side
_SPIKE = 1.55
_RINGING = 0.65  # cycles in which it falls by a factor of e
_MARGIN = 20
_LEAST_DECAY = np.log(0.025)
_GRID = np.array(
    list(product((0.5, 3, 5, 7, 9, 11, 13, 15, 18, 21, 24, 28, 32), np.log([0.035, 0.07, 0.15]), range(8, BEFORE + 4)))
)
_STEPS = np.array(list(product((-1, 0, 1), repeat=3)))


def cuts(rows: Floats, centres: Ints, before: int = BEFORE, after: int = AFTER) -> Floats:
    """Shaped (beats, rows, leads). Beyond its ends, `rows` stays level."""
    return np.take(rows, centres[:, None] + np.arange(-before, after), axis=0, mode="clip")


def r_wave(cut: Floats) -> float:
    """Rows from the cut's centre to the QRS complex's tallest deflection.

    It is a centre of mass that the tallest part rules, so it moves smoothly where R and S are alike in size.
    """
    part = cut[BEFORE - _QRS : BEFORE + _QRS + 1]
    part = part - np.linspace(part[0], part[-1], len(part))
    mass = (part**2).sum(axis=1)
    mass = (mass / (mass.max() + 1e-300)) ** 4 + 1e-12
    return float(mass @ np.arange(-_QRS, _QRS + 1) / mass.sum())


def sharpness(cut: Floats) -> float:
    """Curvature over slope around the centre: about 0.7 for motion, 0.8 to 1.4 for a QRS complex, 1.7 for a spike."""
    slopes = (cut[2:] - cut[:-2])[BEFORE - 20 : BEFORE + 20]
    return float(np.sqrt(((slopes[2:] - slopes[:-2]) ** 2).sum() / ((slopes**2).sum() + 1e-300)))


def spread(halves: Floats, interval: float) -> float:
    """The share of the slopes' energy that lies outside the QRS complex: under 0.1 for most hearts, 0.3 for motion.

    `halves` are two cuts, each the mean of other beats, so that their noise cancels. `interval` is in rows; what the
    next beat reaches is left out.
    """
    own = halves[:, : BEFORE + int(np.clip(interval - BEFORE, 25, AFTER))]
    energy = (own[:, 2:] - own[:, :-2]).prod(axis=0).sum(axis=1)
    inside = energy[BEFORE - _QRS - 1 : BEFORE + _QRS].sum()
    return float(1 - inside / max(energy.sum(), inside)) if inside > 0 else 1.0


def shift(cut: Floats) -> float:
    """How far the level moves across the QRS complex, as a share of its height: under 0.4 for most hearts."""
    part = cut[BEFORE - _QRS : BEFORE + _QRS + 1]
    return float(np.linalg.norm(part[-1] - part[0]) / (np.linalg.norm(np.ptp(part, axis=0)) + 1e-300))


def is_heart_shaped(cut: Floats, interval: float, strict: bool = True) -> bool:
    """False for a spike, a step or a knock. `interval` is in rows; what the next beat reaches is left out.

    A wide ventricular beat can pass for a dull knock. Unless `strict`, only a knock that rings counts as one.
    """
    if sharpness(cut) > _SPIKE or is_step(cut):
        return False
    return not _is_knock(cut[: BEFORE + int(np.clip((interval - 20) // 20 * 20, 20, AFTER))], strict)


def is_step(cut: Floats) -> bool:
    """Sharp, and without a stroke back that is at least a third as steep, on the largest leads."""
    slopes = (cut[2:] - cut[:-2])[BEFORE - 20 : BEFORE + 20]
    up, down = slopes.max(axis=0), -slopes.min(axis=0)
    larger = np.maximum(up, down) / (np.abs(slopes).max() + 1e-300)
    back = larger**4 @ (np.minimum(up, down) / (np.maximum(up, down) + 1e-300))
    return bool(back < 0.35 * (larger**4).sum() and sharpness(cut) > 1.05)


def _is_knock(cut: Floats, strict: bool) -> bool:
    """Whether one damped oscillation, or decaying step, explains both the slopes and the levels.

    A heartbeat has a rounded onset and a T wave, and so leaves 4% or more unexplained. It does not ring,
    so a fit that does ring may leave much more.
    """
    rows = len(cut)
    centre, step = _GRID[_explained(_coarse_slopes(rows), _slopes(cut)).argmax()], np.array([0.8, 0.3, 0.6])
    for _ in range(4):
        near = centre + step * _STEPS
        waves = _knocks(near)[:, :rows]
        by_slope = _explained(_orthonormal(_slopes(waves)), _slopes(cut))
        centre, step = near[by_slope.argmax()], 0.6 * step
        rings = centre[0] * np.exp(centre[1]) > _RINGING and np.exp(centre[1]) > 0.05 and centre[0] > 6.5
        if by_slope.max() < (0.6 if rings else 0.85 if strict else 1):
            return False
    best = waves[by_slope.argmax()][None]
    level = _explained(_orthonormal(best - best.mean(axis=1, keepdims=True)), cut - cut.mean(axis=0))[0]
    return bool(by_slope.max() > 0.8 if rings else min(by_slope.max(), level) > 0.96)


def _slopes(x: Floats) -> Floats:
    return x[..., 3:, :] - x[..., :-3, :]


def _orthonormal(pairs: Floats) -> Floats:
    first, second = pairs[..., 0], pairs[..., 1]
    first = first / np.linalg.norm(first, axis=1, keepdims=True)
    second = second - first * (first * second).sum(axis=1, keepdims=True)
    return np.stack([first, second / (np.linalg.norm(second, axis=1, keepdims=True) + 1e-12)], axis=1).astype(
        np.float32
    )


def _explained(bases: Floats, x: Floats) -> Floats:
    x = x / (np.linalg.norm(x) + 1e-300)
    products = (bases.reshape(-1, len(x)) @ x.astype(np.float32)).reshape(len(bases), -1)
    return np.asarray(np.einsum("ij,ij->i", products, products))


def _knocks(parameters: Floats) -> Floats:
    """A cosine and a sine for each row of hertz, log decay time and onset, conditioned as the leads are."""
    hertz, decay, onset = parameters.T[:, :, None]
    since = np.arange(BEFORE + AFTER + _MARGIN) - onset
    size = np.clip(since + 0.5, 0, 1) * np.exp(-np.maximum(since, 0) / RATE / np.exp(np.maximum(decay, _LEAST_DECAY)))
    phase = (2 * np.pi / RATE * hertz * since).astype(np.float32)
    waves = np.stack([size * np.cos(phase), size * np.sin(phase)], axis=1).reshape(-1, since.shape[1])
    return np.asarray((waves @ _conditioning()).reshape(len(since), 2, -1).transpose(0, 2, 1))


@cache
def _conditioning() -> Floats:
    taps = lowpass_table(RATE)[0]
    size, lead_in = BEFORE + AFTER + _MARGIN, len(taps) // 2
    responses = np.column_stack([np.convolve(impulse, taps) for impulse in np.eye(size)])
    run_sections(butterworth(2, HIGHPASS_HZ, "highpass", RATE), responses, np.zeros((1, 2, size)), False)
    return np.ascontiguousarray(responses[lead_in : lead_in + BEFORE + AFTER].T)


@cache
def _coarse_slopes(rows: int) -> Floats:
    return _orthonormal(_slopes(_knocks(_GRID)[:, :rows]))
