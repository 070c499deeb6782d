"""Rebuild the beat network's weights. The same seed and data give the same weights on the same kind of processor."""

import argparse
import math
import multiprocessing
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from rtecg.cli import flags
from rtecg.dsp.kernel import Floats
from rtecg.dsp.network import Layer
from rtecg.monitor.tracking import weights

from . import examples, recordings

_CORES = 2  # that make the examples. Fixed, since each has its own seed.
_FINE_EXAMPLES, _FINE_STEPS = 0.2, 0.1  # of the second round, against the first


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m rtecg.training", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder that holds mitdb, svdb and the others")
    parser.add_argument("--out", type=Path, default=weights.SHIPPED, help="default: the weights in the package")
    parser.add_argument("--seed", type=flags.natural, default=0)
    parser.add_argument("--examples", type=flags.positive, default=500_000, metavar="N")
    parser.add_argument("--steps", type=flags.positive, default=60_000, metavar="N")
    options = parser.parse_args(arguments)
    try:
        if not find_spec("torch"):
            raise ValueError("training needs PyTorch; install the `training` extra")
        if not options.out.parent.is_dir():
            raise ValueError(f"there is no folder {options.out.parent}; correct --out")
        _train(options)
    except (ValueError, OSError) as error:
        print(f"rtecg: {error}", file=sys.stderr)
        return 2
    return 0


def _train(options: argparse.Namespace) -> None:
    """First on a broad mix, and then briefly on fresh examples of which half are close calls."""
    names = recordings.load(options.data).names
    broad = _examples(options.data, [options.seed], options.examples, (examples.BROAD,))
    layers = _fitted(broad, options.steps, options.seed, ())
    del broad
    weights.save(options.out, _fine_tuned(options, layers), names)


def _fine_tuned(options: argparse.Namespace, layers: Sequence[Layer]) -> list[Layer]:
    mixes = examples.BROAD, examples.CLOSE_CALLS
    made = _examples(options.data, [options.seed, 1], math.ceil(_FINE_EXAMPLES * options.examples), mixes)
    return _fitted(made, math.ceil(_FINE_STEPS * options.steps), options.seed, layers)


def _examples(data: Path, seed: list[int], count: int, mixes: tuple[examples.Mix, ...]) -> list[Floats]:
    work = partial(examples.many, data, count=-(-count // _CORES), mixes=mixes)
    with ProcessPoolExecutor(_CORES, multiprocessing.get_context("spawn")) as pool:
        parts = list(pool.map(work, np.random.SeedSequence(seed).spawn(_CORES)))
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]


def _fitted(made: list[Floats], steps: int, seed: int, start: Sequence[Layer]) -> list[Layer]:
    import torch

    from .fit import fit

    torch.set_num_threads(1)  # A second thread gains little, and changes the order of the sums.
    views, labels = made
    return fit(views, labels, steps, seed, start).layers()


if __name__ == "__main__":
    sys.exit(main())
