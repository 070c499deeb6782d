"""WAV: one file, several that each hold a lead, or a folder of them as Hexoskin exports it."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from ..base import Block, Options, SourceError, StreamInfo
from ..recording import BLOCK_SAMPLES, Recording
from .common import at_one_rate, leads_of, parsing, settle_rate

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_UNEVEN_S = 1.0  # Files of one recording differ in length by less.


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".wav" and path.is_file())


def read(path: Path, options: Options) -> Recording:
    """Each lead is named after its file, and is in counts."""
    paths = files_in(path) if path.is_dir() else [path, *map(Path, options.more_files)]
    channels = []
    for each in paths:
        with parsing(each, "WAV"):
            about = soundfile.info(str(each))
        channels += [(each, about, i) for i in range(about.channels)]
    names = [each.stem if about.channels == 1 else f"{each.stem} {i + 1}" for each, about, i in channels]
    known = dict.fromkeys(range(len(names)), "") if len(paths) == 1 else None  # A lone file may have any name.
    rates = [about.samplerate for _, about, _ in channels]
    choice = at_one_rate(path, leads_of(path, names, options, known=known), names, rates, options)
    chosen, rate = [channels[i] for i in choice.indices], rates[choice.indices[0]]
    lengths = [about.frames for _, about, _ in chosen]
    if max(lengths) - min(lengths) > _UNEVEN_S * rate:
        raise SourceError(f"the WAV files at {path} differ in length, so they are not one recording; name one of them")

    def blocks() -> Iterator[Block]:
        with ExitStack() as stack, parsing(path, "WAV"):
            files = {each: stack.enter_context(soundfile.SoundFile(str(each))) for each in {row[0] for row in chosen}}
            for start in range(0, min(lengths), BLOCK_SAMPLES):
                size = min(BLOCK_SAMPLES, min(lengths) - start)
                parts = {each: file.read(size, always_2d=True) for each, file in files.items()}
                leads = [parts[each][:, i] * 2.0 ** (_BITS.get(about.subtype, 1) - 1) for each, about, i in chosen]
                yield Block(np.column_stack(leads))

    info = StreamInfo(settle_rate(path, rate, options), tuple(names[i] for i in choice.indices), length=min(lengths))
    return Recording("WAV", info, blocks, choice.ignored)
