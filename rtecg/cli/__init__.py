"""The `rtecg` command. Each subcommand is a module with `configure(parser)` and `run(arguments)`.

A module imports what it needs inside `run`, so that `--help` and errors of usage come at once.
"""

import argparse
import atexit
import gc
import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from rtecg.version import VERSION

from . import logs

_LOG = logging.getLogger(__name__)
_GC_THRESHOLD = 50_000  # new objects between collections. Imports make many, and hardly any garbage.
_COMMANDS = (
    "demo",
    "run",
    "replay",
    "analyze",
    "study",
    "review",
    "watch",
    "info",
    "devices",
    "emulate",
    "check",
    "compile",
    "schema",
    "clean",
    "rhythm",
    "inspect",
    "evaluate",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"rtecg: {message}; see `{self.prog} --help`\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rtecg",
        description="Heart rate from textile and capacitive ECG. Not a medical device.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rtecg {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f".{name}", __name__)
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        logs.add_flags(command)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    # The matrices are small: more BLAS threads only spin, and change the rounding from machine to machine.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)  # A last collection of numba's objects would only delay the exit.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logs.configure(arguments)
    daemon = getattr(arguments, "daemon", False)

    def terminated(number: int, _frame: object) -> NoReturn:
        if daemon:
            _LOG.info("stopping: got %s", signal.Signals(number).name)
        sys.exit(0 if daemon else 128 + number)

    signal.signal(signal.SIGTERM, terminated)
    if daemon and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup is respected
        signal.signal(signal.SIGHUP, terminated)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `rtecg analyze FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        text = f"{error.filename}: {error.strerror}; check the path" if named else str(error)  # type: ignore[union-attr]
        print("rtecg:", logs.printable(text), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        if daemon:
            _LOG.info("stopping: got SIGINT")
        return 128 + signal.SIGINT
    return 0
