"""The small network that gives each beat's odds. `rtecg.training.kinds.fit` makes its weights."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtecg.dsp import perceptron
from rtecg.dsp.kernel import Floats

from ..choices import KINDS

SHIPPED = Path(__file__).with_name("weights.npz")
FIBRILLATION = len(KINDS)
"""The column after those of the kinds."""
_VERSION = 1
_FURTHEST = 5.0  # standard deviations, beyond which a feature is unlike anything that was trained on


class Network(NamedTuple):
    mean: Floats
    scale: Floats
    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]
    records: frozenset[str]
    """Those that it was trained on, each as folder/name."""

    def standardised(self, features: Floats) -> Floats:
        """An unknown feature counts as an average one."""
        return perceptron.standardised(features, self.mean, self.scale, _FURTHEST)

    def chances(self, features: Floats) -> Floats:
        """A row for each beat: the probability of each kind, and that of lying in an irregular rhythm."""
        return perceptron.chances(self.standardised(features), self.weights, self.biases, FIBRILLATION)

    def save(self, path: Path) -> None:
        arrays = {"version": np.array(_VERSION), "records": np.array(sorted(self.records))}
        arrays |= {"mean": self.mean, "scale": self.scale}
        for i, (weights, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays |= {f"weights{i}": weights.astype(np.float16), f"bias{i}": bias.astype(np.float16)}
        with path.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **arrays)


@cache
def shipped() -> Network:
    with np.load(SHIPPED) as file:
        layers = range(sum(name.startswith("bias") for name in file.files))
        weights, biases = (
            tuple(file[f"{name}{i}"].astype(np.float32, order="C") for i in layers) for name in ("weights", "bias")
        )
        return Network(file["mean"], file["scale"], weights, biases, frozenset(file["records"].tolist()))
