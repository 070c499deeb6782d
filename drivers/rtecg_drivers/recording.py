"""Samples that exist ahead of time, from a file or the simulator, and can be read at any pace."""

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

    def load(self) -> Samples:
        """All samples in one array, with NaN in the gaps."""
        width = len(self.info.channels)
        parts = [
            item.samples if isinstance(item, Block) else np.full((item.count, width), np.nan) for item in self.blocks()
        ]
        return np.concatenate([np.empty((0, width)), *parts])


def array_blocks(samples: Samples, columns: list[int]) -> Iterator[Block]:
    for start in range(0, len(samples), BLOCK_SAMPLES):
        yield Block(np.asarray(samples[start : start + BLOCK_SAMPLES][:, columns], dtype=np.float64))
