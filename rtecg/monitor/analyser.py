"""Runs the method on each window, and decides which state and which heart rate its finding allows."""

from dataclasses import replace

import numpy as np

from rtecg.dsp.leads import usable_leads

from .beat_stream import BeatStream
from .choices import SHORTEST_S, WINDOW_S, LeadState, State
from .events import Beat, HeartRate
from .method import Finding, Method, Window
from .paper import PaperMethod
from .signal_report import SignalReport
from .stitch import GUARD_S, LATENCY_S
from .tracking.method import TrackingMethod
from .warming_up import WarmUp
from .window_buffer import WindowBuffer

_LEAST_QUALITY = 0.5  # that goes with a rate
_RESUMABLE_S = 60  # If dead leads come back within this time, the heart that was known is looked for at once.
_FIRST_HOP = {"tracking": 4, "paper": WINDOW_S}  # A rate needs four beats, and the newest second is not yet due.


class Analyser:
    def __init__(
        self, buffer: WindowBuffer, beats: BeatStream, report: SignalReport, method: str, selector: str
    ) -> None:
        self._buffer, self._beats, self._report = buffer, beats, report
        self._method_name, self._selector = method, selector
        self._analysed_at = 0  # the number of that hop
        self._to_preview: Window | None = None  # the last hop's window, if its beats gave a rate
        self.finding = Finding(state="poor_signal")
        """What the last hop found."""
        self.start_afresh(0)

    def start_afresh(self, hop: int) -> None:
        """Forgets the heart, and warms up again."""
        self._method: Method | None = None
        self._warm_up = WarmUp(hop, _FIRST_HOP[self._method_name])

    def skip_hop(self) -> None:
        self._to_preview = None

    def hop(self, hop: int, states: list[LeadState]) -> tuple[list[Beat], HeartRate]:
        buffer, window = self._buffer, None
        beats: list[Beat] = []
        usable = usable_leads(states)
        if not any(usable):
            self._go_without_leads(hop)
            rate = self._no_rate("poor_signal")
        elif not self._warm_up.has_enough(hop):
            rate = self._no_rate("warming_up")
        else:
            beats, window = self._analyse(hop, usable, final=False)
            rate = self._rate()
            self._warm_up.note(hop, gave_beats=bool(beats), gave_a_rate=rate.bpm is not None)
            if self._warm_up.lasts:
                rate = replace(rate, state="warming_up")
        if buffer.has_no_values:
            rate = self._no_rate("no_data" if buffer.has_stopped else "poor_signal")
            self.finding = replace(self.finding, contact=None)
        self._to_preview = window if rate.bpm is not None and not rate.wave else None
        return beats, rate

    def preview(self) -> list[Beat]:
        """The beats that are sure before the next hop."""
        if not self._to_preview or not isinstance(self._method, TrackingMethod):
            return []
        buffer, last = self._buffer, self._to_preview
        samples = buffer.samples(len(last.samples) / buffer.rate)
        window = last._replace(samples=samples, end=buffer.count, oldest=buffer.now - LATENCY_S)
        return self._beats.after_preview(self._method.preview(window))

    def last_beats(self, hop: int) -> list[Beat]:
        """Those that were waiting for later samples, when none will come."""
        usable = usable_leads(self._buffer.lead_states())
        too_short = self._buffer.now < SHORTEST_S[self._method_name] or hop - self._warm_up.began < WINDOW_S / 2
        if (too_short and self._method is None) or not any(usable):
            return []
        return self._analyse(hop, usable, final=True)[0]

    def _go_without_leads(self, hop: int) -> None:
        known = isinstance(self._method, TrackingMethod) and self._method.knows_a_heart
        if not known or hop - self._analysed_at > _RESUMABLE_S:
            self.start_afresh(hop)
        self.finding = Finding(state="poor_signal")
        self._beats.interrupt([(self._buffer.now - LATENCY_S, self._buffer.now)])

    def _analyse(self, hop: int, usable: list[bool], final: bool) -> tuple[list[Beat], Window]:
        if self._method is None:
            self._method = self._new_method()
        window = self._window(hop, usable, final)
        self._analysed_at = hop
        self.finding = self._method.analyse(window)
        if self._warm_up.holds_beats_back(hop) and not len(self.finding.beats):
            return [], window
        taken = self._beats.take(self.finding, window.oldest, window.newest)
        for beat in taken:
            self._report.add(beat)
        return self._beats.after_hop(self.finding, taken), window

    def _new_method(self) -> Method:
        if self._method_name == "paper":
            return PaperMethod(self._buffer.rate, self._selector)
        return TrackingMethod(self._buffer.rate, self._buffer.leads)

    def _window(self, hop: int, usable: list[bool], final: bool) -> Window:
        buffer, now = self._buffer, self._buffer.now
        start = max(now - WINDOW_S, self._warm_up.began - 1.0, 0.0)
        if self._warm_up.holds_beats_back(hop):
            oldest = start
        else:
            # After skipped hops, the newest window still holds the beats that they would have emitted.
            oldest, visible = self._analysed_at + 1 - LATENCY_S, now - WINDOW_S + GUARD_S
            if oldest < visible:
                self._beats.interrupt([(oldest, visible)])
        return Window(
            samples=buffer.samples(WINDOW_S if self._method_name == "paper" else now - start),
            end=buffer.count,
            usable=np.array(usable),
            emitted=self._beats.emitted,
            oldest=oldest,
            newest=now if final else now - GUARD_S,
            final=final,
            motion=buffer.motion(now - start),
        )

    def _no_rate(self, state: State, quality: float = 0.0) -> HeartRate:
        return HeartRate(time_s=self._buffer.now, bpm=None, quality=quality, state=state)

    def _rate(self) -> HeartRate:
        """The beats' own rate comes first. Where they give none, the finding may have one that stands in."""
        finding, now = self.finding, self._buffer.now
        if finding.state == "ok" and (bpm := self._beats.bpm):
            return HeartRate(time_s=now, bpm=bpm, quality=finding.quality, state="ok")
        if stand_in := finding.wave_bpm or finding.resumed_bpm:
            return HeartRate(time_s=now, bpm=stand_in, quality=_LEAST_QUALITY, state="ok", wave=bool(finding.wave_bpm))
        return self._no_rate("poor_signal" if finding.state == "ok" else finding.state, finding.quality)
