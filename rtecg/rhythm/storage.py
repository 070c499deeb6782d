"""Model files.

Format 1 is a zip of plain .npy arrays: `mean`, `basis`, `points` and `classes`, and `about`, which is JSON as bytes
with `format`, `v`, `far` and `recipe`. Nothing in it is pickled. Format 2 adds the array `weights`, the features
`beats` and the classifier `logistic`.
"""

import json
import zipfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from .beats import FEATURES
from .features import SAMPLES
from .model import Model, describe
from .names import CLASSES, Recipe

VERSION = 2
_FORMAT = "rtecg rhythm model"
_ARRAYS = ("mean", "basis", "points", "classes")
_MAX_BYTES = 1 << 28


class _Newer(Exception):
    pass


def save(model: Model, path: Path) -> None:
    about = json.dumps({"format": _FORMAT, "v": VERSION, "far": model.far, "recipe": asdict(model.recipe)})
    arrays = {name: getattr(model, name) for name in (*_ARRAYS, "weights")}
    with path.open("wb") as file:
        np.savez_compressed(file, about=np.frombuffer(about.encode(), np.uint8), **arrays)


def load(path: Path) -> Model:
    if not path.is_file():
        raise ValueError(f"there is no model file {path}; make one with `rtecg rhythm train`")
    try:
        return _read(path)
    except _Newer as error:
        raise ValueError(f"the model {path} has format {error}, from a newer rtecg; upgrade, or train again") from None
    except Exception as error:  # zip, zlib, NumPy and JSON each have their own.
        cause = str(error)[:100] or type(error).__name__
        raise ValueError(f"{path} is damaged or no rhythm model ({cause}); copy or train it again") from error


def _read(path: Path) -> Model:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
            raise ValueError("it claims over 256 MiB")
    with np.load(path, allow_pickle=False) as arrays:
        about = json.loads(arrays["about"].tobytes())
        if about["format"] == _FORMAT and about["v"] > VERSION:
            raise _Newer(about["v"])
        mean, basis, points, classes = (arrays[name] for name in _ARRAYS)
        weights = arrays["weights"] if about["v"] > 1 else np.empty(0)
    model = Model(Recipe(**about["recipe"]), mean, basis, points, classes, float(about["far"]), weights)
    sound = all(np.isfinite(each).all() for each in (mean, basis, points, model.far, weights))
    if not (sound and classes.shape == points.shape[:1] and np.isin(classes, range(len(CLASSES))).all()):
        raise ValueError("its arrays do not fit together")
    sine = np.sin(np.arange(SAMPLES) / 9)[None]
    model.predict(np.zeros((1, FEATURES)) if model.recipe.features == "beats" else describe(sine, model.recipe))
    return model
