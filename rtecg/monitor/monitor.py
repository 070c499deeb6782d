"""The one path from samples to beats, shared by the daemon, `analyze`, the evaluation and library users."""

import numpy as np
from numpy.typing import ArrayLike

from rtecg.dsp.kernel import Floats

from .analyser import Analyser
from .beat_stream import BeatStream
from .choices import SURE_CONFIDENCE, check_format, settle_method
from .events import Event
from .schedule import Schedule, looks_a_second
from .signal_report import SignalReport
from .window_buffer import WindowBuffer

_REPORTED_GAP_S = 60  # The rest of a longer gap gives no events, so that a gap of days costs no time.
_LEAST_CONFIDENCE = {"tracking": SURE_CONFIDENCE, "paper": 0.0}  # of a beat that counts for the rate


class Monitor:
    """Turns blocks of samples into beats and heart rates.

    Once per second of samples it analyses the last 10 s. The same samples give the same events,
    however they are cut into blocks. It is not thread-safe. With `low_latency` it also looks for
    beats between the hops, and gives most of them within 0.6 s. `motion` is the number of
    axes of an accelerometer that is worn with the electrodes, if there is one. With `breathing`,
    each `Signal` also has the breathing rate.
    """

    def __init__(
        self,
        rate: float,
        leads: int,
        *,
        method: str | None = None,
        selector: str | None = None,
        low_latency: bool = False,
        motion: int = 0,
        breathing: bool = False,
    ) -> None:
        check_format(rate, leads)
        if motion < 0:
            raise ValueError(f"motion is the number of the accelerometer's axes, and cannot be {motion}")
        method = settle_method(method, selector, low_latency)
        self._schedule = Schedule(float(rate), looks_a_second(low_latency))
        self._buffer = WindowBuffer(float(rate), leads, motion)
        self._beats = BeatStream(self._buffer, _LEAST_CONFIDENCE[method], low_latency)
        self._report = SignalReport(self._buffer, breathing)
        self._analyser = Analyser(self._buffer, self._beats, self._report, method, selector or "rcode")
        self._hops = self._skipped = 0
        self._flushed = False

    def feed(self, samples: ArrayLike, *, catch_up: bool = False, motion: ArrayLike | None = None) -> list[Event]:
        """Take samples shaped (n, leads), in any unit. NaN marks a missing value.

        `motion` has a row for each sample, in any unit. A slower sensor may hold its value, or be NaN in between.
        With `catch_up`, only the newest hop that falls due is analysed; the others count as skipped.
        """
        self._check_open()
        buffer, schedule = self._buffer, self._schedule
        block = _as_rows(samples, buffer.leads, "samples")
        moves = None if motion is None else self._motion_rows(motion, len(block))
        events: list[Event] = []
        start, stop = buffer.count, buffer.count + len(block)
        for size, look_is_due in schedule.pieces(start, stop):
            piece = slice(buffer.count - start, buffer.count - start + size)
            self._beats.interrupt(buffer.write(block[piece], None if moves is None else moves[piece]))
            if not look_is_due:
                break
            events += self._hop_if_due(skip=catch_up and schedule.hops_by(stop) > self._hops + 1)
            if schedule.looks_a_second > 1 and not (catch_up and schedule.next_look(buffer.count) <= stop):
                events += self._analyser.preview()
        return events

    def gap(self, samples: int) -> list[Event]:
        """Note that `samples` samples were lost. Time moves on, and no RR interval spans a gap that may hide a beat."""
        self._check_open()
        if samples < 0:
            raise ValueError(f"a gap cannot be {samples} samples long")
        buffer = self._buffer
        self._beats.interrupt(buffer.lose(samples))
        reported = min(samples, round(_REPORTED_GAP_S * buffer.rate))
        events: list[Event] = []
        for size, _ in self._schedule.pieces(buffer.count, buffer.count + reported):
            buffer.skip(size)
            events += self._hop_if_due(skip=False)
        if samples > reported:
            buffer.skip(samples - reported)
            self._hops = self._schedule.hops_by(buffer.count)
            self._analyser.start_afresh(self._hops)
        return events

    def flush(self) -> list[Event]:
        """End the stream, and return the beats that were waiting for later samples."""
        if self._flushed:
            return []
        self._flushed = True
        return list(self._analyser.last_beats(self._hops))

    def _hop_if_due(self, skip: bool) -> list[Event]:
        if self._schedule.hops_by(self._buffer.count) == self._hops:
            return []
        self._hops += 1
        if skip:
            self._skipped += 1
            self._analyser.skip_hop()
            return []
        states = self._buffer.lead_states()
        beats, rate = self._analyser.hop(self._hops, states)
        signal = self._report.second(rate, states, self._analyser.finding, self._skipped, self._beats.portrait)
        return [*beats, rate, signal]

    def _check_open(self) -> None:
        if self._flushed:
            raise ValueError("this Monitor has been flushed; make a new one for a new stream")

    def _motion_rows(self, motion: ArrayLike, count: int) -> Floats:
        if not self._buffer.axes:
            raise ValueError("this Monitor takes no motion; make it with the number of axes, as in motion=3")
        rows = _as_rows(motion, self._buffer.axes, "motion")
        if len(rows) != count:
            raise ValueError(f"motion needs a row for each of the {count} samples, and has {len(rows)}")
        return rows


def _as_rows(values: ArrayLike, columns: int, name: str) -> Floats:
    rows = np.asarray(values, dtype=np.float64)
    if rows.ndim == 1 and columns == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise ValueError(f"{name} must be shaped (n, {columns}), not {rows.shape}")
    return rows
