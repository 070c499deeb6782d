"""Secrets and certificates, read from where the settings name them."""

import ssl
from dataclasses import replace
from pathlib import Path

from pydantic import SecretStr

from rtecg_drivers import Options

from .settings import Settings


def with_login(options: Options, settings: Settings, source: str) -> Options:
    """A source on MQTT logs in as the daemon does. No other driver gets to see the password."""
    if not source.startswith(("mqtt://", "mqtts://")):
        return options
    password = secret(settings.password, settings.password_file, "password_file")
    tls = tls_context(settings) if source.startswith("mqtts://") else None
    return replace(options, username=settings.address.user or settings.username, password=password, tls=tls)


def secret(value: SecretStr | None, file: Path | None, key: str) -> str | None:
    """From its file, if one is named."""
    if file is None:
        return value.get_secret_value() if value else None
    try:
        return file.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise ValueError(f"cannot read {key} {file}: {reason}; check the file") from None


def tls_context(settings: Settings) -> ssl.SSLContext:
    what = f"ca_file {settings.ca_file}"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            what = f"cert_file {settings.cert_file} with its key"
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise ValueError(f"cannot load {what}: {error.strerror}; give a readable, unencrypted PEM file") from None
    if not settings.tls_verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
