"""What a classifier sees of a window. Every window is first brought to one rate and scale."""

from fractions import Fraction

import numpy as np
from scipy import ndimage, signal

from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge

RATE, SECONDS = 250, 3
SAMPLES, BINS = RATE * SECONDS, 375
_PASS = signal.butter(4, (0.7, 35), "bandpass", fs=RATE, output="sos")
_QRS_BAND = signal.butter(2, (4, 20), "bandpass", fs=RATE, output="sos")
_EDGES_HZ = (0.7, 2.5, 5, 8, 13, 20, 35)


def prepared(lead: Floats, rate: float) -> Floats:
    """3 s at any rate, as 750 samples from 0.7 to 35 Hz with unit power. The databases differ beyond that band."""
    ratio = Fraction(RATE / rate).limit_denominator(100)
    x = bridge(lead[:, None])[:, 0]
    x = signal.resample_poly(x - x.mean(), ratio.numerator, ratio.denominator, padtype="line")
    x = signal.sosfiltfilt(
        _PASS, np.pad(x[:SAMPLES], (0, max(SAMPLES - len(x), 0)), "edge"), padtype="even", padlen=500
    )
    return np.asarray(x / (x.std() or 1.0))


def spectra(windows: Floats, taper: str) -> Floats:
    """The paper's magnitude spectrum, which does not depend on where in a beat the window begins."""
    weights = np.hamming(SAMPLES) if taper == "hamming" else 1.0
    return np.asarray(np.abs(np.fft.rfft(windows * weights))[:, :BINS] / SAMPLES)


def shape_features(x: Floats) -> Floats:
    """How spiky and fast a window is, and how much its complexes differ in timing, size, width and shape."""
    slope = np.gradient(x)
    power, hertz = np.abs(np.fft.rfft(x)) ** 2 + 1e-12, np.fft.rfftfreq(SAMPLES, 1 / RATE)
    bands = np.add.reduceat(power, np.searchsorted(hertz, _EDGES_HZ))[:-1] / power.sum()
    activity = ndimage.uniform_filter1d(np.abs(signal.sosfiltfilt(_QRS_BAND, x)), 25) + 1e-9
    peaks = signal.find_peaks(activity, height=0.3 * activity.max(), distance=50, prominence=0.2 * activity.max())[0]
    peaks = peaks if len(peaks) > 1 else np.array([activity.argmax(), (activity.argmax() + SAMPLES // 2) % SAMPLES])
    cuts = np.take(x, peaks[:, None] + np.arange(-35, 50), mode="clip")
    cuts -= cuts.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(cuts, axis=1) + 1e-9
    widths = sizes / (np.linalg.norm(np.diff(cuts), axis=1) + 1e-9)
    whole = np.flatnonzero((peaks > 20) & (peaks < SAMPLES - 30))
    whole = whole if len(whole) > 1 else np.arange(len(peaks))
    unit, sizes, widths = (cuts / sizes[:, None])[whole], sizes[whole], widths[whole]
    alike = np.max([np.roll(unit, shift, axis=1) @ unit.T for shift in range(-8, 9)], axis=0)
    intervals = np.abs(np.diff(peaks))
    positive = [
        np.mean(x**4),
        np.mean(slope**4) / (np.mean(slope**2) ** 2 + 1e-12),
        np.percentile(activity, 25) / np.percentile(activity, 95),
        power.max() / power.sum(),
        intervals.min(),
        intervals.mean(),
        0.05 + np.log(intervals.max() / intervals.min()),
        0.1 + np.log(sizes.max() / sizes.min()),
        0.05 + np.log(widths.max() / widths.min()),
        widths.max(),
        widths.min(),
        1.02 - alike.min(),
        1.02 - np.diagonal(alike, 1).max(),
        *bands,
    ]
    return np.log(np.maximum(positive, 1e-6))
