"""Compiles the kernels, or loads them from the cache, before the first real window needs them."""

import numpy as np

from .monitor import Monitor


def warm_up(method: str | None, selector: str | None = None) -> None:
    rate = 250
    t = np.arange(18 * rate) / rate
    since = t % 0.8 - 0.4
    beat = np.exp(-0.5 * (since / 0.012) ** 2) + 0.3 * np.exp(-0.5 * ((since - 0.25) / 0.05) ** 2)
    beat[13 * rate :] *= -1  # a new shape, for the kernels that only it needs
    samples = np.outer(beat, [1.0, -0.5]) + np.random.default_rng(0).normal(0, 0.02, (len(t), 2))
    samples[-100] = np.nan
    monitor = Monitor(rate, 2, method=method, selector=selector)
    monitor.feed(samples)
    monitor.gap(rate)
    monitor.flush()
