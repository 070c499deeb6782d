"""The `tracking` method: one hop through its stages. docs/method.md describes each."""

import numpy as np

from rtecg.dsp.condition import RATE
from rtecg.dsp.tones import without_tones

from ..method import Finding, Trace, Window
from .conditioner import Conditioner
from .reporting import Reporter
from .scene import Scene
from .separation import Separator
from .sources import Sources

_SCENE_S = 6  # what the network was trained on


class TrackingMethod:
    def __init__(self, rate: float, leads: int) -> None:
        self._rate = rate
        self._conditioner = Conditioner(rate, leads)
        self._separator = Separator()
        self.sources = Sources()
        self._reporter = Reporter()

    def analyse(self, window: Window) -> Finding:
        now, usable = window.end / self._rate, np.flatnonzero(window.usable)
        rows = without_tones(self._conditioner.update(window))
        origin = self._conditioner.end - len(rows)
        first = max(0, min(len(rows) - _SCENE_S * RATE, round((window.oldest - 1) * RATE) - origin))

        scene = Scene(rows[first:], origin + first, usable)
        cleared = self.sources.without_rivals(scene, rows, origin)
        if cleared is not rows:
            scene = Scene(cleared[first:], origin + first, usable, rows[first:])
        proposals = self._separator.propose(cleared, usable)

        outlook = self.sources.follow_heart(scene, window.oldest, now)
        whole = scene if self.sources.healthy or not first else Scene(cleared, origin, usable, rows)
        if self.sources.challenge(whole, [origin + train for train in proposals.trains], now):
            outlook = self.sources.follow_heart(scene, window.oldest, now, again=True)

        report = self._reporter.report(self.sources, outlook, scene, window, now)
        values, start = (outlook.evidence.trace, scene.origin) if outlook else (proposals.trace, origin)
        return Finding(
            trace=Trace(values, start / RATE, RATE),
            state=report.state,
            quality=report.quality,
            beats=report.beats,
            confidence=report.confidence,
            doubts=report.doubts,
            component=proposals.component,
            d_h=proposals.d_h,
            alt_skew=proposals.alt_skew,
        )
