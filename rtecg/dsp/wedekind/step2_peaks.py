"""The peak detector of Wedekind et al. 2018, section III-B1.

The paper combines a maximum search with the decision logic of Pan and Tompkins (1985) and gives no
constants. Ours are theirs, with one departure: their threshold of 0.25 applies to a squared signal,
and these signals are amplitudes, so it is higher here.
"""

import numpy as np

from rtecg.dsp.filters import butterworth, envelope, hamming_taps, smooth, standardise, zero_phase
from rtecg.dsp.kernel import Floats, Ints, kernel, quantile, unsigned

BEAT_REFRACTORY_S = 0.3
CODE_REFRACTORY_S = 0.05
_THRESHOLD = 0.45


def preprocess(components: Floats, rate: float) -> Floats:
    """Band-pass 0.5 to 40 Hz, normalise, and turn each component so that its skewness is positive."""
    sos = np.vstack([butterworth(5, 0.5, "highpass", rate), butterworth(5, 40.0, "lowpass", rate)])
    x = standardise(zero_phase(sos, np.asarray(components, dtype=np.float32), round(rate)))
    x *= np.where(np.einsum("tc,tc,tc->c", x, x, x) < 0, -1, 1).astype(np.float32)
    return x


def spike_train(components: Floats, rate: float) -> Floats:
    """ENV, EXT and MOV of the paper's figure 4: the envelope above its own trend, integrated over 0.1 s."""
    env = envelope(components)
    env -= zero_phase(butterworth(5, 0.5, "lowpass", rate), env, round(rate))
    return smooth(np.maximum(env, 0), hamming_taps(0.1, rate))


@kernel
def local_maxima(x: Floats, reach: int) -> Ints:
    """Samples that are the largest within `reach` samples on either side. Of equals, the first."""
    reach = max(reach, 1)
    return _climb(x, _largest_before(x, reach), reach)


@kernel
def _climb(x: Floats, largest_before: Floats, reach: int) -> Ints:
    """Goes on to the largest sample within reach ahead, until there is no larger one. What it passes is no maximum."""
    places, count, t = np.empty(len(x) // (reach + 1) + 1, np.int64), 0, 0
    while t < len(x) - 1:
        ahead = largest_before[unsigned(t + reach + 1)]
        if x[unsigned(t)] >= ahead:
            places[unsigned(count)] = t
            count += (t > 0) & (x[unsigned(t)] > largest_before[unsigned(t)])
            t += reach + 1
        else:
            t += 1
            while x[unsigned(t)] < ahead:
                t += 1
    return places[:count]


@kernel
def _largest_before(x: Floats, reach: int) -> Floats:
    """For each t up to len(x) + reach, the largest of x[t - reach : t]. Each pass doubles the width."""
    largest, wider = np.full(len(x) + 2 * reach, -np.inf, x.dtype), np.empty(len(x) + 2 * reach, x.dtype)
    inner, width = largest[reach:], 1
    for t in range(len(x)):
        inner[t] = x[t]
    while width < reach:
        step = min(width, reach - width)
        width += step
        for t in range(len(largest) - width + 1):
            wider[unsigned(t)] = max(largest[unsigned(t)], largest[unsigned(t + step)])
        largest, wider = wider, largest
    return largest


@kernel
def detect_peaks(x: Floats, rate: float, refractory_s: float) -> Ints:
    """Indices of the peaks of one signal: local maxima, judged one after another against two running levels."""
    reach, span = max(int(refractory_s * rate), 1), int(2 * rate)
    largest_before = _largest_before(x, reach)
    candidates, tops = _climb(x, largest_before, reach), np.empty(max(1, round(len(x) / span)))
    for i in range(len(tops)):
        stop = min((i + 1) * span, len(x))
        tops[i] = largest_before[stop]
        for t in range(i * span + reach, stop, reach):
            tops[i] = max(tops[i], largest_before[t])
    peak_level, noise_level = quantile(tops, 0.5), 0.0
    peaks = np.empty(len(candidates), np.int64)
    count, last, interval = 0, -1, rate
    for i in range(len(candidates) + 1):
        t = candidates[i] if i < len(candidates) else len(x)
        threshold = noise_level + _THRESHOLD * (peak_level - noise_level)
        if count and t - peaks[count - 1] > 1.66 * interval:  # search back, at half the threshold
            best, height = -1, 0.5 * threshold
            for j in range(last + 1, i):
                if x[candidates[j]] > height and candidates[j] - peaks[count - 1] > 0.36 * rate:
                    best, height = j, x[candidates[j]]
            if best >= 0:
                peaks[count], last = candidates[best], best
                count += 1
                peak_level += 0.25 * (height - peak_level)
        if i == len(candidates):
            break
        if x[t] > threshold:
            if count:
                interval += max(0.125, 1 / count) * (t - peaks[count - 1] - interval)
            peaks[count], last = t, i
            count += 1
            # Capped, so that one artefact does not deafen the rest of the window.
            peak_level += 0.125 * (min(x[t], 2 * peak_level) - peak_level)
        else:
            noise_level += 0.125 * (x[t] - noise_level)
    return peaks[:count]


def peaks_by_column(x: Floats, rate: float, refractory_s: float) -> list[Ints]:
    return [detect_peaks(row, rate, refractory_s) for row in np.ascontiguousarray(x.T)]
