"""Linear filters. The kernels run along time with the channels innermost, where they vectorise."""

from functools import lru_cache

import numpy as np

from .kernel import Floats, kernel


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


def hamming_taps(seconds: float, rate: float) -> Floats:
    taps = np.hamming(round(seconds * rate) | 1)
    return np.asarray(taps / taps.sum(), dtype=np.float32)


def standardise(x: Floats) -> Floats:
    """Zero mean and unit variance on each channel; a constant channel becomes zero."""
    centred = x - x.mean(axis=0)
    spread = np.sqrt(np.einsum("tc,tc->c", centred, centred) / len(x))
    centred /= np.where(spread > 0, spread, 1)
    return np.asarray(centred)
