"""`evaluate rhythm`: the tables of Owis et al. 2002, a split by patient, and false alarms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from tqdm import tqdm

from rtecg.dsp.kernel import Floats, Ints
from rtecg.monitor.monitor import Monitor
from rtecg.offline.streaming import seconds_of
from rtecg.offline.workers import Workers
from rtecg.rhythm.features import SECONDS
from rtecg.rhythm.model import Model, describe
from rtecg.rhythm.names import CLASSES, TAPERS, Recipe
from rtecg.rhythm.reader import RhythmReader
from rtecg_drivers import Block

from .corpus import PAPER_TRAINING, Corpus, gather
from .records import Reference, by_group, for_each, read_record
from .report import Report, Row
from .scoring import within

_PAPER_TEST = 32
_FOLDS = 5
_RECIPES = [Recipe(), *(Recipe(*each) for each in product(("pca", "ica"), TAPERS, ("nearest", "distance", "bayes")))]


def _table(corpus: Corpus, splits: list[tuple[Ints, Ints]], seed: int) -> list[Row]:
    truth = np.concatenate([corpus.classes[test] for _, test in splits])
    models: dict[object, Model] = {}
    rows: list[Row] = []
    for recipe in tqdm(_RECIPES, unit="recipe", disable=None, leave=False):
        found = []
        for i, (train, test) in enumerate(splits):
            key = i, recipe.features, recipe.taper, recipe.kept
            models[key] = models.get(key) or corpus.training(train, recipe, seed)
            seen = corpus.shapes[test, 0] if recipe.features == "shape" else describe(corpus.windows[test, 0], recipe)
            found.append(replace(models[key], recipe=recipe).predict(seen)[0])
        chosen = np.concatenate(found)
        row: Row = {"features": recipe.features, "taper": None if recipe.features == "shape" else recipe.taper}
        row |= {"classifier": recipe.classifier, "specificity": float(np.mean(chosen[truth == 0] == 0))}
        row["sensitivity"] = float(np.mean(chosen[truth > 0] > 0))
        rows.append(row | {name: float(np.mean(chosen[truth == i] == i)) for i, name in enumerate(CLASSES) if i})
    return rows


def false_alarms(header: Path, model: Model) -> Floats:
    """Windows in which every labelled beat is normal, those called abnormal, runs of such, and those called unknown."""
    record = read_record(header)
    leads = record.samples.shape[1]
    reader, labels = RhythmReader(model, record.rate, leads), []
    reference = record.reference or Reference(np.empty(0), np.empty(0, str))
    odd, blocks = reference.times[reference.labels != "N"], [Block(np.asarray(record.samples, np.float64))]
    for samples, beats, final in seconds_of(Monitor(record.rate, leads), blocks, record.rate, leads):
        readings = reader.feed(samples, beats, final)
        labels += [
            each.rhythm for each in readings if not len(within(odd, each.time_s - SECONDS - 0.5, each.time_s + 0.5))
        ]
    wrong = ~np.isin(labels, ("normal", "unknown"))
    return np.array(
        [len(labels), wrong.sum(), (np.diff(wrong * 1, prepend=0) > 0).sum(), labels.count("unknown")], float
    )


def evaluate(headers: Sequence[Path], sinus: Sequence[Path], seed: int, workers: Workers) -> Report:
    report = Report()
    corpus = gather(headers, seed, report, workers)
    rows = np.arange(len(corpus.classes))
    counts = ", ".join(f"{count} {name}" for name, count in zip(CLASSES, np.bincount(corpus.classes), strict=True))
    note = "Specificity and sensitivity are for normal against abnormal. A class's column is its share named rightly."
    apart = [(rows[corpus.patients % _FOLDS != k], rows[corpus.patients % _FOLDS == k]) for k in range(_FOLDS)]
    report.add(
        "Patients apart", _table(corpus, apart, seed), f"{_FOLDS} folds by patient over {counts} windows. {note}"
    )
    tests = [corpus.draw(rows, _PAPER_TEST, seed + k) for k in range(_FOLDS)]
    shared = [(corpus.draw(np.setdiff1d(rows, test), PAPER_TRAINING, seed), test) for test in tests]
    note = f"{PAPER_TRAINING} training and {_PAPER_TEST} test windows a class, over {_FOLDS} draws."
    report.add("The paper's protocol, with patients shared", _table(corpus, shared, seed), note)
    if sinus:
        work = partial(false_alarms, model=corpus.training(rows, Recipe(), seed))
        table: list[Row] = []
        for name, records in by_group(for_each(work, sinus, report, workers)).items():
            windows, wrong, runs, unknown = np.sum(records, axis=0).tolist()
            hours = max(windows, 1) * SECONDS / 3600
            rates: Row = {"windows_per_hour": wrong / hours, "runs_per_hour": runs / hours}
            table.append({"set": name, "hours": hours, **rates, "unknown": unknown / max(windows, 1)})
        report.add("False alarms", table, "Abnormal labels where every labelled beat is normal, or there is no heart.")
    return report
