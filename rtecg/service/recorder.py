"""`--record`: raw samples, gaps and beats as WFDB records that open at any moment, also after a crash."""

import logging
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from urllib.parse import quote

import numpy as np

from rtecg.dsp.kernel import Ints
from rtecg.export import Annotations
from rtecg_drivers import Block, Gap, StreamInfo
from rtecg_drivers.base import Samples
from rtecg_drivers.files.recorded import PARTS, Note, read_note

from .settings import DeviceSettings

_LOG = logging.getLogger(__name__)
_MISSING, _LARGEST = -(2**31), 2**31 - 1
_LONG_GAP_S = 60


class _Part:
    """One record of 32-bit samples. Its header is replaced each second, so it never claims more than is there."""

    def __init__(self, stem: Path, info: StreamInfo, note: Note, first: Samples) -> None:
        self.stem, self.note, self._info = stem, note, info
        self.length = self._stated = 0
        # A power of two with room for 256 times the first samples. Whole numbers are then stored exactly.
        peaks = np.abs(np.nan_to_num(first, posinf=0, neginf=0)).max(axis=0)
        peaks = np.where(peaks > peaks.max() / 1000, peaks.max(), peaks)  # One lead may just be crossing zero.
        exponents = np.floor(23 - np.log2(np.where(peaks > 0, peaks, 1)))
        whole = (peaks <= _LARGEST) & (np.nan_to_num(first) == np.rint(np.nan_to_num(first))).all()
        self._gains = 2.0 ** np.clip(np.where(whole, np.clip(exponents, 0, 7), exponents), -200, 200)
        self._first = self._counts(first[:1])[0]
        self._sums = np.zeros(first.shape[1], np.int64)
        self._data = stem.with_suffix(".dat").open("xb")
        self.beats = Annotations(stem.with_suffix(".qrs"), info.rate)

    def holds(self, samples: Samples) -> bool:
        """Whether the scale neither clips these samples nor coarsens them."""
        scaled = np.nan_to_num(samples, posinf=0, neginf=0) * self._gains
        peaks, exact = np.abs(scaled).max(axis=0), (scaled == np.rint(scaled)).all(axis=0)
        young = self.length < 5 * self._info.rate  # Or a lead that fades would start a part at every block.
        return bool(((peaks <= _LARGEST) & (exact | (peaks > 2**10) | (young & (self._gains > 2**7)))).all())

    def write(self, samples: Samples) -> None:
        counts = self._counts(samples)
        self._data.write(counts.tobytes())
        self._sums += counts.sum(axis=0, dtype=np.int64)
        self.length += len(samples)
        if self.length - self._stated >= self._info.rate / 2:
            self.state()

    def state(self) -> None:
        self._data.flush()
        start, name = datetime.fromtimestamp(self.note.start, UTC), self.stem.name
        lines = [f"{name} {len(self._gains)} {self._info.rate!r} {self.length} {start:%H:%M:%S.%f %d/%m/%Y}"]
        for i, label in enumerate(self._info.channels):
            unit = re.sub(r"[^A-Za-z/%]", "", self._info.units[i] if self._info.units else "") or "NU"
            gain, checksum = (
                np.format_float_positional(self._gains[i], trim="-"),
                (self._sums[i] + 2**15) % 2**16 - 2**15,
            )
            plain = re.sub(r"[^ -~]", "?", label).strip() or "?"
            lines.append(f"{name}.dat 32 {gain}(0)/{unit} 32 0 {self._first[i]} {checksum} 0 {plain}")
        partial = self.stem.with_suffix(".tmp")
        try:
            partial.write_text("\n".join([*lines, f"# {self.note.comment()}", ""]))
            partial.replace(self.stem.with_suffix(".hea"))
        except OSError:
            partial.unlink(missing_ok=True)
            raise
        self._stated = self.length

    def close(self) -> None:
        with self._data:
            if self.length > self._stated:
                self.state()

    def _counts(self, samples: Samples) -> Ints:
        scaled = np.clip(np.rint(samples * self._gains), -_LARGEST, _LARGEST)
        return np.asarray(np.where(np.isfinite(samples), scaled, _MISSING), dtype="<i4")


