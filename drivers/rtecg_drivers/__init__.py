"""Sample sources for rtecg, behind one interface. Only the names listed here are public."""

from .base import Block, Gap, Options, Source, SourceError, SourceUnavailable, StreamInfo, pick_channels
from .registry import open_source

__all__ = [
    "Block",
    "Gap",
    "Options",
    "Source",
    "SourceError",
    "SourceUnavailable",
    "StreamInfo",
    "open_source",
    "pick_channels",
]
