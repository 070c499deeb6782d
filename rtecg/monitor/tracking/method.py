"""The `tracking` method. `analyse` is one hop through its stages, and docs/method.md has a diagram of them."""

from rtecg.dsp.kernel import Floats
from rtecg.dsp.measures.contact import AMPLITUDE_S, amplitude
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.network import ROWS_PER_FRAME
from rtecg.dsp.tracking.tones import without_tones

from ..blas import one_thread
from ..choices import WINDOW_S
from ..method import Finding, Grounds, Trace, Window
from .conditioner import Conditioner
from .detection import Detections
from .memory import Memory
from .motion import Steps
from .reporting import Reporter, foretold
from .segment import Segment
from .separation import Separator
from .sources import Sources
from .waves import WaveWatch

_SEGMENT_S = 6  # what the network was trained on
_PREVIEW_S, _FREE_S = 4, 2  # A preview needs an unclipped lead at each moment of the newest of its seconds.
_LEAD_IN_S = 1  # before the oldest beat that is due


class TrackingMethod:
    def __init__(self, rate: float, leads: int) -> None:
        self._rate = rate
        self._conditioner = Conditioner(rate, leads)
        self._memory = Memory(leads)
        self._separator = Separator()
        self._sources = Sources(self._memory)
        self._waves = WaveWatch()
        self._reporter = Reporter(self._sources)
        self._had_a_tone = False

    @property
    def knows_a_heart(self) -> bool:
        return self._sources.heart is not None

    @one_thread
    def analyse(self, window: Window) -> Finding:
        now, usable, sources = window.end / self._rate, window.usable.nonzero()[0], self._sources

        # 1. Condition the new samples, remember them, and find the steps in the accelerometer.
        rows = self._conditioned(window)
        origin = self._conditioner.end - len(rows)
        sources.steps = Steps(window.motion, self._rate, now)

        # 2. Whiten the newest seconds of the unclipped leads, and subtract the rivals. Without any known source, take
        # the whole window.
        clear = self._conditioner.least_clipped(usable, window.oldest, window.newest) if sources.heart else usable
        first = max(0, min(len(rows) - _SEGMENT_S * RATE, round((window.oldest - _LEAD_IN_S) * RATE) - origin))
        first = first if sources.heart or sources.rivals else 0
        segment = Segment(rows[first:], origin + first, clear)
        cleared = sources.without_rivals(segment, rows, origin)
        if cleared is not rows:
            segment = Segment(cleared[first:], origin + first, clear, rows[first:])

        # 3. Find the beats of the heart that is known, and judge it.
        found = sources.follow_heart(segment, window.oldest, now, now < self._waves.until)
        if sources.heart and self._memory.clipped[-1]:
            self._conditioner.free_leads_that_beat(sources.heart.events)

        # 4. Let FastICA and RCODE propose another source, or the search a faint one, and judge that.
        proposals = self._separator.propose(cleared, origin, usable, sources.healthy)
        whole = segment if sources.healthy or not first else Segment(cleared, origin, clear, rows)
        last_chance = window.final and now < WINDOW_S + 1
        taken = sources.challenge(whole, proposals, now, last_chance) or sources.search(whole, now)
        if taken and sources.heart:
            found = sources.heart.look(segment, window.oldest)

        # 5. Watch for a ventricular wave in the heart's place, and decide what may be said.
        wave = self._waves.follow(sources, found, segment, now)
        finding, reason = self._reporter.report(found, wave, segment, window, now)

        # The rest is for those who watch the live page, or inspect a hop.
        if sources.heart and found and finding.quality > 0 and finding.state != "no_heartbeat" and not finding.wave_bpm:
            finding.contact = sources.heart.contact(segment, found, usable)
        finding.trace = Trace(found.network.trace, segment.origin / RATE, RATE) if found else proposals.trace
        finding.component, finding.d_h, finding.alt_skew = proposals.component, proposals.d_h, proposals.alt_skew
        finding.amplitude = amplitude(rows[-AMPLITUDE_S * RATE :])[usable]
        finding.grounds = self._grounds(reason, found, segment)
        return finding

    @one_thread
    def preview(self, window: Window) -> Finding:
        """The newest beats, by the templates of the last hop. Nothing is learned from them, and no source is judged."""
        heart, usable = self._sources.heart, window.usable.nonzero()[0]
        rows = without_tones(self._conditioner.update(window)[-_PREVIEW_S * RATE :])
        origin = self._conditioner.end - len(rows)
        if self._conditioner.clipped[-_FREE_S * RATE :, usable].all(axis=1).any():
            return Finding(state="poor_signal")  # A swing to the rail could pass for a beat, so the next hop decides.
        clear = self._conditioner.least_clipped(usable, window.oldest, window.end / self._rate)
        segment = Segment(rows, origin, clear)
        if self._sources.rivals:
            segment = Segment(self._sources.cleared_for_now(segment), origin, clear, rows)
        return foretold(heart.preview(segment, window.oldest), heart) if heart else Finding(state="no_heartbeat")

    def _conditioned(self, window: Window) -> Floats:
        rows = conditioned = self._conditioner.update(window)
        if self._had_a_tone or not self._sources.healthy:  # Under a healthy heart, no tone is larger than all else.
            rows = without_tones(conditioned)
        revised, self._had_a_tone = self._had_a_tone or rows is not conditioned, rows is not conditioned
        self._memory.write(rows, self._conditioner.clipped, window.usable, self._conditioner.end, revised)
        return rows

    def _grounds(self, reason: str, found: Detections | None, segment: Segment) -> Grounds:
        heart, challenger = self._sources.heart, self._sources.challenger
        return Grounds(
            reason,
            heart.odds if heart else None,
            (challenger.odds, challenger.events / RATE) if challenger else None,
            [(rival.odds, rival.events / RATE) for rival in self._sources.rivals],
            Trace(found.network.answers.qrs, segment.origin / RATE, RATE / ROWS_PER_FRAME) if found else None,
            [(beat.time, beat.evidence, beat.template is not None) for beat in found.beats] if found else [],
        )
