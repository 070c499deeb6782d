"""What `--record` saved: a folder for each unbroken stream, with a WFDB record for each stretch of time.

Format 1: each header has the comment `rtecg recording {JSON}`, with the fields of `Note`.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..base import Block, Gap, Options, SourceError
from ..recording import Recording, with_gaps
from .common import parsing

VERSION = 1
PARTS = "part[0-9]*.hea"
_MARK = "rtecg recording "


@dataclass(frozen=True)
class Note:
    device: str
    channels: list[str]
    start: float
    """Unix time of this part's first sample."""
    first_sample: int
    """Its index in the stream."""
    v: int = VERSION

    def comment(self) -> str:
        return _MARK + json.dumps(asdict(self))


def note_of(path: Path, comments: list[str] | None) -> Note | None:
    for comment in comments or ():
        if comment.startswith(_MARK):
            fields = json.loads(comment.removeprefix(_MARK))
            if fields["v"] > VERSION:
                raise SourceError(f"{path} has recording format {fields['v']}, from a newer rtecg; upgrade")
            return Note(**fields)
    return None


def read_note(header: Path) -> Note | None:
    with parsing(header, "an rtecg recording"):
        return note_of(header, [line[2:] for line in header.read_text().splitlines() if line.startswith("# ")])


def read(folder: Path, options: Options) -> Recording:
    """All parts as one recording. The folder may also be the one above, if it holds a single stream."""
    from .wfdb_record import read as read_part

    streams = sorted({header.parent for pattern in (PARTS, f"*/{PARTS}") for header in folder.glob(pattern)})
    if len(streams) > 1:
        raise SourceError(f"the folder {folder} holds {len(streams)} recordings; name one, such as {streams[-1]}")
    notes = (
        {header: note for header in sorted(streams[0].glob(PARTS)) if (note := read_note(header))} if streams else {}
    )
    if not notes:
        raise SourceError(f"{folder} is a folder; name a recording inside it")
    parts = [(note.first_sample, read_part(header, options)) for header, note in notes.items()]

    def blocks() -> Iterator[Block | Gap]:
        due = parts[0][0]
        for first, part in parts:
            yield Gap(max(first - due, 0))
            yield from part.blocks()
            due = first + (part.info.length or 0)

    info = replace(parts[0][1].info, length=parts[-1][0] + (parts[-1][1].info.length or 0) - parts[0][0])
    return Recording(f"rtecg recording in {len(parts)} WFDB parts", info, lambda: with_gaps(blocks()))
