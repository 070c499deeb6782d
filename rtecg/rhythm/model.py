"""A trained classifier: a projection, the training windows under it, and a rule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtecg.dsp.kernel import Floats, Ints

from . import logistic
from .beats import ORDERLINESS, SHAPE
from .features import shape_features, spectra
from .names import CLASSES, Recipe

_VOTERS = 15
_SHAPE_BESIDE_BEATS = 0.5  # Shape tells patients apart as much as rhythms, so it is scaled down by this.
_BEYOND_ALL = 1.2  # With the beats, other guards know what is no heart, so only a window far from all is unfamiliar.


def describe(windows: Floats, recipe: Recipe) -> Floats:
    """For the recipes that see one lead of the window and nothing else."""
    return (
        np.array([shape_features(x) for x in windows]) if recipe.features == "shape" else spectra(windows, recipe.taper)
    )


def _distances(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T, 0)))


@dataclass(frozen=True)
class Model:
    recipe: Recipe
    mean: Floats
    basis: Floats
    points: Floats
    classes: Ints
    far: float
    """A window that is farther than this from every training window is unknown."""
    weights: Floats
    """Of the logistic classifier, and else empty."""

    def predict(self, described: Floats) -> tuple[Ints, Floats]:
        """Indices into CLASSES, and each window's distance from the nearest training window."""
        x = (described - self.mean) @ self.basis
        distances = _distances(x, self.points)
        if self.recipe.classifier == "nearest":
            chosen = self.classes[distances.argmin(axis=1)]
        elif self.recipe.classifier == "logistic":
            chosen = logistic.predict(x, self.weights)
        elif self.recipe.classifier == "vote":
            chosen = self._vote(distances)
        else:
            chosen = np.array(list(self._groups))[np.argmin([self._cost(x, g) for g in self._groups.values()], axis=0)]
        return chosen, distances.min(axis=1)

    @cached_property
    def _groups(self) -> dict[int, Floats]:
        return {each: self.points[self.classes == each] for each in np.unique(self.classes).tolist()}

    def _cost(self, x: Floats, group: Floats) -> Floats:
        """The distance from a class's mean; for Bayes, less the log density of its Gaussian, with equal priors."""
        x = x - group.mean(axis=0)
        if self.recipe.classifier == "distance":
            return np.asarray((x**2).sum(axis=1))
        covariance = np.atleast_2d(np.cov(group.T, ddof=0)) + 1e-6 * self.points.var() * np.eye(x.shape[1])
        return np.asarray((x * np.linalg.solve(covariance, x.T).T).sum(axis=1) + np.linalg.slogdet(covariance)[1])

    def _vote(self, distances: Floats) -> Ints:
        """Normal against all the rest first. The votes are weighted as if normal were half of the training windows."""
        count = min(_VOTERS, len(self.points) // len(CLASSES))
        voters = self.classes[np.argpartition(distances, count - 1, axis=1)[:, :count]]
        weights = np.array([len(CLASSES) - 1, *[1] * (len(CLASSES) - 1)]) / np.bincount(
            self.classes, minlength=len(CLASSES)
        ).clip(1)
        votes = (voters[:, :, None] == np.arange(len(CLASSES))).sum(axis=1) * weights
        return np.where(votes[:, 1:].sum(axis=1) > votes[:, 0], votes[:, 1:].argmax(axis=1) + 1, 0)


def fit(described: Floats, classes: Ints, patients: Ints, recipe: Recipe, seed: int = 0) -> Model:
    from . import bases

    mean = described.mean(axis=0)
    centred = described - mean
    if recipe.features in ("beats", "shape"):
        basis = np.diag(1 / (centred.std(axis=0) + 1e-9))
        if recipe.features == "beats":
            basis[:, SHAPE] *= _SHAPE_BESIDE_BEATS
    else:
        basis = bases.principal(centred) if recipe.features == "pca" else bases.independent(centred, classes, seed)
        basis = basis[:, : recipe.kept]
    points = centred @ basis
    # How far windows lie from those of other patients shows what to expect of a new one.
    step = len(points) // 1500 + 1
    distances = _distances(points[::step], points)
    strangers = patients[::step, None] != patients
    nearest = np.where(strangers if strangers.any() else distances > 1e-6, distances, np.inf).min(axis=1)
    far = _BEYOND_ALL * nearest.max() if recipe.features == "beats" else np.percentile(nearest, 99)
    weights: Floats = np.empty(0)
    if recipe.classifier == "logistic":
        orderliness, spread = ORDERLINESS if recipe.features == "beats" else range(points.shape[1]), points.std()
        weights = logistic.fit(points / spread, classes, orderliness)
        weights[:-1] /= spread
    return Model(recipe, mean, basis, points, classes, float(far), weights)
