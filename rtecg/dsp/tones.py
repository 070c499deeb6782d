"""Removes steady sines that are larger than all else, as a motor or a stimulator makes them."""

import numpy as np

from .condition import RATE
from .kernel import Floats

_LOWEST_HZ = 6.0  # Below it, a near-sine may be a ventricular tachycardia.
_SHARE = 0.5  # of a lead's power. No harmonic of an ECG comes near it.
_MOST_TONES = 3
_SPECTRUM_ROWS = 512  # at half the rate, which is about 5 s
_PEAK_BINS = 2  # to either side: the main lobe of a Hann window
_KNOT_ROWS = RATE  # A tone's size and phase may change once a second.
_TINY = 1e-300


def without_tones(rows: Floats) -> Floats:
    """Copies only if there is a tone."""
    for _ in range(_MOST_TONES):
        hertz = _dominant_tone(rows)
        if hertz is None:
            break
        rows = rows - _fitted(rows, hertz)
    return rows


def _dominant_tone(rows: Floats) -> float | None:
    recent = rows[::2][-_SPECTRUM_ROWS:].T
    power = np.abs(np.fft.rfft(recent * np.hanning(recent.shape[1]), _SPECTRUM_ROWS)) ** 2
    bin_hz = RATE / 2 / _SPECTRUM_ROWS
    first = int(_LOWEST_HZ / bin_hz) + _PEAK_BINS
    shares = power / (power.sum(axis=1, keepdims=True) + _TINY)
    searched = shares[:, first:-_PEAK_BINS]
    lead, offset = np.unravel_index(searched.argmax(), searched.shape)
    peak = first + int(offset)
    bins = np.arange(peak - _PEAK_BINS, peak + _PEAK_BINS + 1)
    lobe = shares[lead, bins]
    return float(bin_hz * (lobe @ bins) / lobe.sum()) if lobe.sum() > _SHARE else None


def _fitted(rows: Floats, hertz: float) -> Floats:
    """By least squares, with an envelope of straight pieces."""
    index = np.arange(len(rows))[:, None]
    knots, spacing = np.linspace(0, len(rows), len(rows) // _KNOT_ROWS + 1, retstep=True)
    envelopes = np.maximum(1 - np.abs(index - knots) / spacing, 0)
    phase = 2 * np.pi * hertz / RATE * index
    basis = np.hstack([envelopes * np.sin(phase), envelopes * np.cos(phase)])
    return np.asarray(basis @ np.linalg.solve(basis.T @ basis, basis.T @ rows))
