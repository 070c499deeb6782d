"""From the payloads of one topic to samples in order: repeats and strays are dropped, and losses become gaps."""

import json
from collections import deque

import numpy as np

from ..base import Block, Gap, Samples, seam
from ..pace import ASSUMED_HZ
from ..serial.frames import FrameDecoder, FrameFormat
from ..serial.losses import Losses

_MOST_CHANNELS = 64
_REMEMBERED = 256  # messages, by which a repeat is known
_SPARE_S = 60  # A count may be ahead of the host's clock by so much, as in a fast replay.
_FASTEST_HZ = 8000


class Malformed(ValueError):
    pass


def parse(payload: bytes) -> tuple[int | None, Samples]:
    """`first`, and the samples. A null is a missing value, and a flat list is one lead."""
    try:
        body = json.loads(payload)
        first, samples = body.get("first"), np.array(body["samples"], dtype=np.float64)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
        raise Malformed('it is not JSON of the form {"first": 0, "samples": [[1, 2], [3, 4]]}') from None
    samples = samples[:, None] if samples.ndim == 1 else samples
    if samples.ndim != 2 or not samples.size or samples.shape[1] > _MOST_CHANNELS:
        raise Malformed(f"its samples are not rows of 1 to {_MOST_CHANNELS} numbers")
    if first is not None and (type(first) not in (int, float) or not 0 <= first < 2**53 or first % 1):
        raise Malformed("its `first` is not a count")
    return None if first is None else int(first), samples


class Messages:
    """The first sound message settles the number of channels."""

    def __init__(self, form: FrameFormat, rate: float | None) -> None:
        self._form, self._rate = form, rate or ASSUMED_HZ
        self._decoder, self._losses = FrameDecoder(form), Losses(self._rate)
        self._seen: deque[int] = deque(maxlen=_REMEMBERED)
        self._due: int | None = None  # the next count
        self._stray_end: int | None = None
        self._heard = 0.0
        self.channels = 0
        self.binary = False

    def use_rate(self, rate: float) -> None:
        self._rate, self._losses = rate, Losses(rate)

    def take(self, payload: bytes, now: float) -> list[Block | Gap]:
        """Raises Malformed, and is then as it was."""
        if self.binary or (not self.channels and payload.lstrip()[:1] != b"{"):
            return self._frames(payload, now)
        first, samples = parse(payload)
        if self.channels not in (0, samples.shape[1]):
            raise Malformed(f"it has {samples.shape[1]} leads, and those before it had {self.channels}")
        self.channels, mark = samples.shape[1], hash(payload)
        if first is None:  # Then only a message that is the very same as the last is known for a repeat.
            items: list[Block | Gap] = (
                [] if list(self._seen)[-1:] == [mark] and np.ptp(samples, axis=0).any() else [Block(samples, now)]
            )
            self._due = None
        else:
            items = [] if first != self._due and mark in self._seen else self._counted(first, samples, now)
        self._seen.append(mark)
        return items

    def _counted(self, first: int, samples: Samples, now: float) -> list[Block | Gap]:
        due, end = first if self._due is None else self._due, first + len(samples)
        if end > due and first - due <= (now - self._heard) * _FASTEST_HZ + _SPARE_S * self._rate:
            lost = max(first - due, 0)
            samples = samples[max(due - first, 0) :]
        elif first == self._stray_end:  # Two in a row agree, so the box has restarted.
            lost = max(round((now - self._heard) * self._rate) - len(samples), len(seam(self._rate)))
        else:
            self._stray_end = end
            return []
        self._due, self._stray_end, self._heard = end, None, now
        return [*[Gap(lost)] * (lost > 0), Block(samples, now)]

    def _frames(self, payload: bytes, now: float) -> list[Block | Gap]:
        if bytes.fromhex(self._form.sync) not in payload:
            raise Malformed("it is neither JSON nor frames as the config describes them")
        mark = hash(payload)
        if self._form.counter_bytes > 1 and mark in self._seen:  # A short counter comes round too soon for that.
            return []
        if list(self._seen)[-1:] == [mark] and self._form.counter_bytes:
            return []
        self._seen.append(mark)
        frames = self._decoder.feed(payload)
        if len(frames.values):
            self.binary, self.channels = True, self._form.channels
        return self._losses.feed(frames, now)
