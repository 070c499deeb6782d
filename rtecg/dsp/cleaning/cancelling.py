"""Cancels noise by what the leads show in the directions that hold no heart: a multichannel Wiener filter.

The filter takes the heart to be far louder than it is, so all that lies in the heart's directions passes as it came.
The mean beats only show where those are, and what is noise. They never enter the output.
"""

import numpy as np
from numpy import fft

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking.condition import RATE

from .convolutive import Spectra
from .cycles import calm, mean_cycles, shapes
from .mains import LINES_HZ

_SPACE = 3  # A heart can fill so many directions, so only more leads than this have one to spare.
_PLANE = 2  # So many directions are always the heart's, since its loop lies mostly in a plane.
# Fewer beats show that plane only roughly. A third direction then stays if it has this share of the first one's power.
_BEATS_FOR_A_PLANE, _THIRD_SHARE = 30, 0.02
_LOWEST_HZ = 0.35  # that is cancelled
_WANDER_SHARE, _WANDER_HZ = 0.6, 0.7  # Wander is what is slower than this share of the heart rate, and than this.
_HISS_HZ, _HISS_ORDER = 42.0, 16  # Hiss is what is faster.
_SHARP_S = (0.07, 0.1)  # from a beat. Hiss stays up to the first, and goes wholly from the second on.
_NOTCH_HZ = 0.8  # So near to a line of the mains, it goes there too.
_EDGES_HZ, _EDGE_ORDER = (3.0, 8.0, 20.0), 6  # between the bands, each of which has a filter of its own
_SPANS_S = (12.0, 8.0, 5.0, 4.0)  # over which each band's noise is measured: the narrower the band, the longer
_KNOT_ROWS = RATE // 2  # between the moments for which filters are worked out
_BLOCK_ROWS = 20  # that share a weight in the noise's covariance
_PAD_S = 2
_ROUND_SIZE = 500  # The transform is fast on multiples of it, also after a change of rate.
_QRS_ROWS = 14  # to either side of a beat
_QRS_MARGIN, _MEAN_MARGIN = 4.0, 2.5  # Times the noise, from which a direction is the heart's.
# A higher margin for the mean cycle gains up to 3 dB more, and loses ST segments that lie outside the QRS plane.
_LOUDER = 200.0  # than it is
_KEPT = 1e-3  # Of the heart's power. What is fainter than this in any direction is left in.
# The usual power of the noise against the heart's, from where each treatment sets in to where it is whole.
_CANCELLING, _FILTERING = (0.1, 0.3), (1.5, 3.0)
_NOISY = (0.6, 1.0)  # The same, at its worst of late. Under it, the rest may be atrial waves or beats that vary.
_BURSTS, _BURST_QUANTILE = (3.0, 6.0), 0.9  # Or, the same in its loudest tenth.
# The noise beside the heart's plane, against that in all directions, from where cancelling starts to where it is whole.
# Leads with less have no direction to spare: what they show there is a trace of the heart, and would cancel it.
_BESIDE = (0.05, 0.2)
_CALMER = 0.5  # A mean that favours calm seconds keeps at most this share of the noise that a plain one would.
_LEVEL_ROWS = 2 * RATE  # to either side
_TINY = 1e-12


