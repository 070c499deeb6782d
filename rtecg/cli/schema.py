"""Print the JSON Schema of every topic's payload, or of one."""

import json
from argparse import ArgumentParser, Namespace


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("topic", nargs="?", metavar="TOPIC", help="such as heart_rate")


def run(arguments: Namespace) -> None:
    from rtecg.service.delivery.payloads import Payload

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {kind.topic: dialect | kind.model_json_schema(mode="serialization") for kind in Payload.__subclasses__()}
    if arguments.topic not in (None, *schemas):
        raise ValueError(f"there is no JSON topic {arguments.topic!r}; use one of: {', '.join(schemas)}")
    print(json.dumps(schemas.get(arguments.topic, schemas), indent=2))
