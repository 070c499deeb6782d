"""The classes and the recipes, for settings and flags, without the cost of importing the classifier."""

from dataclasses import dataclass
from typing import Literal, get_args

Rhythm = Literal["normal", "couplet", "tachycardia", "bigeminy", "fibrillation", "unknown"]
CLASSES: tuple[Rhythm, ...] = get_args(Rhythm)[:-1]
FEATURES = ("beats", "shape", "pca", "ica")
TAPERS = ("rectangular", "hamming")
CLASSIFIERS = ("logistic", "vote", "nearest", "distance", "bayes")
DEFAULT_CLASSIFIER = {"beats": "logistic", "shape": "vote", "pca": "nearest", "ica": "nearest"}


@dataclass(frozen=True)
class Recipe:
    features: str = "beats"
    taper: str = "rectangular"
    classifier: str = "logistic"
    components: int | None = None

    def __post_init__(self) -> None:
        if self.features not in FEATURES or self.taper not in TAPERS or self.classifier not in CLASSIFIERS:
            raise ValueError(f"unknown recipe {self}")

    @property
    def kept(self) -> int | None:
        """Components of a spectrum. A Gaussian for each class can be estimated in only a few."""
        return self.components or (15 if self.classifier == "bayes" else 60 if self.features == "pca" else None)
