"""Compiles the kernels, or loads them from the cache, before the first real window needs them."""

import numpy as np

from rtecg.dsp.measures.variability import sample_entropy
from rtecg.dsp.tracking.condition import RATE

from .breathing.follower import BreathingFollower
from .choices import settle_method
from .events import Beat, HeartRate
from .monitor import Monitor
from .tracking.memory import Memory
from .tracking.search import Search
from .tracking.segment import Segment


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
    sample_entropy(t[:10])
    _warm_up_breathing()
    if settle_method(method, selector) == "tracking":
        _warm_up_search()


def _warm_up_search() -> None:
    """It runs only after many seconds without a heart, and its filter only once it has found a faint one."""
    rows, usable = np.random.default_rng(0).normal(size=(20 * RATE, 2)), np.arange(2)
    memory = Memory(len(usable))
    for end in (len(rows) // 2, len(rows)):
        memory.write(rows[end - len(rows) // 2 : end], np.zeros(rows.shape, bool), usable >= 0, end, revised=False)
    if faint := Search().run(memory, usable, anew=True):
        faint.candidates(Segment(rows, 0, usable))


def _warm_up_breathing() -> None:
    """It needs half a minute of beats, which are given, since finding them would take longer than the rest."""
    rate, seconds = 100, 33
    t = np.arange(seconds * rate)[:, None] / rate
    samples = np.exp(-0.5 * ((t % 0.8 - 0.4) / 0.012) ** 2) * (1 + 0.1 * np.sin(1.5 * t))
    follower = BreathingFollower(rate, 1)
    for time_s in np.arange(0.4, seconds - 1, 0.8).tolist():
        follower.add(Beat(time_s=time_s, rr_ms=800, confidence=1), samples, None, time_s)
    follower.second(HeartRate(time_s=seconds, bpm=75, quality=1, state="ok"), samples, [True])
