"""Run the daemon on a source, or on the devices of a config file."""

from argparse import ArgumentParser, Namespace

from . import flags


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="SOURCE",
        help="serial:///dev/ttyUSB0?protocol=csv&baud=460800, lsl://NAME, mqtt://host:1883/TOPIC, "
        "brainflow://BOARD, sim://garment, sim://seat or a file",
    )
    flags.add_daemon(parser)


def run(arguments: Namespace) -> None:
    settings = flags.settings_from(arguments)
    if arguments.source and settings.devices:
        raise ValueError("the config lists devices, each with its source; leave SOURCE out")
    from rtecg.service.daemon import serve

    serve(settings, keep_spool=True)
