"""Compiles the kernels, or loads them from the cache, before the first real window needs them."""

import numpy as np

from .monitor import Monitor


def warm_up(method: str | None, selector: str | None = None) -> None:
    rate = 250
    t = np.arange(14 * rate) / rate
    pulses = np.exp(-0.5 * ((t % 0.8 - 0.4) / 0.012) ** 2)
    samples = np.outer(pulses, [1.0, -0.5]) + np.random.default_rng(0).normal(0, 0.02, (len(t), 2))
    samples[-100] = np.nan
    monitor = Monitor(rate, 2, method=method, selector=selector)
    monitor.feed(samples)
    monitor.gap(rate)
    monitor.flush()
