"""Samples that exist ahead of time, from a file or the simulator, and can be read at any pace."""

import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from .base import Block, Gap, Samples, StreamInfo

BLOCK_SAMPLES = 16384


@dataclass(frozen=True)
class Recording:
    format: str
    info: StreamInfo
    blocks: Callable[[], Iterator[Block | Gap]]
    """Starts a new pass over the samples."""
    ignored: Mapping[str, str] = field(default_factory=dict)
    """Columns that are not used as leads, each with the reason."""

    def load(self, limit: int | None = None) -> Samples:
        """All samples, or the first `limit`, in one array with NaN in the gaps."""
        parts, room = [np.empty((0, len(self.info.channels)))], sys.maxsize if limit is None else limit
        for item in self.blocks():
            size = min(len(item), room)
            parts.append(item.samples[:size] if isinstance(item, Block) else np.full((size, parts[0].shape[1]), np.nan))
            if not (room := room - size):
                break
        return np.concatenate(parts)


def array_blocks(samples: Samples, columns: list[int]) -> Iterator[Block]:
    for start in range(0, len(samples), BLOCK_SAMPLES):
        yield Block(np.asarray(samples[start : start + BLOCK_SAMPLES][:, columns], dtype=np.float64))
