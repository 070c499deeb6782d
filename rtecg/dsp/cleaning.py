"""Which of a window's components are the heart's, and the window without the others."""

import numpy as np

from .convolutive import Sources, Stft, separate_bins
from .kernel import Floats
from .leads import bridge, lead_states, plausible

_PERIODS_S = (0.3, 2.0)
_PERIODIC, _NEARLY_AS_PERIODIC = 0.4, 0.7
_QRS_S = 0.06
_NOISE_RATIO, _HEART_RATIO = 1.3, 3.0
_NOISE_SHARE, _HEART_SHARE = 0.0, 0.1


def gains_by_periodicity(sources: Sources, stft: Stft) -> Floats:
    """The paper's rule: keep the sources whose magnitude spectrograms repeat.

    It keeps the most periodic of two, and gives no threshold. Our measure is the autocorrelation's highest value
    from 0.3 to 2 s. Since a heart fills several components, any that comes near the best, or 0.4, is kept too.
    """
    envelopes = np.abs(sources.spectra)
    envelopes -= envelopes.mean(axis=2, keepdims=True)
    power = np.abs(np.fft.rfft(envelopes, 2 * envelopes.shape[2])) ** 2
    correlation = np.fft.irfft(power.sum(axis=0))
    low, high = (round(seconds * stft.frame_rate) for seconds in _PERIODS_S)
    periodicity = correlation[:, low:high].max(axis=1) / (correlation[:, 0] + 1e-30)
    kept = periodicity >= min(_NEARLY_AS_PERIODIC * periodicity.max(), _PERIODIC)
    return np.tile(kept.astype(float), (len(envelopes), 1))


def gains_by_beats(sources: Sources, stft: Stft, beats_s: Floats) -> Floats:
    """Bin by bin, keep what is loud at the beats. In the lowest, with the T wave, also what repeats with them."""
    power = np.abs(sources.spectra) ** 2
    times = np.arange(power.shape[2]) / stft.frame_rate
    at_beat = np.abs(times[:, None] - beats_s).min(axis=1) < _QRS_S
    ratio = power[..., at_beat].mean(axis=2) / (power[..., ~at_beat].mean(axis=2) + 1e-30)
    gains = np.clip(np.log(ratio / _NOISE_RATIO + 1e-30) / np.log(_HEART_RATIO / _NOISE_RATIO), 0, 1)
    frames = np.rint((beats_s[:, None] + np.arange(-0.2, 0.45, 0.012)) * stft.frame_rate).astype(int)
    cuts = np.take(sources.spectra[0], frames, axis=1, mode="clip")
    cuts = cuts - cuts.mean(axis=2, keepdims=True)
    own = (np.abs(cuts) ** 2).sum(axis=(1, 2))
    share = ((np.abs(cuts.sum(axis=1)) ** 2).sum(axis=1) - own) / ((len(beats_s) - 1) * own + 1e-30)
    gains[0] = np.maximum(gains[0], np.clip((share - _NOISE_SHARE) / (_HEART_SHARE - _NOISE_SHARE), 0, 1))
    return np.asarray(gains)


def artefacts(window: Floats, rate: float, rule: str, beats_s: Floats) -> Floats:
    """What to subtract from the window. Nothing is taken from a lead that is not usable, or from a single one.

    Under the rule `beats`, a window without beats is left alone: it may hold fibrillation.
    """
    found, window = np.zeros_like(window), plausible(window)
    usable = np.array([state in ("ok", "duplicate") for state in lead_states(window)])
    if usable.sum() < 2 or (rule == "beats" and len(beats_s) < 3):
        return found
    leads = bridge(window[:, usable])
    scale, stft = leads.std(axis=0), Stft(rate)
    sources = separate_bins(stft.forward((leads - leads.mean(axis=0)) / scale))
    gains = gains_by_beats(sources, stft, beats_s) if rule == "beats" else gains_by_periodicity(sources, stft)
    found[:, usable] = scale * stft.inverse(sources.project(1 - gains), len(leads))
    return found
