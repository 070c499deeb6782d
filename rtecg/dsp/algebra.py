"""Factors of small covariance matrices, for which a call of LAPACK would cost far more than the arithmetic."""

import numpy as np

from .kernel import Floats, kernel

_LEAST_PIVOT = 1e-12
_MOST_SWEEPS, _NEGLIGIBLE = 12, 1e-10


@kernel
def dot(x: Floats, y: Floats) -> float:
    """For kernels. `y` may be the longer one."""
    total = 0.0
    for k in range(len(x)):
        total += x[k] * y[k]
    return total


@kernel
def gram(rows: Floats) -> Floats:
    """`rows @ rows.T`, in float64. For a few dozen long rows, BLAS spends as long on copying them as on the sums."""
    last, out = len(rows) - 1, np.empty((len(rows), len(rows)))
    for a in range(0, len(rows), 2):  # Two rows against two, so that each value that is loaded serves twice.
        for b in range(0, a + 1, 2):
            c, d = min(a + 1, last), min(b + 1, last)
            ab = ad = cb = cd = rows.dtype.type(0)
            row_a, row_b, row_c, row_d = rows[a], rows[b], rows[c], rows[d]
            for t in range(rows.shape[1]):
                ab, ad = ab + row_a[t] * row_b[t], ad + row_a[t] * row_d[t]
                cb, cd = cb + row_c[t] * row_b[t], cd + row_c[t] * row_d[t]
            out[a, b] = out[b, a] = ab
            out[a, d] = out[d, a] = ad
            out[c, b] = out[b, c] = cb
            out[c, d] = out[d, c] = cd
    return out


@kernel
def product(a: Floats, b: Floats) -> Floats:
    """`a @ b` for kernels, on small matrices. numba's own would load a second BLAS."""
    out = np.zeros((len(a), b.shape[1]))
    for i in range(len(a)):
        for k in range(len(b)):
            for j in range(b.shape[1]):
                out[i, j] += a[i, k] * b[k, j]
    return out


@kernel
def factorise(a: Floats) -> float:
    """In place, on the lower triangle, with the diagonal inverted. Returns the log determinant."""
    determinant = 1.0
    for j in range(len(a)):
        pivot = a[j, j]
        for k in range(j):
            pivot -= a[j, k] * a[j, k]
        pivot = max(pivot, _LEAST_PIVOT)
        determinant *= pivot
        a[j, j] = 1 / np.sqrt(pivot)
        for i in range(j + 1, len(a)):
            value = a[i, j]
            for k in range(j):
                value -= a[i, k] * a[j, k]
            a[i, j] = value * a[j, j]
    return float(np.log(determinant))


@kernel
def _invert_factor(factor: Floats, out: Floats) -> None:
    """The transposed inverse of `factorise`'s result, into the upper triangle."""
    n = len(factor)
    for j in range(n):
        out[j, j] = factor[j, j]
        for i in range(j + 1, n):
            value = 0.0
            for k in range(j, i):
                value -= factor[i, k] * out[j, k]
            out[j, i] = value * factor[i, i]


@kernel
def invert(factor: Floats, work: Floats, out: Floats) -> None:
    """The whole inverse of a matrix, from `factorise`'s result."""
    n = len(factor)
    _invert_factor(factor, work)
    for a in range(n):
        for b in range(a + 1):
            value = 0.0
            for k in range(a, n):
                value += work[a, k] * work[b, k]
            out[a, b] = out[b, a] = value


@kernel
def whitener(covariance: Floats, loading: float, floor: float) -> Floats:
    """W with W' C W = 1, so that W W' is the inverse. The diagonal first grows by the share `loading`, and `floor`."""
    n = len(covariance)
    factor, out = np.empty((n, n)), np.zeros((n, n))
    for a in range(n):
        for b in range(a):
            factor[a, b] = covariance[a, b]
        factor[a, a] = (1 + loading) * covariance[a, a] + floor
    factorise(factor)
    _invert_factor(factor, out)
    return out


@kernel
def regression(covariance: Floats, count: int, ridge: float) -> Floats:
    """A column for each of the first `count` variables: the weights that best predict it from all the later ones."""
    n = len(covariance) - count
    factor, out = np.empty((n, n)), np.empty((n, count))
    for a in range(n):
        for b in range(a + 1):
            factor[a, b] = covariance[count + a, count + b] + (ridge if a == b else 0.0)
    factorise(factor)
    for c in range(count):
        for a in range(n):
            value = covariance[count + a, c]
            for b in range(a):
                value -= factor[a, b] * out[b, c]
            out[a, c] = value * factor[a, a]
        for a in range(n - 1, -1, -1):
            out[a, c] = value = out[a, c] * factor[a, a]
            for b in range(a):
                out[b, c] -= factor[a, b] * value
    return out


@kernel
def eigenvectors(a: Floats) -> Floats:
    """Of a symmetric matrix, as rows, by Jacobi's rotations. Its diagonal is left with their eigenvalues."""
    n = len(a)
    vectors = np.zeros((n, n))
    for i in range(n):
        vectors[i, i] = 1
    for _ in range(_MOST_SWEEPS):
        turned = False
        for p in range(n):
            for q in range(p):
                if abs(a[p, q]) <= _NEGLIGIBLE * (abs(a[p, p]) + abs(a[q, q])):
                    continue
                turned, ratio = True, (a[q, q] - a[p, p]) / (2 * a[p, q])
                tangent = (1 if ratio >= 0 else -1) / (abs(ratio) + np.sqrt(ratio * ratio + 1))
                cos = 1 / np.sqrt(tangent * tangent + 1)
                sin = tangent * cos
                for k in range(n):
                    a[k, p], a[k, q] = cos * a[k, p] - sin * a[k, q], sin * a[k, p] + cos * a[k, q]
                for k in range(n):
                    a[p, k], a[q, k] = cos * a[p, k] - sin * a[q, k], sin * a[p, k] + cos * a[q, k]
                    one, other = vectors[p, k], vectors[q, k]
                    vectors[p, k], vectors[q, k] = cos * one - sin * other, sin * one + cos * other
        if not turned:
            break
    return vectors
