"""Settings from a TOML file, then the environment, then flags; the later wins."""

import difflib
import logging
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .settings import Settings, merged

_LOG = logging.getLogger(__name__)
_PATH_KEYS = ("password_file", "ca_file", "cert_file", "key_file", "spool", "record", "rhythm_model", "page_token_file")
_MAX_BYTES = 1 << 20
# What Kubernetes and Docker's links set for a service whose name begins with rtecg, besides RTECG_PORT=tcp://...
_SERVICE_LINK = re.compile(r".*_(SERVICE_(HOST|PORT.*)|PORT_\d+_(TCP|UDP|SCTP).*)")


def load_settings(
    path: Path | None, environment: Mapping[str, str], flags: dict[str, Any], defaults: dict[str, Any] | None = None
) -> Settings:
    """Raises ValueError with one line that names the key at fault."""
    values = merged(defaults or {}, _from_file(path) if path else {})
    values = merged(merged(values, _from_environment(environment)), flags)
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise ValueError(_describe(error)) from None


def _from_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
        if len(raw) > _MAX_BYTES:
            raise ValueError(f"{path} is over 1 MB, so it is no config file; check the path")
        values = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise ValueError(f"cannot read the config {path}: {error.strerror}; check the path") from None
    except UnicodeError:
        raise ValueError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}; correct that line") from None
    devices = values.get("devices")
    for table in [values, *(devices if isinstance(devices, list) else [])]:
        for key in (*_PATH_KEYS, "source") if isinstance(table, dict) else ():
            if isinstance(table.get(key), str) and "://" not in table[key]:
                table[key] = str(path.parent / Path(table[key]).expanduser())
    return values


def _from_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, text in environment.items():
        if not name.startswith("RTECG_") or name == "RTECG_DATA" or not text:
            continue
        if _SERVICE_LINK.fullmatch(name) or (
            name.endswith("_PORT") and text.startswith(("tcp://", "udp://", "sctp://"))
        ):
            _LOG.debug("%s describes a service of the container platform, and is ignored", name)
            continue
        key, _, inner = name.removeprefix("RTECG_").lower().partition("__")
        if key in Settings.model_fields:
            values = merged(values, {key: {inner: text} if inner else text})
        else:  # Not an error: a container platform may add further variables.
            _LOG.warning("%s is not a setting, and is ignored%s", name, _hint(key))
    return values


def _hint(key: str) -> str:
    close = difflib.get_close_matches(key, Settings.model_fields, 1)
    return f"; did you mean {close[0]!r}?" if close else "; see docs/configuration.md"


def _describe(error: ValidationError) -> str:
    first = error.errors()[0]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
    if first["type"] == "extra_forbidden":
        return f"unknown setting {key!r}{_hint(str(first['loc'][-1]))}"
    reason = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if not key:
        return reason
    secret = key.startswith(("password", "broker", "page_token")) or isinstance(first["input"], dict)
    return f"setting {key!r} {reason}" + ("" if secret else f" (it is {first['input']!r:.80})")