def noise_in(leads: Floats, rate: float, beats_s: Floats, wanted: int) -> Floats:
    """Of the last `wanted` samples. Those before them help to find the heart's directions. It works at 200 Hz."""
    pad = min(round(_PAD_S * rate), len(leads) - 1)
    size = ((len(leads) + 2 * pad) // _ROUND_SIZE + 1) * _ROUND_SIZE
    padded = np.pad(leads - leads.mean(axis=0), ((pad, size - len(leads) - pad), (0, 0)), "reflect")
    spectrum, hertz = fft.rfft(padded, axis=0), fft.rfftfreq(size, 1 / rate)[:, None]
    ecg = spectrum * (1 - _low_pass(hertz, _LOWEST_HZ, _EDGE_ORDER))

    count = 2 * round(size * RATE / rate / 2)
    step = count / size  # rows a sample
    known = slice(round(pad * step), round((pad + len(leads)) * step))
    centres = np.rint((pad + beats_s * rate) * step).astype(np.int64)
    heart = _Heart(fft.irfft(ecg, count, axis=0) * step, centres, known)
    first = max(known.stop - round(wanted * step) - 1, known.start)
    found = np.zeros(spectrum.shape, complex)
    if leads.shape[1] > _SPACE:
        cancelled = fft.rfft(heart.cancelled(first), axis=0)[: len(found)] / step
        found[: len(cancelled)] = cancelled
    slowest = min(_WANDER_SHARE * (len(beats_s) - 1) / float(np.ptp(beats_s)), _WANDER_HZ)
    filtered = heart.filtering(first) * (spectrum - found)
    wander = filtered * _low_pass(hertz, slowest, _EDGE_ORDER)
    hiss = filtered * (1 - _low_pass(hertz, _HISS_HZ, _HISS_ORDER))
    found += wander + hiss - _in_complexes(hiss, size, rate, beats_s + pad / rate)
    return np.asarray(fft.irfft(found, size, axis=0)[pad : pad + len(leads)][-wanted:])


def _in_complexes(hiss: Spectra, size: int, rate: float, beats_s: Floats) -> Spectra:
    """The hiss that must stay, since a QRS complex is partly as fast, and would lose its peaks. It holds no mains."""
    times_s, hertz = np.arange(size) / rate, fft.rfftfreq(size, 1 / rate)[:, None]
    nearest_s = beats_s[np.searchsorted((beats_s[:-1] + beats_s[1:]) / 2, times_s)]
    inside = np.interp(np.abs(times_s - nearest_s), _SHARP_S, (1, 0))[:, None]
    from_a_line = np.abs(hertz - np.array(LINES_HZ)).min(axis=1, keepdims=True)
    notches = 1 - _low_pass(from_a_line, _NOTCH_HZ, _EDGE_ORDER)
    return np.asarray(notches * fft.rfft(inside * fft.irfft(hiss, size, axis=0), axis=0))


class _Heart:
    """The mean cycle of its shape at each beat, and the rest. Rows outside `known` are mirrored ones."""

    def __init__(self, rows: Floats, centres: Ints, known: slice) -> None:
        self._bands, self._centres, self._known = _bands(rows), centres, known
        shape = shapes(sum(self._bands[1:], np.zeros(rows.shape)), centres)
        self._calm = calm(rows - mean_cycles(rows, centres, shape, np.ones((len(rows), 1)))[0])
        self._cycles, self._commonest = mean_cycles(rows, centres, shape, self._calm)
        counts = np.bincount(shape)
        self._commonest_beats, self._beats_a_shape = int(counts.max()), float(counts.mean())
        self._rest = rows - self._cycles
        self._loudness = np.mean(self._rest**2, axis=1)
        # Small normal beats need cleaning also where large ventricular ones stand between them.
        self._power, self._most_power = sorted(
            float(np.mean(each[known] ** 2)) + _TINY for each in (self._cycles, self._commonest)
        )

    def filtering(self, first: int) -> float:
        """From 0 to 1: how far wander and hiss should go from row `first` on. That changes the beats a little too."""
        level = self._level(first, self._known.stop) * self._power / self._most_power
        return float(np.interp(level, _FILTERING, (0, 1)))

    def _level(self, start: int, stop: int) -> float:
        """The noise against the heart. It is a median, so that lone beats of another shape do not count."""
        inwards = max(self._known.start - start, 0) or min(self._known.stop - stop, 0)
        near = slice(max(start + inwards, self._known.start), min(stop + inwards, self._known.stop))
        return float(np.median(self._loudness[near])) / self._power

    def cancelled(self, first: int) -> Floats:
        """The noise, from row `first` on."""
        known, leads, found = self._known, self._rest.shape[1], np.zeros(self._rest.shape)
        if not (needed := self._needed()):
            return found
        kept = self._power * (_LOUDER * leads * self._directions() + _KEPT * np.eye(leads))
        knots = np.arange(first - _KNOT_ROWS, known.stop + 2 * _KNOT_ROWS, _KNOT_ROWS)
        moments = knots.clip(known.start, known.stop - 1)
        levels = [self._level(at - _LEVEL_ROWS, at + _LEVEL_ROWS) for at in moments]
        shares = needed * np.interp(levels, _CANCELLING, (0, 1))
        for band, noise, span in zip(self._bands, _bands(self._rest), _SPANS_S, strict=True):
            covariances = _covariances_around(noise[known], moments - known.start, span * RATE / 2)
            filters = shares[:, None, None] * np.linalg.solve(covariances + kept, covariances)
            for knot, weights in zip(knots.tolist(), filters, strict=True):
                start, stop = max(knot - _KNOT_ROWS, 0), min(knot + _KNOT_ROWS, len(found))
                if start < stop:
                    fade = 1 - np.abs(np.arange(start, stop) - knot) / _KNOT_ROWS
                    found[start:stop] += fade[:, None] * (band[start:stop] @ weights)
        return found

    def _needed(self) -> float:
        """From 0 to 1: whether the noise is loud, and whether enough of it shows where there is no heart."""
        known = self._known
        starts = range(known.start, known.stop, _LEVEL_ROWS)
        worst = max(self._level(start, start + 2 * _LEVEL_ROWS) for start in starts)
        bursts = np.quantile(self._loudness[known], _BURST_QUANTILE) / self._power
        loud = max(np.interp(worst, _NOISY, (0, 1)), np.interp(bursts, _BURSTS, (0, 1)))
        return float(loud * np.interp(self._beside_the_plane(), _BESIDE, (0, 1)))

    def _beside_the_plane(self) -> float:
        """The noise in the other directions, against that in all. What a mean keeps of loud motion is no heart."""
        cycles, rest = (each[self._known].T @ each[self._known] for each in (self._cycles, self._rest))
        powers, axes = np.linalg.eigh(cycles - _CALMER * rest / self._beats_a_shape)
        others = axes[:, : len(axes) - min(int(np.count_nonzero(powers > 0)), _PLANE)]
        return float(np.mean(np.diag(others.T @ rest @ others)) / (np.mean(np.diag(rest)) + _TINY))

    def _directions(self) -> Floats:
        """As a covariance: those in which QRS complexes of any shape stand out, and the commonest cycle's."""
        qrs_band = self._bands[-2] + self._bands[-1]
        known, at_qrs = self._known, np.zeros(len(qrs_band), bool)
        at_qrs[(self._centres[:, None] + np.arange(-_QRS_ROWS, _QRS_ROWS + 1)).clip(0, len(at_qrs) - 1)] = True
        weights = self._calm[known, 0] / self._calm[known].mean()
        at_beats, between = (_covariance(qrs_band[known], weights * where) for where in (at_qrs[known], ~at_qrs[known]))
        cycle = _covariance(self._commonest[known], np.ones(len(weights)))
        its_error = _covariance(self._rest[known], weights**2) * np.mean(weights**2) / self._commonest_beats
        of_qrs = _excess(at_beats, between, _QRS_MARGIN, _PLANE, len(self._centres) < _BEATS_FOR_A_PLANE)
        # Only what is new in the cycle: two estimates of one direction would differ by noise, and so keep that.
        weighed = np.linalg.solve(_loaded(its_error, cycle), of_qrs)
        beside = np.eye(len(cycle)) - of_qrs @ np.linalg.pinv(of_qrs.T @ weighed) @ weighed.T
        further = _excess(beside @ cycle @ beside.T, its_error, _MEAN_MARGIN, 0)
        qrs = of_qrs @ of_qrs.T
        return np.asarray(qrs / (np.trace(qrs) + _TINY) + further @ further.T / (np.trace(cycle) + _TINY))


def _low_pass(hertz: Floats, edge: float, order: int) -> Floats:
    return np.asarray(1 / (1 + (hertz / edge) ** order))


def _bands(rows: Floats) -> list[Floats]:
    """They add up to the rows."""
    spectrum, hertz = fft.rfft(rows, axis=0), fft.rfftfreq(len(rows), 1 / RATE)[:, None]
    below = [fft.irfft(spectrum * _low_pass(hertz, edge, _EDGE_ORDER), len(rows), axis=0) for edge in _EDGES_HZ]
    return [upper - lower for lower, upper in zip([np.zeros(rows.shape), *below], [*below, rows], strict=True)]


def _covariances_around(rows: Floats, moments: Ints, reach: float) -> Floats:
    """One for each moment, which is left out, since a filter fitted to an unusual beat would cancel it in part."""
    blocks = rows[len(rows) % _BLOCK_ROWS :].reshape(-1, _BLOCK_ROWS, rows.shape[1])
    distance = np.abs(len(rows) - _BLOCK_ROWS * (np.arange(len(blocks), 0, -1) - 0.5) - moments[:, None])
    weights = np.cos(np.pi / 2 * np.minimum(distance / reach, 1)) * np.clip(2 * distance / _KNOT_ROWS - 1, 0, 1)
    weights /= _BLOCK_ROWS * weights.sum(axis=1, keepdims=True) + _TINY
    return np.tensordot(weights, blocks.transpose(0, 2, 1) @ blocks, 1)


def _covariance(rows: Floats, weights: Floats) -> Floats:
    return np.asarray((rows.T * weights) @ rows / (weights.sum() + _TINY))


def _excess(covariance: Floats, noise: Floats, margin: float, least: int, rough: bool = False) -> Floats:
    """Columns: the directions in which a covariance is over `margin` times the noise, and at least so many.

    Each is as long as the square root of its power. A `rough` estimate may get one direction more.
    """
    noise = _loaded(noise, covariance)
    whitener = np.linalg.inv(np.linalg.cholesky(noise)).T
    ratios, turn = np.linalg.eigh(whitener.T @ covariance @ whitener)
    least += bool(rough and ratios[-least - 1] - 1 > _THIRD_SHARE * (ratios[-1] - 1))
    count = max(int(np.count_nonzero(ratios > margin)), least)
    return np.asarray((noise @ whitener @ turn * np.sqrt(np.maximum(ratios, 0)))[:, len(ratios) - count :])


def _loaded(noise: Floats, beside: Floats) -> Floats:
    """So that it has an inverse, also where leads are sums of each other."""
    return np.asarray(noise + (1e-6 * np.trace(noise + beside) + _TINY) * np.eye(len(noise)))
