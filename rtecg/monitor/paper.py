"""The `paper` method: each window by itself, as in Wedekind et al. 2018.

A stream needs three things more. Beat times are aligned from hop to hop. The second that is due has
been seen by two windows, and is taken from the one whose beats look more alike in the leads. And since
the selector picks a component even from noise, beats are passed on only while they do look alike.
"""

from typing import NamedTuple

import numpy as np

from rtecg.dsp.filters import butterworth, zero_phase
from rtecg.dsp.kernel import Floats
from rtecg.dsp.leads import bridge
from rtecg.dsp.measures.contact import AMPLITUDE_S, CONTACT_S, contact
from rtecg.dsp.tracking import shapes
from rtecg.dsp.wedekind import step4_selectors
from rtecg.dsp.wedekind.likeness import beat_likeness
from rtecg.dsp.wedekind.separation import separate

from .method import Finding, Trace, Window

_SURE = (0.92, 0.82, 0.72, 0.66, 0.61, 0.57, 0.55)  # Likeness that noise seldom reaches, for 1 to 7 or more leads.
_GOOD, _PLAUSIBLE = 0.75, 0.45  # The shares of it that a rate and beats need while a heart was seen lately.
_MARGIN = 0.05  # The newer window has seen more of what follows, so it wins a near tie.
_PATIENCE_HOPS = 30
_MATCH_S = 0.1
_LEAK = 0.95  # Keeps the errors of successive alignments from adding up.


class _Train(NamedTuple):
    end: int
    beats: Floats
    likeness: Floats

    def median(self, last: int = 0) -> float:
        return float(np.median(self.likeness[-last:])) if len(self.beats) else 0.0


class PaperMethod:
    def __init__(self, rate: float, selector: str) -> None:
        self._rate, self._select = rate, step4_selectors.SELECTORS[selector]
        self._trust = 0
        self._before: _Train | None = None

    def analyse(self, window: Window) -> Finding:
        leads = bridge(window.samples[:, window.usable])
        components = separate(leads, self._rate)
        chosen = self._select(components)
        beats = components.beats(chosen)
        start_s = (window.end - len(leads)) / self._rate
        train = _Train(window.end, start_s + beats, beat_likeness(leads, self._rate, beats))
        sure = _SURE[min(leads.shape[1], len(_SURE)) - 1]
        self._trust = _PATIENCE_HOPS if train.median() >= sure else max(0, self._trust - 1)
        before, self._before = self._before, train
        adjacent = before is not None and not window.final and window.end - before.end < 1.5 * self._rate
        if before and adjacent and before.median() > train.median() + _MARGIN:
            train = before
        quality = min(train.median(), train.median(last=3))
        withheld = not self._trust or train.median() < _PLAUSIBLE * sure
        passed = slice(0 if withheld else None)
        return Finding(
            state="no_heartbeat" if not self._trust else "ok" if quality >= _GOOD * sure else "poor_signal",
            quality=quality,
            beats=(train.beats + _LEAK * _delay(train.beats, np.array(window.emitted)))[passed],
            confidence=train.likeness[passed],
            doubts=((window.oldest, window.newest),) * withheld,
            trace=Trace(components.rows[chosen] / 6, start_s + components.start_s, components.rate),
            contact=None if withheld else self._contact(leads, beats),
            amplitude=np.ptp(
                self._band(leads[-round((AMPLITUDE_S + 1) * self._rate) :], 1, 40)[round(self._rate) :], axis=0
            ),
            component=chosen,
            d_h=float(components.distances[chosen]),
            alt_skew=float(components.alt_skews[chosen]),
        )

    def _band(self, leads: Floats, low: float, high: float) -> Floats:
        sos = np.vstack([butterworth(2, low, "highpass", self._rate), butterworth(6, high, "lowpass", self._rate)])
        return zero_phase(sos, leads, round(self._rate / 2))

    def _contact(self, leads: Floats, beats: Floats) -> Floats | None:
        """With the window's mean beat as the template."""
        recent, reach = beats > len(leads) / self._rate - CONTACT_S, round(_MATCH_S * self._rate)
        if recent.sum() < 2:
            return None
        cuts = shapes.cuts(self._band(leads, 5, 25), np.rint(beats * self._rate).astype(np.int64), reach, reach)
        return contact(cuts[recent], np.broadcast_to(cuts.mean(axis=0), cuts[recent].shape), len(cuts))


def _delay(beats: Floats, emitted: Floats) -> float:
    """What to add to `beats` to match those already emitted: each component is a filter with its own delay."""
    differences = (emitted[:, None] - beats).ravel()
    close = differences[np.abs(differences) < _MATCH_S]
    return float(np.median(close)) if len(close) >= 2 else 0.0
