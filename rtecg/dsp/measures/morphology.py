"""A beat's P wave, QRS complex and ST segment, and how they differ from those of the usual beat."""

from typing import NamedTuple

import numpy as np

from rtecg.dsp.algebra import dot, product, whitener
from rtecg.dsp.kernel import Floats, kernel, median

STEP_S = 0.008
POINTS = 24
"""A beat is cut into three segments of so many points."""
P_WAVE, QRS, ST = 0, 1, 2
_STARTS_S = (-0.256, -0.088, 0.064)  # of the segments, from the beat's time
_SMOOTHING_S = 0.02  # Half of a Hann window, which nulls 50 Hz and leaves 3% of 60 Hz.
_SAME_OFFSET = 1e-9  # of a sample
_REACH = 5  # steps by which a beat may be moved to fit the usual one
_SHRINKAGE = 0.05  # of the noise's covariance towards its diagonal, since a few beats estimate it poorly
_NOISE_FLOOR = 1e-4  # of the usual QRS complex's power, so that a noiseless signal has a finite surprise
_TINY = 1e-200
# Smoothing leaves a lead at its rail uneven by less than this share of its level. That is no signal, and the lead would
# otherwise pass for one without noise.
_ROUNDING = 1e-12

# A beat's form has five measures for each segment, and five more for the QRS complex.
SURPRISE, CLARITY, CORRELATION, SIZE, GAIN = range(5)
PER_SEGMENT = 5
BEST_LEAD, SHARPNESS, USUAL_SHARPNESS, P_SHARE, SHIFT = range(15, 20)
JITTER = 20
"""After those, the variance in ms² that noise is likely to give the beat's time."""
FORM_SIZE = 21
_JITTER_MS2, _MOST_JITTER_MS2 = 8.0, 160.0  # The factor is fitted to the timing errors on the semi-synthetic garments.


class Usual(NamedTuple):
    """The median of some beats, and how they scatter around it."""

    beat: Floats
    """Shaped (segments, leads, points)."""
    whitening: Floats
    """For each segment, the mixture of the leads in which the scatter is the same in all directions."""
    scatter: Floats
    """For each segment, the median energy of the beats' whitened differences from `beat`."""
    weights: Floats
    """For each lead, the inverse of the QRS complex's scatter."""


@kernel
def _hann(offset: float, half: float, taps: Floats) -> None:
    """From `offset` samples after its middle on. Each cosine follows from the two before it, which costs far less."""
    before, cosine, turn = np.cos(np.pi * (offset - 1) / half), np.cos(np.pi * offset / half), 2 * np.cos(np.pi / half)
    for k in range(len(taps)):
        taps[k], before, cosine = 1 + cosine, cosine, turn * cosine - before


@kernel
def _smoothed(samples: Floats, rate: float, start_s: float, points: int) -> Floats:
    """Shaped (leads, points). Where samples are missing, the value before them is held."""
    count, leads = samples.shape
    out, totals = np.zeros((leads, points)), np.zeros((leads, points))
    half = _SMOOTHING_S * rate
    taps, offset = np.empty(int(2 * half) + 2), np.inf
    for p in range(points):
        centre = min(max((start_s + p * STEP_S) * rate, 0.0), count - 1.0)
        first = max(int(centre - half) + 1, 0)
        part, whole = samples[first : int(centre + half) + 1], 0.0
        if abs(first - centre - offset) > _SAME_OFFSET:  # At most rates, all points lie alike between the samples.
            offset = first - centre
            _hann(offset, half, taps)
        for k in range(len(part)):
            whole += taps[k]
        for c in range(leads):
            value, total = 0.0, whole
            for k in range(len(part)):
                value += taps[k] * part[k, c]
            if not abs(value) < np.inf:  # Samples are missing.
                value = total = 0.0
                for k in range(len(part)):
                    if np.isfinite(part[k, c]):
                        value, total = value + taps[k] * part[k, c], total + taps[k]
            out[c, p], totals[c, p] = value, total
    for c in range(leads):
        first = -1
        for p in range(points):
            if totals[c, p] > 0:
                out[c, p] /= totals[c, p]
                first = p if first < 0 else first
            elif p:
                out[c, p] = out[c, p - 1]
        for p in range(first):
            out[c, p] = out[c, first]
    return out


