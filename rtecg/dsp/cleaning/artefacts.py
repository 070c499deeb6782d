"""The artefacts in a window, by either rule."""

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge, lead_states, plausible

from . import cancelling, mains
from .convolutive import Sources, Stft, separate_bins

_PERIODS_S = (0.3, 2.0)
_PERIODIC, _NEARLY_AS_PERIODIC = 0.4, 0.7
_FEWEST_BEATS = 3
_LONGEST_INTERVAL_S = 2.0  # at 30 bpm. If the first beat comes later than this, the heart was not followed before.
_BEFORE_A_BEAT_S = 0.3  # Cleaning fades in over this time before the first beat of a heart that was found late.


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


def artefacts(recent: Floats, wanted: int, rate: float, rule: str, beats_s: Floats) -> Floats:
    """What to subtract from the last `wanted` samples. Nothing is taken from a lead that is not usable there."""
    found, recent = np.zeros((wanted, recent.shape[1])), plausible(recent)
    usable = np.array([state in ("ok", "duplicate") for state in lead_states(recent[-wanted:])])
    if rule == "paper" and usable.sum() > 1:
        found[:, usable] = _by_periodicity(bridge(recent[-wanted:, usable]), rate)
    elif rule == "beats" and usable.any() and wanted >= rate:
        found[:, usable] = _by_beats(bridge(recent[:, usable]), wanted, rate, beats_s)
    return found


def _by_periodicity(leads: Floats, rate: float) -> Floats:
    scale, stft = leads.std(axis=0), Stft(rate)
    sources = separate_bins(stft.forward((leads - leads.mean(axis=0)) / scale))
    return np.asarray(scale * stft.inverse(sources.project(1 - gains_by_periodicity(sources, stft)), len(leads)))


def _by_beats(leads: Floats, wanted: int, rate: float, beats_s: Floats) -> Floats:
    """Without beats only the mains goes, since the window may hold fibrillation."""
    found = mains.hum(leads, rate)
    if np.count_nonzero(beats_s * rate > len(leads) - wanted) < _FEWEST_BEATS:
        return found[-wanted:]
    # Before a heart was found, its beats went unreported, and would be taken for noise. So that stretch is left alone.
    start = round((beats_s[0] - _BEFORE_A_BEAT_S) * rate) if beats_s[0] > _LONGEST_INTERVAL_S else 0
    leads, count = (leads - found)[start:], min(wanted, len(leads) - start)
    scale = np.median(np.diff(leads, axis=0).std(axis=0)) + 1e-300
    noise = scale * cancelling.noise_in(leads / scale, rate, beats_s - start / rate, count)
    if count < wanted:
        noise *= np.minimum(np.arange(count) / (_BEFORE_A_BEAT_S * rate), 1)[:, None]
    found[-count:] += noise
    return found[-wanted:]
