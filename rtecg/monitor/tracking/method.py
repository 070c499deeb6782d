"""The `tracking` method: one hop through its stages. docs/method.md describes each."""

from dataclasses import replace

import numpy as np

from rtecg.dsp.condition import RATE
from rtecg.dsp.contact import AMPLITUDE_S, amplitude
from rtecg.dsp.network import ROWS_PER_FRAME
from rtecg.dsp.tones import without_tones

from ..blas import one_thread
from ..choices import WINDOW_S
from ..method import Finding, Grounds, Trace, Window
from .conditioner import Conditioner
from .detection import Outlook
from .reporting import Reporter, foretold
from .scene import Scene
from .separation import Separator
from .sources import Sources

_SCENE_S = 6  # what the network was trained on
_GLANCE_S = 4
_LEAD_IN_S = 1  # before the oldest beat that is due


class TrackingMethod:
    def __init__(self, rate: float, leads: int) -> None:
        self._rate = rate
        self._conditioner = Conditioner(rate, leads)
        self._separator = Separator()
        self._sources = Sources()
        self._reporter = Reporter()
        self._had_a_tone = False

    @one_thread()
    def analyse(self, window: Window) -> Finding:
        now, usable, sources = window.end / self._rate, np.flatnonzero(window.usable), self._sources
        rows = conditioned = self._conditioner.update(window)
        if self._had_a_tone or not sources.healthy:  # Under a healthy heart, no tone is larger than all else.
            rows = without_tones(conditioned)
        self._had_a_tone = rows is not conditioned
        origin = self._conditioner.end - len(rows)
        first = max(0, min(len(rows) - _SCENE_S * RATE, round((window.oldest - _LEAD_IN_S) * RATE) - origin))
        first = first if sources.heart or sources.rivals else 0

        scene = Scene(rows[first:], origin + first, usable)
        cleared = sources.without_rivals(scene, rows, origin)
        if cleared is not rows:
            scene = Scene(cleared[first:], origin + first, usable, rows[first:])
        proposals = self._separator.propose(cleared, origin, usable, sources.healthy)

        outlook = sources.follow_heart(scene, window.oldest, now)
        whole = scene if sources.healthy or not first else Scene(cleared, origin, usable, rows)
        last_chance = window.final and now < WINDOW_S + 1
        if sources.challenge(whole, proposals, now, last_chance):
            outlook = sources.look(scene, window.oldest)

        if sources.heart and self._conditioner.edges.explain(sources.heart.beats[sources.heart.beats > now - _SCENE_S]):
            sources.forget_heart()
            outlook = None

        sources.watch_for_waves(outlook, scene, now)
        finding, reason = self._reporter.report(sources, outlook, scene, window, now)
        seen = finding.state != "no_heartbeat" and finding.quality > 0 and not finding.wave_bpm
        return replace(
            finding,
            trace=Trace(outlook.network.trace, scene.origin / RATE, RATE) if outlook else proposals.trace,
            component=proposals.component,
            d_h=proposals.d_h,
            alt_skew=proposals.alt_skew,
            contact=sources.heart.contact(scene, outlook) if sources.heart and outlook and seen else None,
            amplitude=amplitude(rows[-AMPLITUDE_S * RATE :])[usable],
            grounds=self._grounds(reason, outlook, scene),
        )

    @one_thread()
    def glance(self, window: Window) -> Finding:
        """The newest beats, by the templates of the last hop. Nothing is learned from them, and no source is judged."""
        heart, usable = self._sources.heart, np.flatnonzero(window.usable)
        rows = without_tones(self._conditioner.update(window)[-_GLANCE_S * RATE :])
        origin = self._conditioner.end - len(rows)
        scene = Scene(rows, origin, usable)
        if self._sources.rivals:
            scene = Scene(self._sources.cleared_for_now(scene), origin, usable, rows)
        return foretold(heart.preview(scene, window.oldest), heart) if heart else Finding(state="no_heartbeat")

    def _grounds(self, reason: str, outlook: Outlook | None, scene: Scene) -> Grounds:
        heart, challenger = self._sources.heart, self._sources.challenger
        return Grounds(
            reason,
            heart.odds if heart else None,
            (challenger.odds, challenger.events / RATE) if challenger else None,
            [(rival.odds, rival.events / RATE) for rival in self._sources.rivals],
            Trace(outlook.network.answers.qrs, scene.origin / RATE, RATE / ROWS_PER_FRAME) if outlook else None,
            [(beat.time, beat.evidence, beat.template is not None) for beat in outlook.beats] if outlook else [],
        )