@kernel
def _level(wave: Floats, first: int, out: Floats) -> None:
    """Copy a segment of each lead without its straight line, which is the baseline's."""
    middle = (POINTS - 1) / 2
    for c in range(len(wave)):
        mean = slope = 0.0
        origin = wave[c, first]  # Taken off first, so that a flat lead comes out as exactly zero.
        for p in range(POINTS):
            mean += (wave[c, first + p] - origin) / POINTS
            slope += (wave[c, first + p] - origin) * (p - middle) * 12 / (POINTS * (POINTS**2 - 1))
        for p in range(POINTS):
            value = wave[c, first + p] - origin - mean - slope * (p - middle)
            out[c, p] = 0.0 if abs(value) < _ROUNDING * abs(origin) else value


@kernel
def cut_beat(samples: Floats, rate: float, time_s: float) -> Floats:
    """Shaped (segments, leads, points), around `time_s` after the first of the samples."""
    cut = np.empty((3, samples.shape[1], POINTS))
    for s in range(3):
        _level(_smoothed(samples, rate, time_s + _STARTS_S[s], POINTS), 0, cut[s])
    return cut


def usual_of(cuts: Floats) -> Usual:
    """From cuts shaped (beats, segments, leads, points)."""
    beat = _medians(cuts.reshape(len(cuts), -1)).reshape(cuts.shape[1:])
    return Usual(beat, *_scatter_around(cuts - beat, beat))


