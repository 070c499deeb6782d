"""The judge: a small learned model that turns up to a minute of evidence on a source into the log odds of a heart.

The evidence is what the beat network makes of the source's average beat, the constancy of its shape, its intervals, and
its clipping. `rtecg.training` makes the weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtecg.dsp.kernel import Floats, Ints
from rtecg.dsp.tracking import averaging, beamformer, constancy, shapes
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.network import ROWS_PER_FRAME, Layer, answers_at

from . import weights
from .evidence import SURE, ask
from .memory import Memory
from .segment import Segment

FEWEST = 3
"""Events that make a source."""
_AVERAGED = (8, 96)  # the fewest and the most events
_CLEAR_MATCH = 1000.0  # Between those, a source is averaged over as many events as add up to this evidence.
_RESIDUALS = (0.25, 0.06)  # what stays of the signal beside the average, over that range
_MEASURED = 32  # events at the least, for the constancy
_TALLEST = 1.5  # The signal beside the average is cut off at so many times the mean event's height.
BEATING = slice(1, 10, 8)
"""Where the evidence has the network's log odds of a heart. The judge learns what to add to their mean."""
_ODDS_MEMORY = 0.6  # the share of a source's running odds that outlasts one second


class Observed(NamedTuple):
    """What is known of a source."""

    events: Ints
    """Rows of the stream."""
    match: float
    """The template's evidence for a typical event."""
    faint: bool = False
    """The search has found it."""
    seen: Floats | None = None
    """If it is at hand: for each recent event, the network's log odds of a QRS complex and of a heart, in two rows."""


class Judge:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory

    def odds(self, segment: Segment, source: Observed) -> float | None:
        """None if the segment holds too few of the source's events."""
        memory, events = self._memory, source.events
        events = events[(events >= memory.origin + shapes.BEFORE) & (events < memory.end - shapes.RIGHT)]
        since_saturation = events > memory.saturated_at * RATE
        if np.count_nonzero(since_saturation) > FEWEST:  # The signal is back, so swings to the rail count no longer.
            events = events[since_saturation | ~memory.lie_in_saturation(events)]
        if len(segment.inside(events - segment.origin)) < FEWEST:
            return None
        return self.weigh(self._evidence(segment, source._replace(events=events)), events)

    def weigh(self, evidence: Floats, events: Ints) -> float:
        """Training takes this step over, and needs the events to look the truth up."""
        return log_odds(weights.layers(weights.JUDGE), evidence)

    def _evidence(self, segment: Segment, source: Observed) -> Floats:
        shown = segment.inside(source.events - segment.origin)
        count = min(max(round(_CLEAR_MATCH / max(source.match, 1)), _AVERAGED[0], len(shown)), _AVERAGED[1])
        events = source.events[-max(count, _MEASURED) :]
        first = min(int(events[0]) - shapes.BEFORE, segment.origin) - self._memory.origin
        rows, clipped = self._memory.rows[first:], self._memory.clipped[first:]
        events = events - self._memory.origin - first

        mean = shapes.cuts(rows, events[-count:]).mean(axis=0, dtype=float)
        steering = beamformer.steer(segment.covariance, segment.in_band(mean))
        views = constancy.mixed(rows, segment.scaling @ steering)
        best_view = views[:, 0].copy()
        events = np.rint(RATE * constancy.of_shape(best_view, events)[1]).astype(np.int64)  # They line up better now.
        of_shape, times = constancy.of_shape(best_view, events)

        seen = source.seen
        if seen is None:
            seen = np.array([answers_at(each, shown.astype(float)) for each in ask(views[-len(segment.raw) :])[:2]])
        near_events = shapes.cuts(clipped, events, shapes.RIGHT, shapes.RIGHT).max(axis=1)
        return np.concatenate(
            [
                _of_average(views, events[-count:], len(segment.raw), len(shown)),
                seen.mean(axis=1),
                seen.min(axis=1),
                of_shape,
                constancy.of_intervals(times),
                constancy.of_all_leads(rows, segment.scaling, events[-_MEASURED:]),
                [clipped.mean(), near_events.mean(), near_events[-len(shown) :].mean()],
                [np.log(max(source.match, 0.5)), source.faint, np.log(len(segment.usable))],
                [len(shown) * RATE / len(segment.raw)],
            ]
        )


def log_odds(layers: Sequence[Layer], evidence: Floats) -> float:
    hidden = evidence
    for layer in layers[:-1]:
        hidden = np.maximum(hidden @ layer.weights + layer.bias, 0)
    odds = evidence[BEATING].mean() + (hidden @ layers[-1].weights + layers[-1].bias)[0]
    return SURE * float(np.tanh(odds / SURE))


def _of_average(views: Floats, events: Ints, rows: int, recent: int) -> list[float]:
    """The network's answers on the last `rows` of the views, with each cycle replaced by the average of all.

    They are taken at the `recent` events, and for a QRS complex also everywhere else.
    """
    average = averaging.averaged(views, events, 0.0, averaging.cycle_weights(views[:, 0].copy(), events))[-rows:]
    tallest = _TALLEST * np.abs(average[:, 0]).max()
    rest = np.clip(views[-rows:] - average, -tallest, tallest)
    answers = ask(average + np.interp(len(events), _AVERAGED, _RESIDUALS) * rest)
    events = events[-recent:] - (len(views) - rows)
    qrs, beating, ventricular = (answers_at(each, events.astype(float)) for each in answers)
    elsewhere = answers.qrs.copy()
    elsewhere.put(events[:, None] // ROWS_PER_FRAME + np.arange(-3, 5), -SURE, "clip")
    means = [each.sum() / recent for each in (qrs, beating, ventricular)]
    return [*means, qrs.min(), qrs.max(), beating.min(), beating.max(), elsewhere.max()]


def updated(odds: float, news: float, seconds: float = 1.0) -> float:
    """A source's running log odds, after a judgement that comes so many seconds after the last."""
    kept: float = _ODDS_MEMORY**seconds
    return kept * odds + (1 - kept) * news
