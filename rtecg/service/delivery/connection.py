"""One attempt at a connection to the broker, with its login and TLS, and the words for its failure."""

import ssl
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ..login import secret, tls_context
from ..settings import Settings
from .link import Link, LinkError, Message, Rejected

_UNSUPPORTED_VERSION = 132
_BAD_LOGIN = (134, 135)


class Unreachable(LinkError):
    """No broker answers there."""


class Refused(LinkError):
    """The broker is there, and will not have our login or certificate, or we will not have its."""


class Connector:
    """Reads the credentials once, so that a wrong path is an error at the start."""

    def __init__(self, settings: Settings) -> None:
        self.address = settings.address
        self.port = self.address.port
        """Where connections go. The embedded broker has a port of its own for the daemon."""
        self._username = self.address.user or settings.username
        self._password = secret(settings.password, settings.password_file, "password_file")
        self._tls = tls_context(settings) if self.address.tls else None
        if self._password and not self._username and not settings.reads("mqtt://", "mqtts://"):
            raise ValueError("a password is set without a user; use --broker mqtt://USER@host:port")

    @asynccontextmanager
    async def connect(self, identifier: str | None = None, will: Message | None = None) -> AsyncIterator[Link]:
        """With MQTT 5 where the broker speaks it. Brokers without it refuse, hang up or say nothing."""
        identifier = identifier or f"rtecg{uuid.uuid4().hex[:18]}"
        for version5 in (True, False):
            link = Link(identifier, version5)
            try:
                if self._username:
                    link.client.username_pw_set(self._username, self._password)
                if self._tls:
                    link.client.tls_set_context(self._tls)
                if will:
                    link.client.will_set(*will)
                try:
                    await link.open(self.address.host, self.port)
                except (OSError, LinkError) as error:
                    code = error.code if isinstance(error, Rejected) else _UNSUPPORTED_VERSION
                    if version5 and isinstance(error, LinkError) and code == _UNSUPPORTED_VERSION:
                        continue
                    raise self._explained(error) from None
                yield link
                return
            finally:
                link.close()

    def _explained(self, error: Exception) -> LinkError:
        broker, text = f"the broker at {self.address}", str(error)
        if isinstance(error, Rejected) and error.code in _BAD_LOGIN:
            who = f"user {self._username!r}" if self._username else "a client without a user"
            return Refused(
                f"{broker} refused the login of {who}; check the user, and RTECG_PASSWORD or --password-file"
            )
        if isinstance(error, Rejected):
            return LinkError(f"{broker} refused the connection ({text})")
        if isinstance(error, ssl.SSLCertVerificationError):
            reason = error.verify_message.rstrip(".")
            return Refused(f"the certificate of {broker} was refused ({reason}); check --ca-file and the host name")
        if self._tls and ("ALERT" in text or (isinstance(error, LinkError) and "closed" in text)):
            # In TLS 1.3 the refusal follows the handshake, and all we see is the connection closing.
            return Refused(f"{broker} refused our client certificate, or wants one; check --cert-file and --key-file")
        hint = "; check that it runs there" + (" with TLS" if self._tls else ", and whether it needs mqtts://")
        return Unreachable(f"cannot reach {broker} ({text}){hint}")
