"""One device's samples, through its `Monitor`, to payloads with times. It has no thread of its own."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import numpy as np

from rtecg.monitor.events import TRACE_LAG_S, Beat, Event, HeartRate, Signal
from rtecg.monitor.monitor import Monitor
from rtecg.monitor.ring import Ring
from rtecg_drivers import Block, Gap, StreamInfo

from .clock import SampleClock
from .derived import Derived
from .extras import Extras, Piece
from .inbox import Item, Lost
from .outbox import Outbox
from .payloads import BeatPayload, HeartRatePayload, Lead, Payload, SignalPayload
from .recorder import Recorder
from .settings import DeviceSettings
from .waves import coarse, waveform

_LOG = logging.getLogger(__name__)
_SILENCE_S = 1.5
_RECENT_S = 6
_STALE_S = 2.5
_RATE_TOLERANCE = 0.02
# When dozens of workers want the GIL at once, the event loop starves and heart rates go stale unsent.
_TURNS = threading.Semaphore(min(os.cpu_count() or 1, 4))


class Session:
    """`time_s` runs on across reconnections, each of which starts a new `Monitor`."""

    def __init__(
        self,
        settings: DeviceSettings,
        run: str,
        live: bool,
        outbox: Outbox,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings, self._run, self._live, self._outbox, self._host = settings, run, live, outbox, clock
        self._info: StreamInfo | None = None
        self._monitor: Monitor | None = None
        self._clock: SampleClock | None = None
        self._epoch = 0.0  # Unix time of a file's first sample
        self._origin = 0.0  # time_s of the Monitor's first sample
        self._count = 0  # samples that the Monitor has had
        self._heard = self._ticked = clock()
        self._reported = -1.0  # time_s of the last heart rate
        self._last = Signal(time_s=0, leads=(), samples_lost=0, hops_skipped=0)
        self._lost = self._skipped = 0  # by earlier Monitors
        self._cpu = time.thread_time()
        self._recorder = Recorder(settings) if settings.record else None
        self._extras = Extras(settings, run, live, self._send) if settings.clean or settings.rhythm_model else None
        self._derived = Derived(settings)
        self._recent = Ring(1, 1)  # raw samples, for the waveforms
        self.drawing = settings.waveform
        self.restarts = 0
        self.problems: dict[str, str] = {}
        self.listeners: list[Callable[[list[Payload]], None]] = []

    def take(self, items: Iterable[Item], behind: bool = False) -> None:
        """With `behind`, hops are skipped to reach the newest window."""
        for is_block, group in groupby(items, lambda item: isinstance(item, Block)):
            if is_block:
                self._feed([item for item in group if isinstance(item, Block)], behind)
                continue
            for item in group:
                if isinstance(item, StreamInfo):
                    self._open(item)
                elif isinstance(item, Lost):
                    self.finish()
                    self.problems["source"] = item.reason
                elif isinstance(item, Gap) and self._monitor:
                    self._keep(item)
                    self._count += item.count
                    self._emit(self._monitor.gap(item.count))
        now = self._host()
        if self._live and now - self._heard > _SILENCE_S and now - self._ticked >= 1:
            self._tick(now)

    def finish(self) -> None:
        """Publish the beats that were waiting for later samples."""
        monitor, self._monitor = self._monitor, None
        if monitor:
            self._emit(monitor.flush())
        if self._recorder:
            self._recorder.close()
        if self._extras:
            self._extras.wait()

    def restart(self, error: Exception) -> None:
        """Go on after a crash with a new Monitor, since the old one's state cannot be trusted."""
        self.restarts += 1
        self.problems["worker"] = f"the analysis crashed and was restarted: {error!r}"
        self._monitor = None
        if self._info:
            self._open(self._info)

    @property
    def _now(self) -> float:
        return self._origin + (self._count / self._info.rate if self._info else 0.0)

    def _open(self, info: StreamInfo) -> None:
        self.finish()
        if self._info is None:
            self._epoch, self._reported = time.time() if info.start is None else info.start, -1.0
        else:
            self._origin = max(self._now + (self._host() - self._heard if self._live else 0.0), self._reported)
        self._info, self._count, self._clock = info, 0, None
        self._lost += self._last.samples_lost
        self._skipped += self._last.hops_skipped
        self._last = Signal(time_s=0, leads=(), samples_lost=0, hops_skipped=0)
        self._monitor = Monitor(
            info.rate, len(info.channels), method=self._settings.method, selector=self._settings.selector
        )
        self._recent = Ring(round(_RECENT_S * info.rate), len(info.channels))
        self.problems.pop("source", None)

    def _feed(self, blocks: list[Block], behind: bool) -> None:
        if not self._monitor or not self._info:
            return
        for block in blocks:
            self._count += len(block)
            if self._live and block.time is not None:
                seconds = self._count / self._info.rate
                self._clock = self._clock or SampleClock(self._info.rate, block.time - seconds)
                self._clock.observe(seconds, block.time)
        self._heard = self._host()
        samples = blocks[0].samples if len(blocks) == 1 else np.concatenate([block.samples for block in blocks])
        self._keep(Block(samples), len(samples))
        with _TURNS:
            events = self._monitor.feed(samples, catch_up=behind)
        self._emit(events)
        if self._extras:
            beats, now = [event.time_s for event in events if isinstance(event, Beat)], self._now - self._origin
            first = self._count - len(samples)
            self._extras.put(Piece(self._info, first, samples, beats, self._origin, self._unix(now) - now))

    def _keep(self, item: Block | Gap, counted: int = 0) -> None:
        if self.drawing:
            self._recent.write(item.samples) if isinstance(item, Block) else self._recent.skip(item.count)
        if self._recorder and self._info:
            self._recorder.write(self._info, item, self._unix((self._count - counted) / self._info.rate))

    def _tick(self, now: float) -> None:
        """Say `no_data` by the host's clock, since the sample count stands still."""
        self._ticked = now if now - self._ticked > 2 else self._ticked + 1
        self._reported = self._now + now - self._heard if self._info else 0.0
        head: dict[str, Any] = {"run": self._run, "ts": datetime.now(UTC), "time_s": round(self._reported, 4)}
        leads = ("non_finite",) * len(self._info.channels) if self._info else ()
        lost, skipped = self._last.samples_lost, self._last.hops_skipped
        signal = Signal(time_s=0, leads=leads, samples_lost=lost, hops_skipped=skipped)  # type: ignore[arg-type]
        self._publish([HeartRatePayload(**head, bpm=None, quality=0, state="no_data"), self._signal(head, signal)])

    def _emit(self, events: list[Event]) -> None:
        payloads: list[Payload] = []
        current = True
        for event in events:
            head = self._head(event.time_s)
            if isinstance(event, Beat):
                if self._recorder:
                    self._recorder.beat(event.time_s)
                rr_ms = None if event.rr_ms is None else round(event.rr_ms, 1)
                payloads.append(BeatPayload(**head, rr_ms=rr_ms, confidence=round(event.confidence, 3)))
            elif isinstance(event, HeartRate):
                # A late burst holds hops for seconds that have passed, or were already reported as no_data.
                late = self._clock is not None and self._host() - self._clock.host_time(event.time_s) > _STALE_S
                if current := head["time_s"] > self._reported + 0.25 and not late:
                    self._reported = head["time_s"]
                    bpm = None if event.bpm is None else round(event.bpm, 1)
                    quality = round(event.quality, 3)
                    payloads.append(HeartRatePayload(**head, bpm=bpm, quality=quality, state=event.state))
            else:
                self._last = event
                if current:
                    payloads += [self._signal(head, event), *(self._waveforms(event) if self.drawing else ())]
        if payloads:
            self._publish(payloads)

    def _publish(self, payloads: list[Payload]) -> None:
        self._send([each for payload in payloads for each in (payload, *self._derived.follow(payload))])

    def _send(self, payloads: list[Payload]) -> None:
        """Safe to call from another thread."""
        self._outbox.put(each for each in payloads if self._settings.waveform or each.topic != "waveform")
        for listener in self.listeners:
            listener(payloads)

    def _waveforms(self, signal: Signal) -> list[Payload]:
        start = signal.time_s - TRACE_LAG_S
        if not self._info or start < 0:
            return []
        head, rate = self._head(start), self._info.rate
        made: list[Payload] = (
            [waveform(head, "component", ["component"], np.array(signal._trace)[:, None])] if signal._trace else []
        )
        if (back := self._count - round(start * rate)) <= _RECENT_S * rate:
            made.append(
                waveform(head, "leads", self._info.channels, coarse(self._recent.newest(back)[: round(rate)], rate))
            )
        return made

    def _unix(self, seconds: float) -> float:
        if self._clock:  # by way of the monotonic clock, so that it follows when the host's time is set
            return self._clock.host_time(seconds) + time.time() - self._host()
        return time.time() if self._live else self._epoch + self._origin + seconds

    def _head(self, seconds: float) -> dict[str, Any]:
        ts = datetime.fromtimestamp(self._unix(seconds), UTC)
        return {"run": self._run, "ts": ts, "time_s": round(self._origin + seconds, 4)}

    def _signal(self, head: dict[str, Any], signal: Signal) -> SignalPayload:
        before, self._cpu = self._cpu, time.thread_time()
        measured = self._clock.measured_rate if self._clock else None
        self._check_rate(measured)
        spool, names = self._outbox.spool, self._info.channels if self._info else ()
        parts = {"spool": spool, "recording": self._recorder, "extras": self._extras}
        troubles = {name: getattr(part, "problem", None) for name, part in parts.items()}
        return SignalPayload(
            **head,
            leads=[Lead(name=name, state=state) for name, state in zip(names, signal.leads, strict=True)],
            samples_lost=self._lost + signal.samples_lost,
            hops_skipped=self._skipped + signal.hops_skipped,
            component=signal.component,
            d_h=None if signal.d_h is None else round(signal.d_h, 4),
            alt_skew=None if signal.alt_skew is None else round(signal.alt_skew, 2),
            compute_ms=round(max(self._cpu - before, 0) * 1e3, 2),
            rate_hz=self._info.rate if self._info else None,
            measured_rate_hz=None if measured is None else round(measured, 2),
            spooled=len(spool),
            spool_dropped=spool.dropped,
            live_dropped=self._outbox.live_dropped,
            worker_restarts=self.restarts,
            problems=self.problems | {part: text for part, text in troubles.items() if text},
        )

    def _check_rate(self, measured: float | None) -> None:
        if measured is None or not self._info or abs(measured / self._info.rate - 1) <= _RATE_TOLERANCE:
            self.problems.pop("rate", None)
            return
        problem = (
            f"samples arrive at {measured:.4g} Hz, not the stated {self._info.rate:g} Hz, "
            "which scales the heart rate; set the real rate with --rate"
        )
        if "rate" not in self.problems:
            _LOG.warning("%s: %s", self._settings.device, problem)
        self.problems["rate"] = problem
