"""Rebuild the beat network's weights. The same seed and data give the same weights on the same kind of processor."""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from rtecg.cli import flags
from rtecg.monitor.tracking import weights

from . import examples, recordings

_CORES = 2  # that make the examples. Fixed, since each has its own seed.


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
    names = recordings.load(options.data).names
    seeds = np.random.SeedSequence(options.seed).spawn(_CORES)
    share = -(-options.examples // _CORES)
    with ProcessPoolExecutor(_CORES, multiprocessing.get_context("spawn")) as pool:
        parts = list(pool.map(examples.many, [options.data] * _CORES, seeds, [share] * _CORES))
    views, labels = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    del parts

    import torch

    from .fit import fit

    torch.set_num_threads(1)  # A second thread gains little, and changes the order of the sums.
    weights.save(options.out, fit(views, labels, options.steps, options.seed).layers(), names)


if __name__ == "__main__":
    sys.exit(main())
