"""What all file readers share: limits, and the wording of their errors."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base import Options, SourceError

MAX_COLUMNS = 1024
MAX_RATE_HZ = 1e6


@contextmanager
def parsing(path: Path, format_name: str) -> Iterator[None]:
    """Report a library's failure on a damaged file. Parsers raise every kind of exception on those."""
    try:
        yield
    except SourceError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise SourceError(
            f"cannot read {path} as {format_name} ({cause}); it may be damaged or cut short, so copy or export it again"
        ) from error


def settle_rate(path: Path, stated: float | None, options: Options) -> float:
    rate = options.rate or stated
    if rate is None:
        raise SourceError(f"{path} does not state its sampling rate; give it with --rate HZ")
    if not (math.isfinite(rate) and 0 < rate <= MAX_RATE_HZ):
        raise SourceError(f"{path} states a sampling rate of {rate:g} Hz; give the real one with --rate HZ")
    return float(rate)


def check_columns(path: Path, count: int) -> None:
    if not 0 < count <= MAX_COLUMNS:
        raise SourceError(
            f"{path} has {count} channels, and rtecg reads files with 1 to {MAX_COLUMNS}; export the ECG leads"
        )
