"""Keeps the last 10 s at the working rate. Each input sample is conditioned once."""

import math

import numpy as np

from rtecg.dsp.filters import butterworth, run_sections, steady_state
from rtecg.dsp.kernel import Bools, Floats, Ints
from rtecg.dsp.leads import bridged_by_lead
from rtecg.dsp.tracking import condition
from rtecg.dsp.tracking.clipping import clipped_rows
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.shapes import LEFT, RIGHT, cuts

from ..choices import WINDOW_S
from ..method import Window
from ..ring import Ring
from .edges import Edges

_MIRROR_S = 0.3
_SPIKES_FROM_HZ = 120  # At lower rates an R wave is a single sample too.
_HARDLY_CLIPPED = 0.05  # of the time
_SILENT = 1e-9  # of a lead's largest value. No converter resolves so little.
_PROVING_BEATS, _ALIKE = 4, 0.6  # A lead shows so many beats if their mean has this share of their power.


class Conditioner:
    """Row i of the stream stands at i / 200 s. The rows trail the input by the low-pass's reach.

    At the two ends of a stream they run 0.3 s beyond it, so that a beat there still has a whole window.
    """

    def __init__(self, rate: float, leads: int) -> None:
        self._rate = rate
        self._table = condition.lowpass_table(rate)
        self._sos = butterworth(2, condition.HIGHPASS_HZ, "highpass", RATE)
        capacity = round((WINDOW_S + 2 * _MIRROR_S) * RATE)
        self._ring, self._clipped = Ring(capacity, leads, 0.0), Ring(capacity, leads, False)
        self._edges = Edges(rate)
        self._usual = np.full((3, leads), np.nan)  # the level and the extremes of each lead, once they are known
        self._state: Floats | None = None
        self._rng = np.random.default_rng(0)
        self.end = 0
        """The index of the row after the last."""

    @property
    def clipped(self) -> Bools:
        """For each of the newest rows and each lead, whether it is clipped. An edge counts as that on all leads."""
        return np.asarray(self._clipped.newest(), bool)

    def least_clipped(self, usable: Ints, start_s: float, stop_s: float) -> Ints:
        """Those of the leads that are hardly more clipped between two times than the best of them.

        A lead at its rail would testify that there is no beat, and its swings would spill into the others' noise model.
        """
        clipped = self.clipped
        origin = self.end - len(clipped)
        stretch = clipped[max(round(start_s * RATE) - origin, 0) : round(stop_s * RATE) + RIGHT - origin]
        if not np.count_nonzero(stretch):
            return usable
        shares = stretch.mean(axis=0)[usable]
        return np.asarray(usable[shares <= shares.min() + _HARDLY_CLIPPED])

    def free_leads_that_beat(self, beats: Ints) -> None:
        """A lead that has shown the heart's last beats while it seemed clipped only rests at a new electrode offset."""
        clipped = self.clipped
        rows = beats[-_PROVING_BEATS:] - (self.end - len(clipped))
        if len(rows) < _PROVING_BEATS or rows[0] < LEFT:
            return
        for lead in np.flatnonzero(clipped[rows[0] :].all(axis=0)):
            complexes = cuts(self._ring.newest()[:, lead], rows, LEFT, RIGHT)
            if np.mean(complexes.mean(axis=0) ** 2) > _ALIKE * np.mean(complexes**2):
                self._usual[:, lead] = np.nan

    def update(self, window: Window) -> Floats:
        """Returns all rows that are held, valid until the next call."""
        step, reach = self._rate / RATE, condition.reach_of(self._rate) + 1
        origin = window.end - len(window.samples)
        if self._state is None or self.end * step - reach < origin:
            self._state, self.end = None, math.floor(origin / step - _MIRROR_S * RATE)
            self._ring.count = 0
        stop = int(window.end / step + _MIRROR_S * RATE if window.final else (window.end - reach - 1) / step)
        if stop > self.end:
            low, high = math.floor(self.end * step) - reach, math.ceil(stop * step) + reach
            first = max(low, origin)
            leads = bridged_by_lead(window.samples[first - origin : high - origin])
            new = leads[:, max(round(self.end * step) - first, 0) : max(round(stop * step) - first, 0)].copy()
            if (unknown := np.isnan(self._usual[0])).any():
                self._usual[:, unknown] = np.median(new[unknown], axis=1)
            clipped = clipped_rows(new, self._rate, stop - self.end, self._usual)
            if self._rate > _SPIKES_FROM_HZ:
                condition.remove_spikes(leads, self._rate)
            for edge in self._edges.remove(leads, first):
                if 0 <= (row := round(edge / step) - self.end) < len(clipped):
                    clipped[row] = True
            self._clipped.write(clipped)
            if low < origin or high > window.end:
                leads = _continued(leads, max(origin - low, 0), max(high - window.end, 0), self._rate)
            rows = condition.resample(leads, self._table, self.end * step - low - reach + 1, step, stop - self.end)
            if self._state is None:
                self._state = steady_state(self._sos, rows[0])
            run_sections(self._sos, rows, self._state, False)
            self._dither(rows, window.samples)
            self._ring.write(rows)
            self.end = stop
        return self._ring.newest()[-self._ring.count :]

    def _dither(self, rows: Floats, samples: Floats) -> None:
        """A lead with only spikes or edges leaves rounding errors. Noise keeps them from being scaled up."""
        silent = np.abs(rows).max(axis=0) < _SILENT * np.abs(self._usual).max(axis=0)
        for lead in np.flatnonzero(silent):
            largest = np.abs(samples[:, lead]).max(where=np.isfinite(samples[:, lead]), initial=0)
            rows[:, lead] += self._rng.normal(0, _SILENT * largest, len(rows))


def _continued(leads: Floats, before: int, after: int, rate: float) -> Floats:
    """Padded with each end's level and mains, since mains that stopped short would pass the low-pass as a pulse."""
    size = min(round(0.1 * rate), leads.shape[1])

    def beyond(edge: Floats, count: int) -> Floats:
        phase = 2 * np.pi * np.arange(-size, count)[:, None] / rate * np.array([50, 60])
        waves = np.hstack([np.sin(phase), np.cos(phase)])
        steps = np.linalg.lstsq(np.diff(waves[:size], axis=0), np.diff(edge.T, axis=0), rcond=1e-3)[0]
        return np.asarray(edge[:, -1:] + ((waves[size:] - waves[size - 1]) @ steps).T)

    return np.hstack([beyond(leads[:, :size][:, ::-1], before)[:, ::-1], leads, beyond(leads[:, -size:], after)])
