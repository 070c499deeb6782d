"""The paper's PCA and ICA bases over magnitude spectra. Each returns orthonormal columns, the best first."""

from itertools import combinations

import numpy as np
from scipy import stats

from rtecg.dsp.kernel import Floats, Ints

_ITERATIONS = 40
_WORST_INDEX = 5  # With it the paper had its best result.


def principal(centred: Floats) -> Floats:
    _, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(directions[sizes > 1e-4 * sizes[0]].T)


def independent(centred: Floats, classes: Ints, seed: int) -> Floats:
    """Spectra that are independent across bins, by kurtosis and one at a time, in order of the discrimination index."""
    span = principal(centred)
    white = span * np.sqrt(len(span))
    found = np.zeros((span.shape[1],) * 2)
    for i, w in enumerate(np.random.default_rng(seed).normal(size=found.shape)):
        for _ in range(_ITERATIONS):
            w = w - found[:i].T @ (found[:i] @ w)
            found[i] = w = w / np.linalg.norm(w)
            y = white @ w
            w = white.T @ (y * y * y) / len(white) - 3 * w
    basis = span @ found.T
    index = discrimination_index(centred @ basis, classes)
    order = np.argsort(index, kind="stable")
    return np.asarray(basis[:, order[: max(np.count_nonzero(index <= _WORST_INDEX), 1)]])


def discrimination_index(features: Floats, classes: Ints) -> Ints:
    """For each feature, the number of pairs of classes that a t-test at 5% cannot tell apart."""
    groups = [features[classes == each] for each in np.unique(classes)]
    return np.asarray(sum(~(stats.ttest_ind(a, b).pvalue <= 0.05) for a, b in combinations(groups, 2)))
