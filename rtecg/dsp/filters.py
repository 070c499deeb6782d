"""Linear filters. The kernels run along time with the channels innermost, where they vectorise."""

from functools import lru_cache

import numpy as np

from .kernel import Floats, kernel, unsigned

_LANES = 8  # channels that one vector instruction takes
_PAST = 4  # rows that two second-order sections look back


@lru_cache(maxsize=64)
def butterworth(order: int, cutoff_hz: float, kind: str, rate: float) -> Floats:
    """Second-order sections of a `lowpass` or `highpass` filter, by the bilinear transform.

    SciPy has this, but importing scipy.signal would add a third to the daemon's memory.
    """
    k, sign = np.tan(np.pi * cutoff_hz / rate), 1 if kind == "lowpass" else -1
    gain = k if kind == "lowpass" else 1.0
    rows = [[gain, sign * gain, 0, k + 1, k - 1, 0]] * (order % 2)
    for damping in 2 * np.sin(np.pi * (np.arange(order // 2) + 0.5) / order):
        poles = [k * k + damping * k + 1, 2 * (k * k - 1), k * k - damping * k + 1]
        rows.append([gain**2, 2 * sign * gain**2, gain**2, *poles])
    sos = np.array(rows)
    return np.asarray(sos / sos[:, 3:4])


@kernel
def steady_state(sos: Floats, level: Floats) -> Floats:
    """The state of `run_sections` after an endless input of `level` on each channel."""
    state = np.zeros((len(sos), 2, len(level)))
    for c in range(len(level)):
        value = float(level[c])
        for s in range(len(sos)):
            out = value * (sos[s, 0] + sos[s, 1] + sos[s, 2]) / (1 + sos[s, 4] + sos[s, 5])
            state[s, 0, c] = out - sos[s, 0] * value
            state[s, 1, c] = sos[s, 2] * value - sos[s, 5] * out
            value = out
    return state


@kernel
def run_sections(sos: Floats, x: Floats, state: Floats, backwards: bool) -> None:
    """Filter `x` in place, carrying `state` (sections, 2, channels) in float64."""
    n, channels = x.shape
    for s in range(len(sos)):
        b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
        first, second = state[s, 0], state[s, 1]
        for step in range(n):
            row = x[n - 1 - step if backwards else step]
            for c in range(channels):
                value = row[c]
                out = b0 * value + first[c]
                first[c] = b1 * value - a1 * out + second[c]
                second[c] = b2 * value - a2 * out
                row[c] = out


def zero_phase(sos: Floats, x: Floats, pad: int) -> Floats:
    """Filter forwards and backwards, with `pad` mirrored samples at each end."""
    pad = min(pad, len(x) - 1)
    padded = np.ascontiguousarray(np.concatenate([x[pad:0:-1], x, x[-2 : -pad - 2 : -1]]))
    run_sections(sos, padded, steady_state(sos, padded[:pad].sum(axis=0) / pad), False)
    run_sections(sos, padded, steady_state(sos, padded[-pad:].sum(axis=0) / pad), True)
    return padded[pad:-pad]


@kernel
def zero_phase_band(sos: Floats, x: Floats, pad: int) -> Floats:
    """`zero_phase` for exactly two sections and in single precision, at a fraction of its cost."""
    n, channels = x.shape
    pad = min(pad, n - 1)
    out, rows = np.empty((n, channels)), np.zeros((_PAST + n + 2 * pad, _LANES), np.float32)
    for first in range(0, channels, _LANES):
        lanes = min(channels - first, _LANES)
        for t in range(n + 2 * pad):
            source = unsigned(n - 1 - abs(n - 1 - abs(t - pad)))
            for c in range(lanes):
                rows[unsigned(_PAST + t), c] = x[source, unsigned(first + c)]
        for _ in range(2):
            _filter_and_reverse(sos, rows.ravel(), pad)
        for t in range(n):
            for c in range(lanes):
                out[t, unsigned(first + c)] = rows[unsigned(_PAST + pad + t), c]
    return out


@kernel
def _filter_and_reverse(sos: Floats, x: Floats, pad: int) -> None:
    """In place, on rows of `_LANES` channels that lie one after another, so that each step takes a row at once.

    The first `_PAST` rows are room for the filter's past, which is the mean of the `pad` rows after them. The lanes are
    reversed with the rows, and a second call restores both.
    """
    y, z, past = np.empty(len(x), np.float32), np.empty(len(x), np.float32), _PAST * _LANES
    b = np.zeros(_PAST + 1, np.float32)  # Both numerators go first, so that little is left to wait for the last row.
    for i in range(3):
        for k in range(3):
            b[i + k] += sos[0, i] * sos[1, k]
    p1, p2, q1, q2 = np.float32(sos[0, 4]), np.float32(sos[0, 5]), np.float32(sos[1, 4]), np.float32(sos[1, 5])
    for c in range(_LANES):
        level = 0.0
        for t in range(_PAST, _PAST + pad):
            level += x[unsigned(t * _LANES + c)] / pad
        between = level * (b[0] + b[1] + b[2] + b[3] + b[4]) / (1 + p1 + p2)
        for i in range(c, past, _LANES):
            x[i], y[i], z[i] = level, between, between / (1 + q1 + q2)
    for i in range(len(x) - past):
        total = np.float32(0)
        for k in range(_PAST + 1):
            total += b[k] * x[unsigned(past + i - k * _LANES)]
        y[unsigned(past + i)] = total
    for i in range(past, len(x)):
        new, last, old = unsigned(i), unsigned(i - _LANES), unsigned(i - 2 * _LANES)
        y[new] -= p1 * y[last] + p2 * y[old]
        z[new] = y[new] - q1 * z[last] - q2 * z[old]
    for i in range(len(x) - past):
        x[unsigned(past + i)] = z[unsigned(len(x) - 1 - i)]


def envelope(x: Floats) -> Floats:
    """Magnitude of the analytic signal."""
    from scipy import fft

    size = fft.next_fast_len(len(x), real=True)
    spectrum = fft.rfft(x, size, axis=0)
    spectrum *= -1j
    spectrum[0] = 0
    quadrature = fft.irfft(spectrum, size, axis=0, overwrite_x=True)[: len(x)]
    return np.asarray(np.sqrt(x * x + quadrature * quadrature))


@kernel
def smooth(x: Floats, taps: Floats) -> Floats:
    """Centred moving sum weighted by an odd number of symmetric `taps`; zero beyond the ends."""
    n, channels = x.shape
    half = len(taps) // 2
    out = np.zeros_like(x)
    for t in range(n):
        target = out[t]
        for k in range(max(0, half - t), min(len(taps), n + half - t)):
            source, tap = x[t + k - half], taps[k]
            for c in range(channels):
                target[c] += tap * source[c]
    return out


@kernel
def interpolated(x: Floats, first: float, step: float, count: int) -> Floats:
    """`count` values on the straight lines between the samples, at `first + i * step`. Beyond its ends, x is level."""
    out = np.empty(count)
    for i in range(count):
        position = min(max(first + i * step, 0.0), len(x) - 1.0)
        below = int(position)
        out[i] = x[below] + (position - below) * (x[min(below + 1, len(x) - 1)] - x[below])
    return out


def hamming_taps(seconds: float, rate: float) -> Floats:
    taps = np.hamming(round(seconds * rate) | 1)
    return np.asarray(taps / taps.sum(), dtype=np.float32)


def standardise(x: Floats) -> Floats:
    """Zero mean and unit variance on each channel; a constant channel becomes zero."""
    centred = x - x.mean(axis=0)
    spread = np.sqrt(np.einsum("tc,tc->c", centred, centred) / len(x))
    centred /= np.where(spread > 0, spread, 1)
    return np.asarray(centred)