@kernel
def _medians(rows: Floats) -> Floats:
    """Of each column. Neighbouring rows are swapped into order, since that vectorises across the columns."""
    count, ordered = len(rows), rows.copy()
    for turn in range(count):
        for i in range(turn % 2, count - 1, 2):
            lower, upper = ordered[i], ordered[i + 1]
            for k in range(len(lower)):
                a, b = lower[k], upper[k]
                lower[k], upper[k] = a if a < b else b, b if a < b else a
    out = np.empty(rows.shape[1])
    for k in range(len(out)):
        out[k] = (ordered[count // 2, k] + ordered[(count - 1) // 2, k]) / 2
    return out


@kernel
def _scatter_around(differences: Floats, beat: Floats) -> tuple[Floats, Floats, Floats]:
    """The other fields of a `Usual`, from each cut's difference from its beat."""
    count, _, leads, _ = differences.shape
    whitening, scatter = np.empty((3, leads, leads)), np.empty(3)
    inverse, energies, floor = np.zeros((3, leads)), np.empty((leads, count)), np.empty(leads)
    products, white = np.empty((count, leads, leads)), np.empty(count)
    for c in range(leads):
        floor[c] = _NOISE_FLOOR * dot(beat[QRS, c], beat[QRS, c])
    for s in range(3):
        for c in range(leads):
            for b in range(count):
                for other in range(c + 1):
                    products[b, c, other] = products[b, other, c] = dot(differences[b, s, c], differences[b, s, other])
                energies[c, b] = products[b, c, c]
            typical = median(energies[c], 1) + floor[c]
            inverse[s, c] = 1 / typical if typical > _TINY else 0.0
        covariance = np.zeros((leads, leads))
        for b in range(count):
            # An odd beat counts no more than an ordinary one, or else the whitening would hide the next of its kind.
            oddness = 0.0
            for c in range(leads):
                oddness += energies[c, b] * inverse[s, c] / leads
            for c in range(leads):
                for other in range(c + 1):
                    covariance[c, other] += products[b, c, other] / (max(oddness, 1.0) * count)
        for c in range(leads):
            for other in range(c + 1):
                covariance[c, other] *= np.sqrt(inverse[s, c]) * np.sqrt(inverse[s, other])
            covariance[c, c] += _SHRINKAGE + floor[c] * inverse[s, c]
        root, least = whitener(covariance, 0.0, 0.0), _TINY
        for row in range(leads):
            for c in range(leads):
                whitening[s, row, c] = root[c, row] * np.sqrt(inverse[s, c])
                least += whitening[s, row, c] ** 2 * floor[c]
        for b in range(count):
            mixed = product(whitening[s], differences[b, s])
            white[b] = _products(mixed, mixed)[0]
        scatter[s] = median(white, 1) + least
    return whitening, scatter, inverse[QRS].copy()


@kernel
def _products(cut: Floats, usual: Floats) -> tuple[float, float, float]:
    """The energy of a whitened segment, that of the usual one, and their product."""
    own = theirs = shared = 0.0
    for c in range(len(cut)):
        for p in range(cut.shape[1]):
            own += cut[c, p] * cut[c, p]
            theirs += usual[c, p] * usual[c, p]
            shared += cut[c, p] * usual[c, p]
    return own + 1e-9, theirs + 1e-9, shared


@kernel
def _best_shift(samples: Floats, rate: float, time_s: float, usual: Floats, whitening: Floats) -> float:
    """The seconds by which the QRS complex lies later than the usual one."""
    wave = _smoothed(samples, rate, time_s + _STARTS_S[QRS] - _REACH * STEP_S, POINTS + 2 * _REACH)
    wave, usual = product(whitening, wave), product(whitening, usual)
    segment, misfits, best = np.empty((len(wave), POINTS)), np.empty(2 * _REACH + 1), 0
    for k in range(len(misfits)):
        _level(wave, k, segment)
        own, theirs, shared = _products(segment, usual)
        misfits[k] = -shared / np.sqrt(own * theirs)
        best = k if misfits[k] < misfits[best] else best
    between = 0.0
    if 0 < best < 2 * _REACH:
        before, at, after = misfits[best - 1], misfits[best], misfits[best + 1]
        between = (before - after) / (2 * (before - 2 * at + after) + 1e-12)
    return (best - _REACH + between) * STEP_S


@kernel
def _sharpness(segment: Floats, weights: Floats) -> float:
    """The log of the slope's energy over the wave's. A wide complex has little."""
    slopes = energy = 1e-9
    for c in range(len(segment)):
        for p in range(1, POINTS):
            slopes += weights[c] * (segment[c, p] - segment[c, p - 1]) ** 2
            energy += weights[c] * segment[c, p] ** 2
    return float(np.log(slopes / energy))


@kernel
def form_of(
    samples: Floats, rate: float, time_s: float, beat: Floats, whitening: Floats, scatter: Floats, weights: Floats
) -> Floats:
    """The measures of one beat against the fields of a `Usual`. None depends on the leads' units, signs or order."""
    shift = _best_shift(samples, rate, time_s, beat[QRS], whitening[QRS])
    cut, form = cut_beat(samples, rate, time_s + shift), np.empty(FORM_SIZE)
    for s in range(3):
        own, theirs, shared = _products(product(whitening[s], cut[s]), product(whitening[s], beat[s]))
        at = s * PER_SEGMENT
        form[at + SURPRISE] = np.log(max(own + theirs - 2 * shared, 0.0) / scatter[s] + 0.3)
        form[at + CLARITY] = np.log(theirs / scatter[s] + 0.1)
        form[at + CORRELATION] = np.log(1.003 - shared / np.sqrt(own * theirs))
        form[at + SIZE] = np.arcsinh(2 * np.log(own / theirs))
        form[at + GAIN] = np.arcsinh(4 * (shared / theirs - 1))
    best, p_energy, qrs_energy, alive = -1.0, 1e-9, 1e-9, 0
    for c in range(len(weights)):
        own = theirs = shared = 0.0
        for p in range(POINTS):
            own += weights[c] * cut[QRS, c, p] ** 2
            theirs += weights[c] * beat[QRS, c, p] ** 2
            shared += weights[c] * cut[QRS, c, p] * beat[QRS, c, p]
            p_energy += weights[c] * beat[P_WAVE, c, p] ** 2
        qrs_energy += theirs
        alive += weights[c] > 0
        best = max(best, 2 * shared / (own + theirs + 1e-9))
    form[BEST_LEAD] = np.log(1.003 - best)
    form[USUAL_SHARPNESS] = _sharpness(beat[QRS], weights)
    form[SHARPNESS] = _sharpness(cut[QRS], weights) - form[USUAL_SHARPNESS]
    form[P_SHARE] = np.log(p_energy / qrs_energy + 1e-4)
    form[SHIFT] = 1e3 * shift
    # As in the Cramér-Rao bound: the noise on one lead, over the energy of the slopes on all.
    own, theirs, shared = _products(product(whitening[QRS], cut[QRS]), product(whitening[QRS], beat[QRS]))
    noise = max(own + theirs - 2 * shared, 0.0) / max(alive, 1)
    form[JITTER] = min(_JITTER_MS2 * noise / (theirs * np.exp(form[USUAL_SHARPNESS])), _MOST_JITTER_MS2)
    return form
