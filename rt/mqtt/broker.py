"""Where a broker is, how to reach it, and what to tell a person when that fails."""

from __future__ import annotations

import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from ..errors import InputError

if TYPE_CHECKING:
    import aiomqtt

    from .client import MqttClient

PORT, TLS_PORT = 1883, 8883
PASSWORD_VARIABLE = "FOGWATCH_MQTT_PASSWORD"


class RefusedError(InputError):
    """The broker is there, but the password or a certificate is wrong: waiting will hardly help."""


@dataclass(frozen=True, kw_only=True)
class Broker:
    """The address of a broker, and the login to use there."""

    host: str
    port: int = PORT
    secure: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    """For a secure broker. None trusts the system's authorities."""
    keepalive_s: int = 5
    """Each side gives the other up after about twice this long in silence."""

    @classmethod
    def at(cls, url: str) -> Broker:
        """Parse `mqtt://HOST:PORT`. Raises ValueError, without the address: it might hold a password."""
        form = "write the broker as mqtt://HOST:PORT or mqtts://HOST:PORT"
        try:
            parts = urlsplit(url.strip())
            port, host = parts.port, parts.hostname or ""
            host.encode("idna")
        except ValueError:
            raise ValueError(form) from None
        if parts.password is not None:
            raise ValueError(f"others could read a password in the address: put it in {PASSWORD_VARIABLE}")
        extra = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme not in ("mqtt", "mqtts") or not host or port == 0 or extra:
            raise ValueError(form)
        secure = parts.scheme == "mqtts"
        username = unquote(parts.username) if parts.username else None
        return cls(host=host, port=port or (TLS_PORT if secure else PORT), secure=secure, username=username)

    @property
    def url(self) -> str:
        """The address without the login, which is safe to print."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.secure else 'mqtt'}://{host}:{self.port}"

    def client(self, identifier: str | None = None, will: aiomqtt.Will | None = None) -> MqttClient:
        """A client for one connection: use it with `async with`."""
        from .client import MqttClient  # paho is slow to import, and `--broker none` needs none of it

        return MqttClient(
            self.host,
            self.port,
            identifier=identifier,
            will=will,
            username=self.username,
            password=self.password,
            tls_context=(self.tls or ssl.create_default_context()) if self.secure else None,
            keepalive=self.keepalive_s,
            max_inflight_messages=0,  # a link keeps its own count
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    @asynccontextmanager
    async def connected(self, **options: Any) -> AsyncIterator[MqttClient]:
        """Yield a `client`. If it cannot connect, or is cut off, raise `InputError` with the remedy."""
        import aiomqtt

        client = None
        try:
            async with self.client(**options) as client:
                yield client
            return
        except* aiomqtt.MqttError as errors:
            error = errors.exceptions[0]
        lost = f"the connection to the broker at {self.url} was lost"
        raise InputError(lost, "Check the broker and the network.") if client else _explain(error, self)

    async def check(self) -> None:
        """Connect once. Raises `InputError` with the cause and the remedy."""
        async with self.connected():
            pass


def tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """Load PEM files into a context that checks the broker's certificate and name. Raises `InputError`."""
    path = ca_file
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if path := cert_file:
            context.load_cert_chain(path, key_file, password="")  # never prompt
    except OSError as error:
        cause = "this is no usable certificate or key" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(str(cause), "Give PEM files, and a key without a passphrase.", path) from None
    return context


def _explain(error: Exception, tried: Broker) -> InputError:
    """Turn the error of a failed connection into its cause and remedy."""
    from aiomqtt.exceptions import MqttConnectError

    from .client import NO_ANSWER

    broker = f"the broker at {tried.url}"
    if isinstance(error, MqttConnectError):
        if str(error.rc) in ("Not authorized", "Bad user name or password"):
            remedy = f"Check --mqtt-username, and the password in {PASSWORD_VARIABLE} or its file."
            return RefusedError(f"{broker} refused the user name or the password", remedy)
        return InputError(f"{broker} refused the connection ({error.rc})", "See the broker's log.")
    match error.__context__:
        case ssl.SSLCertVerificationError(verify_message=reason):
            remedy = "Give its authority's certificate with --mqtt-ca, and use the host name that it bears."
            return RefusedError(f"the certificate of {broker} is not trusted ({reason.rstrip('.')})", remedy)
        case ssl.SSLError() | ConnectionResetError():
            remedy = "mqtts:// needs a listener with TLS, usually 8883, and perhaps a client certificate."
            return InputError(f"{broker} broke off the TLS handshake", remedy)
        case socket.gaierror():
            return InputError(f"the host name of {broker} is unknown", "Check its spelling, and the network.")
        case OSError(strerror=reason) if reason or str(error) != NO_ANSWER:
            remedy = "Start it, or check its host and port, and the network."
            return InputError(f"cannot reach {broker} ({reason or 'timed out'})", remedy)
    needs = "a client certificate" if tried.secure else "mqtts://"
    remedy = f"Check that it is running, that the port is its own, and whether it needs {needs}."
    return InputError(f"{broker} does not answer in MQTT", remedy)
