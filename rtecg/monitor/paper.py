"""The `paper` method: each window by itself, as in Wedekind et al. 2018.

Two things are added for a stream. Beat times are aligned from hop to hop. And since the selector
picks a component even from noise, its beats are passed on only while they look alike in the leads.
"""

import numpy as np

from rtecg.dsp import selectors
from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge
from rtecg.dsp.likeness import beat_likeness
from rtecg.dsp.separation import separate

from .method import Finding, Window

_SURE = 0.5  # Likeness that noise alone does not reach.
_PLAUSIBLE = 0.25  # Enough while a heart was seen lately.
_PATIENCE_HOPS = 20
_MATCH_S = 0.1
_LEAK = 0.95  # Keeps the errors of successive alignments from adding up.


class PaperMethod:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._trust = 0

    def analyse(self, window: Window) -> Finding:
        leads = bridge(window.samples[:, window.usable])
        components = separate(leads, self._rate)
        chosen = selectors.rcode(components)
        beats = components.beats(chosen)
        likeness = beat_likeness(leads, self._rate, beats)
        overall = float(np.median(likeness)) if len(beats) else 0.0
        quality = min(overall, float(np.median(likeness[-3:]))) if len(beats) else 0.0
        self._trust = _PATIENCE_HOPS if overall >= _SURE else max(0, self._trust - 1)
        passed = slice(None if self._trust and overall >= _PLAUSIBLE else 0)
        beats = beats + (window.end - len(leads)) / self._rate
        return Finding(
            state="no_heartbeat" if not self._trust else "ok" if quality >= 0.8 * _SURE else "poor_signal",
            quality=quality,
            beats=(beats + _LEAK * _delay(beats, window.emitted))[passed],
            confidence=likeness[passed],
            component=chosen,
            d_h=float(components.distances[chosen]),
            alt_skew=float(components.alt_skews[chosen]),
        )


def _delay(beats: Floats, emitted: Floats) -> float:
    """What to add to `beats` to match those already emitted: each component is a filter with its own delay."""
    differences = (emitted[:, None] - beats).ravel()
    close = differences[np.abs(differences) < _MATCH_S]
    return float(np.median(close)) if len(close) >= 2 else 0.0
