"""Decides what may be said: beats only while a heart is known, and a rate only while it is fresh and nearly certain."""

import math
from collections import deque
from dataclasses import replace
from itertools import takewhile

import numpy as np

from rtecg.dsp.tracking.beamformer import VIEWS
from rtecg.dsp.tracking.condition import RATE
from rtecg.dsp.tracking.sequence import REFRACTORY_S

from ..choices import SURE_CONFIDENCE
from ..method import Finding, Window
from .detection import OVERLAP_S, Detection, Detections
from .heart import FRESH_S, STRONG, Heart
from .judge import FEWEST
from .seeding import peaks_between
from .segment import Segment
from .sources import ACCEPTED, DOUBTFUL, REFUSED, Sources
from .waves import SLOWER, Wave

_GONE_S, _BLIND_S = 4.0, 30.0  # without a strong beat until `no_heartbeat`: in a quiet signal, and in a noisy one
_VISIBLE, _VISIBLE_S = 60.0, 3  # A signal is quiet if the usual beat's energy is so far over so many seconds' noise.
_LEAST_EVIDENCE = -2.0  # A beat with less rests on the rhythm alone.
_NEAR_MISS = 2.0  # A rejected strong candidate is as likely a beat as not. So much more evidence adds 1 to its odds.
_DOUBT = 0.5  # the risk of a missed beat that breaks an interval
_AVERAGED_S = 8.0  # over which errors are counted
_TOLERABLE = 1.5  # So many errors in that time are just bearable.
_DOUBLED = 1.65  # An interval of so many times the usual one may be two.
_INSTANT_S = 0.001
# Confidence is logistic in a beat's log odds and in its own evidence, fitted on nstdb, exercise and mincontact.
_BY_CHANCE, _BY_EVIDENCE, _CONFIDENCE_OFFSET = 0.45, 0.06, -0.8
_RESUMED_INTERVALS = 4  # After saturation a rate takes up to so many, between sure beats.
_SUREST = 1 - 1e-5

Doubt = tuple[float, float]


