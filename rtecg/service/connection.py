"""One attempt at a connection to the broker, with its login and TLS."""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import aiomqtt
from pydantic import SecretStr

from .settings import Settings

TIMEOUT_S = 4.0
_KEEPALIVE_S = 10
_QUIET = logging.Logger("rtecg.mqtt", logging.CRITICAL)  # Failures come back as exceptions, and are worded here.


class Refused(aiomqtt.MqttError):
    """The broker is there, and will not have our login or certificate, or we will not have its."""


class Connector:
    """Reads the credentials once, so that a wrong path is an error at the start."""

    def __init__(self, settings: Settings) -> None:
        self.address = settings.address
        self._username = self.address.user or settings.username
        self._password = secret(settings.password, settings.password_file, "password_file")
        self._tls = _tls_context(settings) if self.address.tls else None
        if self._password and not self._username:
            raise ValueError("a password is set without a user; use --broker mqtt://USER@host:port")

    @asynccontextmanager
    async def connect(
        self, identifier: str | None = None, will: aiomqtt.Will | None = None
    ) -> AsyncIterator[aiomqtt.Client]:
        """A new client each time: one that is reused sends messages late whose `publish` had failed."""
        client = aiomqtt.Client(
            self.address.host,
            self.address.port,
            username=self._username,
            password=self._password,
            identifier=identifier,
            will=will,
            timeout=TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            tls_context=self._tls,
            logger=_QUIET,
            max_queued_incoming_messages=10_000,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        paho = client._client  # aiomqtt has no way to drop a connection, or to close one that half opened
        try:
            try:
                await client.__aenter__()
            except aiomqtt.MqttError as error:
                raise self._explained(error, closed=paho.socket() is None) from None
            yield client
        finally:
            # Dropped without a DISCONNECT, so that the broker publishes the will on every way out.
            await asyncio.sleep(0)
            with suppress(OSError, ValueError):
                paho._sock_close()
            if client._disconnected.done() and not client._disconnected.cancelled():
                client._disconnected.exception()

    def _explained(self, error: aiomqtt.MqttError, closed: bool) -> aiomqtt.MqttError:
        broker, text = f"the broker at {self.address}", str(error)
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in (4, 5, 134, 135):
            who = f"user {self._username!r}" if self._username else "a client without a user"
            return Refused(
                f"{broker} refused the login of {who}; check the user, and RTECG_PASSWORD or --password-file"
            )
        if "CERTIFICATE_VERIFY_FAILED" in text:
            reason = text.partition("failed: ")[2].partition(" (_ssl")[0].rstrip(".")
            return Refused(f"the certificate of {broker} was refused ({reason}); check --ca-file and the host name")
        if self._tls and ("ALERT" in text or (closed and "Operation timed out" in text)):
            # In TLS 1.3 the refusal follows the handshake, and all we see is the connection closing.
            return Refused(f"{broker} refused our client certificate, or wants one; check --cert-file and --key-file")
        hint = "; check that it runs there" + (" with TLS" if self._tls else ", and whether it needs mqtts://")
        return aiomqtt.MqttError(f"cannot reach {broker} ({text}){hint}")


def secret(value: SecretStr | None, file: Path | None, key: str) -> str | None:
    """From its file, if one is named."""
    if file is None:
        return value.get_secret_value() if value else None
    try:
        return file.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise ValueError(f"cannot read {key} {file}: {reason}; check the file") from None


def _tls_context(settings: Settings) -> ssl.SSLContext:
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
