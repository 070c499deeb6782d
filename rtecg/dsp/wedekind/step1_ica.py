"""Spatio-temporal FastICA with the skewness contrast (Wedekind et al. 2018, section III-A).

The small matrices are float64, because symmetric decorrelation overflows in float32. The long
products are float32 and go to BLAS.
"""

import numpy as np

from rtecg.dsp.kernel import Floats, kernel

_RANK_TOLERANCE = 1e-11


@kernel
def add_lags(x: Floats, lags: int) -> Floats:
    """Row t holds x[t], x[t+1], ... x[t+lags] side by side, so the result is `lags` rows shorter."""
    n, channels = x.shape
    flat = x.ravel()
    width = channels * (lags + 1)
    out = np.empty((n - lags, width), x.dtype)
    for t in range(n - lags):
        source, target = flat[t * channels : t * channels + width], out[t]
        for i in range(width):
            target[i] = source[i]
    return out


def whitener(covariance: Floats) -> Floats:
    """A (dimensions, rank) matrix that whitens. Directions without variance are cut."""
    values, vectors = np.linalg.eigh(covariance)
    keep = values > _RANK_TOLERANCE * values[-1]
    return np.asarray(vectors[:, keep] / np.sqrt(values[keep]))


def decorrelate(filters: Floats) -> Floats:
    """The nearest matrix with orthonormal columns: W (W'W)^-1/2."""
    values, vectors = np.linalg.eigh(filters.T @ filters)
    values = np.maximum(values, 1e-14 * values[-1] + 1e-300)
    return np.asarray(filters @ (vectors / np.sqrt(values)) @ vectors.T)


def fastica(white: Floats, start: Floats, iterations: int) -> Floats:
    """Symmetric FastICA on centred, whitened rows. Returns filters as columns: sources = white @ filters.

    With g(u) = u^2 the term E[g'(u)] w of the fixed-point step is zero, which leaves w <- E[z (w'z)^2].
    On ECG the noise components never settle, so the work is fixed instead of tested for convergence.
    """
    filters = decorrelate(start)
    sources = np.empty((len(white), filters.shape[1]), white.dtype)
    for _ in range(iterations):
        np.matmul(white, filters.astype(white.dtype), out=sources)
        np.square(sources, out=sources)
        filters = decorrelate((white.T @ sources).astype(np.float64) / len(white))
    return filters


def step(mixtures: Floats, whitener: Floats, filters: Floats) -> Floats:
    """One iteration of `fastica` on centred signals, shaped (dimensions, samples), that are not white themselves.

    Only the small matrices are whitened, which saves a long product. The filters apply to the mixtures. They are
    decorrelated by deflation, the most skewed first (Gram-Schmidt), at a tenth of the cost of the symmetric way.
    """
    sources = filters.T.astype(mixtures.dtype).dot(mixtures)
    np.square(sources, out=sources)
    moved = sources.dot(mixtures.T).astype(np.float64).dot(whitener)
    return np.asarray(whitener.dot(_deflated(moved).T))


@kernel
def _deflated(rows: Floats) -> Floats:
    """Orthonormal, in place. The longest keeps its direction, and is taken out of the others; and so on."""
    count, width = rows.shape
    energies = np.zeros(count)
    for i in range(count):
        for k in range(width):
            energies[i] += rows[i, k] * rows[i, k]
    for _ in range(count):
        longest = 0
        for i in range(count):
            longest = i if energies[i] > energies[longest] else longest
        row, scale = rows[longest], 1 / np.sqrt(energies[longest] + 1e-300)
        energies[longest] = -1  # done
        for k in range(width):
            row[k] *= scale
        for i in range(count):
            if energies[i] >= 0:
                other, shared, left = rows[i], 0.0, 0.0
                for k in range(width):
                    shared += other[k] * row[k]
                for k in range(width):
                    other[k] -= shared * row[k]
                    left += other[k] * other[k]
                energies[i] = left
    return rows