class Reporter:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._sure_run: deque[float] = deque(maxlen=_RESUMED_INTERVALS + 1)  # the newest beats, if none is in doubt
        self._epoch: object = None
        self._whole = False
        self._risks: list[tuple[float, float]] = []  # times, and the chance of an error at each

    def report(
        self, found: Detections | None, wave: Wave | None, segment: Segment, window: Window, now: float
    ) -> tuple[Finding, str]:
        """With the reason for its state, in words."""
        finding, reason = self._of_beats(found, wave, segment, window, now)
        heart = self._sources.heart
        if finding.state == "no_heartbeat" and (cause := self._blinded(now)):
            finding, reason = replace(finding, state="poor_signal"), cause
        if not heart or not wave or not (wave.bpm or wave.paced):
            return finding, reason
        if wave.beside_beats:
            return replace(finding, state="poor_signal", quality=0.0), "a wave is faster than the beats"
        if wave.bpm and finding.state == "ok" and heart.interval < SLOWER * 60 / wave.bpm:
            return replace(finding, wave_bpm=wave.bpm), reason
        of_wave = Finding(state="poor_signal", afresh=True, wave_bpm=wave.bpm, doubts=((window.oldest, window.newest),))
        return of_wave, "a ventricular wave has taken the place of the beats"

    def _blinded(self, now: float) -> str | None:
        """Why a heart could not be seen now, even if there were one."""
        if now - self._sources.memory.saturated_at < _GONE_S + FRESH_S:
            return "the leads are saturated"
        return "steps may hide the heart" if self._sources.steps.are_taken else None

    def _of_beats(
        self, found: Detections | None, wave: Wave | None, segment: Segment, window: Window, now: float
    ) -> tuple[Finding, str]:
        sources = self._sources
        heart, everything = sources.heart, ((window.oldest, window.newest),)
        if not found or not heart or heart.odds < REFUSED:
            self._whole = False
            return Finding(state="no_heartbeat", doubts=everything), "no source is a heart"
        afresh, self._epoch = heart.epoch is not self._epoch, heart.epoch
        if afresh:
            self._risks.clear()
        beats, doubts = self._vouched(heart, found, segment, window)
        self._risks = [(time, risk) for time, risk in self._risks if time > now - _AVERAGED_S]
        errors = sum(risk for _, risk in self._risks)
        quality, silence = 1 / (1 + (errors / _TOLERABLE) ** 2), now - heart.strong_at
        objections = {
            "no strong beat lately": silence >= FRESH_S,
            "it may be no heart": heart.odds <= DOUBTFUL,
            "the signal repeats faster than the beats": heart.interval > SLOWER * found.network.fast_cycle(),
            "it may be fibrillation": wave is not None and heart.odds < ACCEPTED,
            "it keeps step with the accelerometer": sources.in_step,
            "a rival is as plausible": sources.contested,
        }
        objection = next((words for words, holds in objections.items() if holds), None)
        resumed_bpm = None if objection else self._resumed(found, window, now)
        quality = 0.0 if objection else quality
        # Noise may hide beats, but silence cannot.
        hidden = silence >= FRESH_S and segment.visibility(heart.bank.usual.cut, _VISIBLE_S) < _VISIBLE
        gone, unseen = silence > (_BLIND_S if hidden else _GONE_S), sources.contested or hidden
        finding = Finding(
            state="no_heartbeat" if gone else "poor_signal" if objection or errors > _TOLERABLE else "ok",
            quality=quality,
            afresh=afresh,
            resumed_bpm=resumed_bpm,
            beats=np.array([beat.time for beat in beats]),
            confidence=np.array([_confidence(beat) for beat in beats]),
            doubts=everything if unseen else tuple(sorted(doubts + self._missed(found, heart, window))),
        )
        return finding, objection or f"{errors:.1f} errors expected"

    def _vouched(
        self, heart: Heart, found: Detections, segment: Segment, window: Window
    ) -> tuple[list[Detection], list[Doubt]]:
        """The beats that are due and may go out, which the heart learns from; and where one was withheld or lost."""
        sources, beats, doubts = self._sources, [], []
        for beat in found.beats:
            if not window.oldest <= beat.time <= window.newest:
                continue
            blind = sources.memory.is_blind_at(beat.time, matched=beat.template is not None)
            vouched = _may_go_out(beat, heart) and not sources.in_step and not blind
            if self._whole and SLOWER * heart.interval < beat.time - heart.last < math.inf:  # It may well be two.
                unseen = found.network.is_drowned_between(heart.last, beat.time)
                self._whole = not unseen and not sources.memory.blind_s(heart.last, beat.time)
                # If it only holds a peak, the heart still learns it, so that a block with tall P waves gets its rate.
                if not self._whole or _holds_a_peak(beat, heart, segment):
                    doubts.append((heart.last + _INSTANT_S, beat.time - _INSTANT_S))
                    self._sure_run.clear()
            if vouched:
                heart.take(beat, segment, self._whole)
                self._risks.append((beat.time, 1 - _confidence(beat)))
                beats.append(beat)
            else:
                doubts.append((beat.time, beat.time + _INSTANT_S))
            self._whole = vouched
            if vouched and _confidence(beat) > SURE_CONFIDENCE:
                self._sure_run.append(beat.time)
            else:
                self._sure_run.clear()
        return beats, doubts

    def _resumed(self, found: Detections, window: Window, now: float) -> float | None:
        """After saturation, the rate of the sure and even beats since then. The newest of them are not yet due."""
        returned = self._sources.memory.saturated_at
        if now - returned > _AVERAGED_S + FRESH_S:
            return None
        not_yet_due = [beat for beat in found.beats if beat.time > window.newest]
        ahead = takewhile(lambda beat: _confidence(beat) > SURE_CONFIDENCE, not_yet_due)
        times = np.array([*self._sure_run, *(beat.time for beat in ahead)])
        times = times[times > returned][-_RESUMED_INTERVALS - 1 :]
        intervals = np.diff(times)
        if len(times) < FEWEST or intervals.max() > SLOWER * intervals.min() or now - times[-1] > FRESH_S:
            return None
        return float(60 / intervals.mean())

    def _missed(self, found: Detections, heart: Heart, window: Window) -> list[Doubt]:
        """Notes the risk that a beat was missed in this hop, and returns where, if it is likely."""
        due = [each for each in found.rejected if window.oldest + OVERLAP_S < each.time <= window.newest]
        due = [each for each in due if np.abs(heart.times - each.time).min(initial=np.inf) > REFRACTORY_S]
        if not due:
            return []
        # What looks like a beat, and was turned down only by the rhythm, is a risk too.
        risks = [max(each.chance, _logistic((each.evidence - STRONG) / _NEAR_MISS)) for each in due]
        time, risk = due[risks.index(max(risks))].time, max(sum(each.chance for each in due), *risks)
        self._risks.append((time, risk))
        return [(time, time + _INSTANT_S)] if risk > _DOUBT else []


def _may_go_out(beat: Detection, heart: Heart) -> bool:
    return beat.time - heart.strong_at < FRESH_S and beat.evidence > _LEAST_EVIDENCE


def _holds_a_peak(beat: Detection, heart: Heart, segment: Segment) -> bool:
    """Whether the interval before this beat may hold a beat that the heart's views have cancelled.

    They cancel nothing of one or two leads. A shorter interval is rather the pause after an early beat, and leaving
    those out would make the rate too high.
    """
    if len(segment.usable) <= VIEWS or beat.time - heart.last < _DOUBLED * heart.short_interval:
        return False
    first, last = (round(time * RATE) - segment.origin for time in (heart.last, beat.time))
    return any(first < peak < last for peak in peaks_between(segment, np.array([first, last])))


def foretold(found: Detections, heart: Heart) -> Finding:
    """For a preview between hops. It withholds what a hop would."""
    kept = [beat for beat in found.beats if _may_go_out(beat, heart)]
    likely = [beat.time for beat in found.beats if not _may_go_out(beat, heart)]
    likely += [each.time for each in found.rejected if each.chance > _DOUBT]
    return Finding(
        state="ok",
        beats=np.array([beat.time for beat in kept]),
        confidence=np.array([_confidence(beat) for beat in kept]),
        doubts=tuple((time, time + _INSTANT_S) for time in sorted(likely)),
    )


def _logistic(x: float) -> float:
    return (1 + math.tanh(x / 2)) / 2


def _confidence(beat: Detection) -> float:
    chance = min(beat.chance, _SUREST)
    return _logistic(_BY_CHANCE * math.log(chance / (1 - chance)) + _BY_EVIDENCE * beat.evidence + _CONFIDENCE_OFFSET)
