"""Run the daemon on a file, and exit once all of it is delivered."""

from argparse import ArgumentParser, Namespace

from . import flags


def configure(parser: ArgumentParser) -> None:
    flags.add_file(parser)
    flags.add_daemon(parser)


def run(arguments: Namespace) -> None:
    settings = flags.settings_from(arguments)
    from rtecg.service.daemon import serve
    from rtecg_drivers.registry import check_is_recording

    check_is_recording(arguments.source)
    serve(settings.model_copy(update={"devices": ()}))
