"""Gives each beat its kind as it goes out, from what is known by then."""

import math
from collections.abc import Sequence

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.measures.morphology import FORM_SIZE
from rtecg.dsp.measures.prematurity import BEFORE, features_of

from ..choices import KINDS, SURE_CONFIDENCE
from ..events import Beat
from ..portrait import Portrait
from .forms import Forms
from .network import FIBRILLATION, shipped
from .people import BREAK_S

_LIKELY = 0.5
_NO_FORM = np.full(FORM_SIZE, np.nan, np.float32).tobytes()


def forms_of(beats: Sequence[Beat]) -> Floats:
    """A row for each beat, of NaN for one that no `Labeller` has seen."""
    packed = b"".join(beat._form or _NO_FORM for beat in beats)
    return np.frombuffer(packed, np.float32).reshape(-1, FORM_SIZE).astype(np.float64)


class Labeller:
    def __init__(self, rate: float) -> None:
        self._rate, self._forms = rate, Forms(rate)
        self._last_s = -np.inf
        self._rr_ms, self._recent_forms = np.empty(0), np.empty((0, FORM_SIZE))

    @property
    def portrait(self) -> Portrait | None:
        return self._forms.portrait

    def label(self, beats: list[Beat], samples: Floats, end: int) -> list[Beat]:
        """`samples` hold the beats, and `end` is the stream's index of the sample after their last."""
        if not beats:
            return beats
        forms = self._forms.measure(samples, (end - len(samples)) / self._rate, [beat.time_s for beat in beats])
        kept = 0 if beats[0].time_s - self._last_s > BREAK_S else BEFORE
        self._last_s, first = beats[-1].time_s, max(len(self._rr_ms) - kept, 0)
        self._rr_ms = np.concatenate([self._rr_ms[first:], [beat.rr_ms or np.nan for beat in beats]])
        self._recent_forms = np.concatenate([self._recent_forms[first:], forms])
        newest = np.arange(len(self._rr_ms) - len(beats), len(self._rr_ms))
        chances = shipped().chances(features_of(self._rr_ms, self._recent_forms, newest, 0))
        return list(map(_labelled, beats, forms.astype(np.float32), chances[:, :FIBRILLATION].tolist()))


def _labelled(beat: Beat, form: Floats, chances: list[float]) -> Beat:
    unknown = beat.confidence < SURE_CONFIDENCE or math.isnan(form[0]) or max(chances) < _LIKELY
    kind = "unknown" if unknown else KINDS[chances.index(max(chances))]
    return Beat(time_s=beat.time_s, rr_ms=beat.rr_ms, confidence=beat.confidence, kind=kind, _form=form.tobytes())