class Recorder:
    """A failure of the disk ends the recording, and sets `problem`. It never reaches the caller."""

    def __init__(self, settings: DeviceSettings) -> None:
        assert settings.record
        self._root, self._device = settings.record, settings.device
        self._cap = (settings.record_max_mb or math.inf) * 1e6
        self._seconds = 60 * settings.record_minutes
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._root).close()
        except OSError as error:
            raise ValueError(f"cannot record into {self._root}: {error.strerror}; name a writable folder") from None
        self._folder: Path | None = None
        self._parts: list[_Part] = []  # the newest few, whose beats may still come
        self._open = False
        self._count = self._number = 0
        self._rate = 1.0
        self.problem: str | None = None

    def write(self, info: StreamInfo, item: Block | Gap, unix: float) -> None:
        """`unix` is the time of the item's first sample."""
        if self.problem:
            return
        self._rate = info.rate
        with self._guard():
            if isinstance(item, Gap) and item.count > _LONG_GAP_S * info.rate:
                self._end_part()
                self._count += item.count
                return
            rest = item.samples if isinstance(item, Block) else np.full((item.count, len(info.channels)), np.nan)
            # At least eight parts fit under the cap, so that deleting one loses little.
            size = max(1, int(min(self._seconds * info.rate, self._cap / 8 / (4 * len(info.channels)))))
            while len(rest):
                if not self._open or self._parts[-1].length >= size or not self._parts[-1].holds(rest):
                    self._begin_part(info, rest, unix, 4 * len(info.channels) * size)
                piece, rest = np.split(rest, [size - self._parts[-1].length])
                self._parts[-1].write(piece)
                self._count, unix = self._count + len(piece), unix + len(piece) / info.rate

    def beat(self, seconds: float) -> None:
        sample = round(seconds * self._rate)
        part = next((part for part in reversed(self._parts) if part.note.first_sample <= sample), None)
        if part and not self.problem:
            with self._guard(), suppress(FileNotFoundError):  # The cap may have taken it.
                part.beats.add(sample - part.note.first_sample)

    def close(self) -> None:
        """End this stream. The next write begins another, in a folder of its own."""
        with self._guard():
            self._end_part()
        self._folder, self._parts, self._count, self._number = None, [], 0, 0

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.problem = f"the recording has stopped: {error.strerror}; make room in {self._root}, and restart"
            _LOG.error("%s: %s", self._device, self.problem)
            with suppress(OSError):
                self._end_part()

    def _end_part(self) -> None:
        was_open, self._open = self._open, False
        if was_open:
            self._parts[-1].close()

    def _begin_part(self, info: StreamInfo, first: Samples, unix: float, size: int) -> None:
        self._end_part()
        if self._cap < math.inf:
            self._make_room(self._cap - 1.05 * size - 4096)
        self._folder = self._folder or self._new_folder()
        self._number += 1
        note = Note(self._device, list(info.channels), unix, self._count)
        self._parts = [*self._parts[-15:], _Part(self._folder / f"part{self._number:06d}", info, note, first)]
        self._open = True

    def _new_folder(self) -> Path:
        name = f"{quote(self._device, safe='')}_{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        for attempt in count(1):
            with suppress(FileExistsError):
                (folder := self._root / (name if attempt == 1 else f"{name}-{attempt}")).mkdir()
                break
        return folder

    def _make_room(self, allowed: float) -> None:
        """Deletes the oldest parts, and only those that this device recorded."""
        parts = []
        for header in sorted(self._root.glob(f"{quote(self._device, safe='')}_*/{PARTS}"), key=lambda path: path.parts):
            with suppress(ValueError):
                if (note := read_note(header)) and note.device == self._device:
                    files = [header.with_suffix(ending) for ending in (".hea", ".dat", ".qrs")]
                    parts.append((files, sum(file.stat().st_size for file in files if file.exists())))
        used = sum(size for _, size in parts)
        for files, size in parts:
            if used <= allowed:
                break
            for file in files:
                file.unlink(missing_ok=True)
            used -= size
            if files[0].parent != self._folder:
                with suppress(OSError):
                    files[0].parent.rmdir()
