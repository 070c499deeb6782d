"""Examples for the beat network: 6 s of a mixture, shown as the monitor would show it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import trange

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import averaging, beamformer, condition
from rtecg.dsp.tracking.network import ANSWERS, ROWS_PER_FRAME
from rtecg.dsp.wedekind.step2_peaks import local_maxima

from . import mixtures
from .draws import Draw, slopes
from .front_ends import FrontEnd
from .mixtures import SETTLING_S, Mixture
from .recordings import RATE, load

SECONDS = 7
ROWS = (SECONDS - SETTLING_S) * condition.RATE
FRAME_TIMES = SETTLING_S + np.arange(0, ROWS, ROWS_PER_FRAME) / condition.RATE
_KINDS = {mixtures.without_a_heart: 0.31, mixtures.with_a_wave: 0.08, mixtures.with_a_heart: 0.61}
_AVERAGED = 0.28  # The monitor also asks about a source with its cycles averaged.
_ON_BEAT_S, _OFF_BEAT_S = 0.06, 0.1  # A frame's label fades between these distances from a beat.
_BEATING_S = 1.1  # A heart counts as beating this near to a beat, which covers 30 bpm.
_VISIBLE = 1.9  # A QRS complex's slope over the noise's RMS. Fainter hearts would teach the network to guess.


class Example(NamedTuple):
    views: Floats
    """At 100 Hz."""
    labels: Floats
    """For each frame, the truth of the network's three answers. NaN where it is not known."""


def many(data: Path, seed: np.random.SeedSequence, count: int) -> tuple[Floats, Floats]:
    """The views and the labels of so many examples, in half precision."""
    draw = Draw(np.random.default_rng(seed), load(data), SECONDS)
    views = np.empty((count, ROWS // 2, beamformer.VIEWS), np.float16)
    labels = np.empty((count, len(FRAME_TIMES), ANSWERS), np.float16)
    with threadpool_limits(1):
        for i in trange(count, unit="example", mininterval=10):
            views[i], labels[i] = make(draw)
    return views, labels


def make(draw: Draw) -> Example:
    """The kind and the front end stay while a heart is drawn anew, so that neither hints at the answer."""
    kind, front_end = draw.weighted(_KINDS), FrontEnd(draw)
    if kind is mixtures.with_a_wave and front_end.hides_waves:
        kind = mixtures.with_a_heart
    while True:
        if example := _shown(draw, front_end, kind(draw, front_end, draw.weighted(mixtures.LEADS))):
            return example


def _shown(draw: Draw, front_end: FrontEnd, mixture: Mixture) -> Example | None:
    """None if the heart came out hidden by the noise."""
    beats, events = mixture.beats, mixture.events
    rows = condition.conditioned(front_end.converted(mixture.heart + mixture.noise), RATE)[-ROWS:]
    followed = beats if len(beats) and (not len(events) or draw.chance(0.8)) else events
    band = beamformer.qrs_band(rows)
    centres = _centres(draw, band, followed)
    weights = beamformer.steer_at(band, centres)
    if len(beats) and not _is_visible(mixture.heart @ weights, mixture.noise @ weights, beats):
        return None
    averaged = (followed is beats or not len(beats)) and draw.chance(_AVERAGED)
    if not mixture.upright and not averaged and draw.chance(0.4):  # The templates may be of another shape.
        weights = weights @ _turn(draw) if len(weights) > 1 else -weights
    distance = np.abs(FRAME_TIMES[:, None] - beats).min(axis=1, initial=np.inf)
    on_beat = np.interp(distance, [_ON_BEAT_S, _OFF_BEAT_S], [1, 0])
    labels = np.column_stack([on_beat, distance < _BEATING_S, np.interp(FRAME_TIMES, draw.times, mixture.ventricular)])
    if not mixture.beats_known:
        labels[:, :2] = np.nan
    views: Floats = rows @ weights
    views = (averaging.averaged(views, centres, draw.uniform(0.1, 0.35)) if averaged else views)[::2]
    return Example(views / (np.abs(views).max(axis=0) + 1e-30), labels)


def _turn(draw: Draw) -> Floats:
    """A rotation or a reflection of the two views."""
    return np.asarray(np.linalg.qr(draw.rng.normal(size=(2, 2)))[0] * draw.rng.choice([-1, 1], 2))


def _is_visible(heart: Floats, noise: Floats, beats: Floats) -> bool:
    return bool((mixtures.qrs_slopes(heart, beats) > _VISIBLE * slopes(noise).std(axis=0)).any())


def _centres(draw: Draw, band: Floats, times: Floats) -> Ints:
    """The rows of `times`. With none, the tallest peaks of some mixture, as when the monitor tries noise."""
    centres = np.rint((times[(times > SETTLING_S) & (times < SECONDS)] - SETTLING_S) * condition.RATE)
    if len(centres):
        return np.asarray(centres.astype(np.int64))
    peaks = local_maxima(draw.spread(band, 1)[:, 0], int(draw.rng.integers(40, 130)))
    return peaks if len(peaks) else np.array([ROWS // 2])
