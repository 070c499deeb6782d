"""Finds lost samples from a time stamp on each, although the stamps jitter."""

import numpy as np

from .base import Block, Gap, Samples

_AHEAD_S = 0.4
_MEMORY_S = 5.0
_RESET_S = 1.0
_MOST_HELD_S = 30.0


class StampGaps:
    """A sample's delay is its stamp less its time by count. Jitter raises the delay and takes it back,
    and a loss raises it for good. So a step is a gap if it lasts 0.4 s, and is over twice as large as any
    delay that was lately taken back. Exact stamps thus show the loss of a single sample.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._past = np.empty(0)  # stamps of samples that are out, moved up to close the gaps since
        self._held: tuple[Samples, Samples] | None = None

    def feed(self, samples: Samples, stamps: Samples, *, final: bool = False) -> list[Block | Gap]:
        """Each block's `time` is its last stamp. Samples after a step are held until more come, or `final`."""
        if self._held:
            samples, stamps = np.concatenate([self._held[0], samples]), np.concatenate([self._held[1], stamps])
        self._held = None
        items: list[Block | Gap] = []
        if not len(stamps):
            return items
        period, start = 1 / self._rate, 0
        steps = np.diff(stamps, prepend=self._past[-1] if len(self._past) else stamps[0]) - period
        jitter = 0.0
        for i in np.flatnonzero((steps > 0.6 * period) | (steps < -_RESET_S)).tolist():
            if 0 < steps[i] <= 2 * jitter and i - start < _MEMORY_S * self._rate:
                continue
            if i > start:
                items.append(self._release(samples[start:i], stamps[start:i]))
            start = i
            jitter = self._taken_back(self._past)
            if steps[i] < 0:  # The clock was set back: how much is missing cannot be known.
                items.append(Gap(1))
                self._past = np.empty(0)
            elif steps[i] > 0.6 * period + 2 * jitter and len(self._past):
                ahead = stamps[i : i + round(_MOST_HELD_S * self._rate)]
                late = ahead >= ahead[0] + _AHEAD_S
                if not (late.any() or final or len(ahead) >= round(_MOST_HELD_S * self._rate)):
                    self._held = samples[i:], stamps[i:]
                    break
                items += self._judge(ahead[: late.argmax() if late.any() else None], steps[i], jitter)
        else:
            items.append(self._release(samples[start:], stamps[start:]))
        return items

    def _judge(self, ahead: Samples, step: float, jitter: float) -> list[Gap]:
        recent = self._past[self._past >= self._past[-1] - _AHEAD_S]
        delays = self._delays(np.concatenate([recent, ahead]))
        rise = min(delays[len(recent) :].min() - delays[: len(recent)].min(), step + jitter)
        if len(self._past) < _MEMORY_S * self._rate:
            jitter = max(jitter, self._taken_back(ahead))
        if rise <= 0.6 / self._rate + 2 * jitter:
            return []
        lost = round(rise * self._rate)
        self._past = self._past + lost / self._rate
        return [Gap(lost)]

    def _release(self, samples: Samples, stamps: Samples) -> Block:
        self._past = np.concatenate([self._past, stamps])[-round(_MEMORY_S * self._rate) - 1 :]
        return Block(samples, float(stamps[-1]))

    def _delays(self, stamps: Samples) -> Samples:
        return np.asarray(stamps - stamps[0] - np.arange(len(stamps)) / self._rate)

    def _taken_back(self, stamps: Samples) -> float:
        if not len(stamps):
            return 0.0
        delays = self._delays(stamps)
        return float((np.maximum.accumulate(delays) - delays).max())
