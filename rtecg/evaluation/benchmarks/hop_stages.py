"""Times the stages of a hop from outside, so that the analysis itself needs no clock."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

from rtecg.dsp.tracking import network, proposing
from rtecg.dsp.wedekind import step1_ica, step2_peaks, step4_selectors
from rtecg.monitor import paper, window_buffer
from rtecg.monitor.tracking import conditioner, evidence, heart, judge, segment, separation, sources


class Stage(NamedTuple):
    title: str
    owner: object
    name: str
    operations: Callable[..., float] | None = None
    """The multiplications and additions of its long loops, from its arguments."""


def _fastica(white: Any, start: Any, iterations: int) -> float:
    return float(4 * iterations * len(white) * start.size)


def _network(layers: Any, views: Any, first: int) -> float:
    """Without the frames that it leaves out, roughly."""
    frames = len(views) / network.ROWS_PER_FRAME - max(first - sum(network.DILATIONS) // 2, 0)
    return float(2 * frames * sum(layer.weights.size for layer in layers))


STAGES = {
    "tracking": (
        Stage("lead checks", window_buffer, "lead_states", lambda x: x.size),
        Stage("conditioning", conditioner.Conditioner, "update", lambda _, w: 14.4 * w.samples.size),
        Stage("lags and whitening", separation.Separator, "propose", lambda _, x, o, u, h: 24 * len(x) * len(u) ** 2),
        Stage("FastICA", step1_ica, "step", lambda x, _, filters: 4 * x.shape[1] * filters.size),
        Stage("peaks and RCODE", proposing, "judge", lambda x: 8 * x.size),
        Stage("noise model", segment.Segment, "__init__", lambda _, x, *__: 15 * len(x) * x.shape[1] ** 2),
        Stage("template search", segment.Segment, "search"),
        Stage("network", network, "forward", _network),
        Stage("steering", evidence.Evidence, "__init__"),
        Stage("judge", judge.Judge, "odds"),
        Stage("rhythm and learning", heart.Heart, "look"),
        Stage("rhythm and learning", heart.Heart, "take"),
        Stage("rivals and challengers", sources.Sources, "without_rivals"),
        Stage("rivals and challengers", sources.Sources, "challenge"),
    ),
    "paper": (
        Stage("lead checks", window_buffer, "lead_states", lambda x: x.size),
        Stage("lags and whitening", paper, "separate", lambda x, _: 5 * len(x) * (11 * x.shape[1]) ** 2),
        Stage("FastICA", step1_ica, "fastica", _fastica),
        Stage("band-pass", step2_peaks, "preprocess", lambda x, _: 130 * x.size),
        Stage("envelope", step2_peaks, "spike_train", lambda x, rate: (130 + rate / 5) * x.size),
        Stage("peaks and selection", step4_selectors.SELECTORS, "rcode"),
        Stage("likeness", paper, "beat_likeness"),
    ),
}


class Totals:
    """Each stage's own CPU seconds, without those of the stages that it calls."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.operations: dict[str, float] = defaultdict(float)
        self._inner = 0.0

    def wrap(self, stage: Stage, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            outer, self._inner, start = self._inner, 0.0, time.process_time()
            result = function(*arguments, **keywords)
            spent = time.process_time() - start
            self.seconds[stage.title] += spent - self._inner
            self.operations[stage.title] += stage.operations(*arguments) if stage.operations else 0
            self._inner = outer + spent
            return result

        return timed


@contextmanager
def timing(method: str) -> Iterator[Totals]:
    totals = Totals()
    with ExitStack() as stack:
        for stage in STAGES[method]:
            if isinstance(stage.owner, dict):
                stack.enter_context(patch.dict(stage.owner, {stage.name: totals.wrap(stage, stage.owner[stage.name])}))
            else:
                timed = totals.wrap(stage, getattr(stage.owner, stage.name))
                stack.enter_context(patch.object(stage.owner, stage.name, timed))
        yield totals
