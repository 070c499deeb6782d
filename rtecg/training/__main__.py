"""Rebuild the beat network and the judge. The same seed and data give the same weights on one kind of processor."""

import argparse
import multiprocessing
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import numpy as np

from rtecg.cli import flags
from rtecg.dsp.tracking.network import Layer
from rtecg.monitor.tracking import weights
from rtecg.rhythm import beats

from . import examples, recordings, verdicts

_CORES = 2  # that make the examples. Fixed, since each has its own seed.
_ROUNDS = (0.15, 0.85)  # The shares of the streams that the network judges by itself, and then a first judge.
_JUDGE_STEPS = 0.5  # against those of the network
_T = TypeVar("_T")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m rtecg.training", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder that holds mitdb, svdb and the others")
    parser.add_argument(
        "--out", type=Path, default=weights.NETWORK, help="the network's file; judge.npz goes beside it"
    )
    parser.add_argument("--seed", type=flags.natural, default=0)
    parser.add_argument("--examples", type=flags.positive, default=200_000, metavar="N", help="for the network")
    parser.add_argument("--steps", type=flags.positive, default=32_000, metavar="N")
    parser.add_argument("--streams", type=flags.positive, default=20_000, metavar="N", help="for the judge")
    parser.add_argument("--judge-only", action="store_true", help="keep the network, as after a change to the tracker")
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
    import torch

    torch.set_num_threads(1)  # A second thread gains little, and changes the order of the sums.
    names = recordings.load(options.data).names
    if not options.judge_only:
        weights.save(options.out, _network(options), names)
    weights.save(options.out.with_name(weights.JUDGE.name), _judge(options), names)


def _network(options: argparse.Namespace) -> list[Layer]:
    """It starts from the rhythm classifier's network, which never changes, and knows diagnostic leads already."""
    from .fit_network import fit

    parts = _on_each_core(partial(examples.many, options.data), [options.seed], options.examples)
    views, labels = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return fit(views, labels, options.steps, options.seed, weights.layers(beats.NETWORK)).layers()


def _judge(options: argparse.Namespace) -> Sequence[Layer]:
    """Which sources the tracker asks about depends on the answers, so a later round runs with the judge so far."""
    from .fit_judge import fit

    layers: Sequence[Layer] = ()
    gathered: list[verdicts.Verdicts] = []
    for number, share in enumerate(_ROUNDS, 1):
        work = partial(verdicts.many, options.data, network=options.out, layers=layers)
        gathered += _on_each_core(work, [options.seed, number], share * options.streams)
        layers = fit(gathered, max(round(_JUDGE_STEPS * options.steps), 2), options.seed)
    return layers


def _on_each_core(work: Callable[[np.random.SeedSequence, int], _T], seed: list[int], count: float) -> list[_T]:
    with ProcessPoolExecutor(_CORES, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(work, np.random.SeedSequence(seed).spawn(_CORES), [int(-(-count // _CORES))] * _CORES))


if __name__ == "__main__":
    sys.exit(main())
