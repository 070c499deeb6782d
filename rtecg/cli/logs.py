"""Log lines on standard error: plain for a command that ends, and with time and level for one that runs on."""

import logging
import os
import sys
from argparse import ArgumentParser, Namespace
from datetime import datetime

_SYSLOG_LEVELS = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}


def add_flags(parser: ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--verbose", action="store_true", help="log more, such as each change of state")
    group.add_argument("--quiet", action="store_true", help="log only warnings and errors")


def printable(text: str) -> str:
    """Users' text cannot begin a line of its own, or steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


class _Lines(logging.Formatter):
    def __init__(self, daemon: bool) -> None:
        super().__init__()
        self._daemon, self._journal = daemon, _goes_to_the_journal()

    def formatMessage(self, record: logging.LogRecord) -> str:
        text = printable(record.message)
        if self._journal:  # It adds the time itself, and reads the level from this prefix.
            return f"<{_SYSLOG_LEVELS.get(record.levelname, 6)}>{text}"
        if not self._daemon:
            return f"rtecg: {text}"
        time = datetime.fromtimestamp(record.created).astimezone().isoformat(timespec="milliseconds")
        return f"{time} {record.levelname} rtecg: {text}"


def _goes_to_the_journal() -> bool:
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def configure(arguments: Namespace) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(getattr(arguments, "daemon", False)))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    level = logging.DEBUG if arguments.verbose else logging.WARNING if arguments.quiet else logging.INFO
    for package in ("rtecg", "rtecg_drivers"):
        logging.getLogger(package).setLevel(level)
