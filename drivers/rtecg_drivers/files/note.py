"""What marks a WFDB record as part of an rtecg recording.

Format 1: each header has the comment `rtecg recording {JSON}`, with the fields of `Note`.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from ..base import SourceError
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
