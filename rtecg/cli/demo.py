"""Show the heart rate of a simulated garment, by way of a real broker."""

from argparse import ArgumentParser, Namespace

from . import flags


def configure(parser: ArgumentParser) -> None:
    flags.add_method(parser)
    flags.add_pace(parser)
    flags.add_broker(parser)


def run(arguments: Namespace) -> None:
    settings = flags.settings_from(arguments, device="demo")
    settings = settings.model_copy(update={"source": "sim://garment", "devices": ()})
    print("A simulated garment. The first rate takes 10 s of signal; Ctrl-C stops it.", flush=True)
    from rtecg.service.daemon import serve
    from rtecg.service.subscriber import follow

    serve(
        settings,
        companion=lambda connector: follow(
            connector, settings.prefix, settings.device, lambda line: print(line, flush=True)
        ),
    )
