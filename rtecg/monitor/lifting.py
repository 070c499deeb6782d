"""Tells an electrode that has lifted from one that is only noisy.

A lead's contact falls in both cases. But under the noise of motion the heart is still in the lead, and after a lifting
it is gone. So each beat is weighed as evidence: is the lead closer to its usual QRS complex, or to nothing at all?
The evidence is summed as in Page's (1954) CUSUM test.
"""

from collections.abc import Sequence

import numpy as np

from rtecg.dsp.kernel import Floats
from rtecg.dsp.measures.presence import ENOUGH, EVIDENCE, add_beat
from rtecg.dsp.measures.snippets import Snipper

from .choices import LeadState

_BAND_HZ = (10.0, 32.0)  # above most of motion's noise, and below the mains
_REACH_S, _FILTER_S = 0.1, 0.1
_GOOD_CONTACT, _LOST_CONTACT = 0.6, 0.2


class Lifting:
    """For one heart. A single lead has no other to show that the heart is still there, and is never found lifted."""

    def __init__(self, rate: float, leads: int) -> None:
        self._snipper = Snipper(rate, _BAND_HZ, _REACH_S, _FILTER_S)
        self._template = np.zeros((self._snipper.rows, leads))
        self._tally = np.zeros((3, leads))
        self._lifted = [False] * leads

    def add(self, samples: Floats, at_s: float) -> None:
        """Take the beat at `at_s` from the first of these samples."""
        snippet = self._snipper.cut(samples, at_s)
        if snippet is not None:
            add_beat(snippet, self._template, self._tally)

    def judge(self, states: Sequence[LeadState], contacts: Sequence[float | None]) -> tuple[bool, ...]:
        """Which leads have lifted. Call it once a second."""
        for lead, evidence in enumerate(self._tally[EVIDENCE].tolist()):
            contact = contacts[lead]
            if states[lead] != "ok":  # A flat or railed lead says so itself.
                self._tally[EVIDENCE, lead] = evidence = 0
            elif evidence >= ENOUGH and contact is not None:
                if contact >= _GOOD_CONTACT:  # Good contact without the usual complex is a new posture.
                    self._tally[:, lead] = evidence = 0  # The template starts afresh.
                self._lifted[lead] |= contact < _LOST_CONTACT
            self._lifted[lead] &= evidence > 0
        return tuple(self._lifted)
