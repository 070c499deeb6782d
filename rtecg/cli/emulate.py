"""Play a recording as a serial box or an LSL stream, and print the address that reads it."""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from . import flags


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="FILE", help="a recording, sim://garment or sim://seat")
    parser.add_argument("--as", dest="protocol", required=True, choices=("csv", "chords", "cyton", "binary", "lsl"))
    parser.add_argument("--link", type=Path, metavar="PATH", help="a lasting name for the pty")
    parser.add_argument("--name", default="rtecg", help="the LSL stream's name (default: rtecg)")
    parser.add_argument("--network", action="store_true", help="let other machines find the LSL stream")
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings, for the [frame] of --as binary")
    flags.add_input(parser)
    flags.add_pace(parser)
    parser.set_defaults(daemon=True)


def run(arguments: Namespace) -> None:
    settings = flags.settings_from(arguments)
    from rtecg_drivers.emulator.boxes import make_box
    from rtecg_drivers.emulator.outlet import play_on_lsl
    from rtecg_drivers.emulator.terminal import play_on_pty
    from rtecg_drivers.registry import open_recording
    from rtecg_drivers.serial.frames import FrameFormat

    def announce(address: str) -> None:
        print(address, flush=True)
        print(f"It plays once it is read, as by: rtecg run '{address}'", file=sys.stderr, flush=True)

    if not arguments.name:
        raise ValueError("an LSL stream needs a name; give one with --name")
    recording = open_recording(arguments.source, settings.options)
    with suppress(KeyboardInterrupt):
        if arguments.protocol == "lsl":
            play_on_lsl(recording, settings.options, arguments.name, arguments.network, announce)
        else:
            box = make_box(arguments.protocol, recording, settings.frame or FrameFormat())
            play_on_pty(box, settings.options, arguments.link, announce)
