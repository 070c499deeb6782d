import csv
import io

import numpy as np

from rtecg import Beat, HeartRate, Monitor
from rtecg.evaluation.scoring import score, within

# Seconds from the R wave, width in seconds, and height along two axes of the heart.
NORMAL = ((-0.16, 0.022, 0.1, 0.04), (-0.028, 0.008, -0.12, 0.15), (0, 0.01, 1, 0.35), (0.027, 0.01, -0.22, -0.55))
T_WAVE = (0.26, 0.05, 0.25, 0.12)
VENTRICULAR = ((0, 0.028, -0.7, 1.4), (0.06, 0.025, 0.3, -0.4), (0.27, 0.07, 0.3, -0.5))


def rhythm(*stretches, seed=0):
    """Beat times from (seconds, bpm) pairs, with 2% variability. A rate of 0 is a pause."""
    rng, times, now, end = np.random.default_rng(seed), [], 0.4, 0
    for seconds, bpm in stretches:
        end += seconds
        while bpm and now < end:
            times.append(now)
            now += 60 / bpm * (1 + 0.02 * rng.normal())
        now = max(now, end)
    return np.array(times)


def ecg(beats, seconds, *, rate=500, leads=3, shapes=None, heights=None, noise=0.03, seed=0):
    """Leads in mV. `shapes` and `heights` are cycled over the beats."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * rate)) / rate
    dipole = np.zeros((len(t), 2))
    shapes, heights = shapes or [(*NORMAL, T_WAVE)], heights or [1]
    intervals = np.diff(beats, append=np.inf)
    for i, beat in enumerate(beats):
        near = slice(max(0, int((beat - 0.4) * rate)), int((beat + 0.7) * rate))
        squeeze = min(1, intervals[i] ** 0.5)
        for centre, width, *axes in shapes[i % len(shapes)]:
            scale = squeeze if abs(centre) > 0.1 else 1
            wave = np.exp(-0.5 * ((t[near] - beat - centre * scale) / (width * scale)) ** 2)
            dipole[near] += heights[i % len(heights)] * np.outer(wave, axes)
    mixing = np.array([[1.0], [0.2]]) + rng.normal(0, 0.5, (2, leads)) * (np.arange(leads) > 0)
    wander = np.sin(2 * np.pi * 0.23 * t[:, None] + rng.uniform(0, 6, leads))
    return dipole @ mixing + noise * (rng.normal(size=(len(t), leads)) + 5 * wander)


class Run:
    """Everything that a Monitor emits for some samples."""

    def __init__(self, samples, rate=500, **options):
        monitor = Monitor(rate, samples.shape[1], **options)
        self.events = monitor.feed(samples) + monitor.flush()
        self.seconds = len(samples) / rate
        self.beats = [event for event in self.events if isinstance(event, Beat)]
        self.times = np.array([beat.time_s for beat in self.beats])
        self.rates = [event for event in self.events if isinstance(event, HeartRate)]

    def acc(self, truth, start=10, stop=None):
        span = start, stop or self.seconds - 2
        return score(within(truth, *span), within(self.times, *span)).acc

    def bpm(self, start, stop=np.inf):
        return [rate.bpm for rate in self.rates if start <= rate.time_s <= stop]


def beat_times(text):
    return [float(row["time_s"]) for row in csv.DictReader(io.StringIO(text))]


def save_csv(path, samples):
    np.savetxt(path, samples, fmt="%.6f", delimiter=",")
    return path
