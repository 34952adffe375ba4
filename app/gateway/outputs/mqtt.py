"""The `[mqtt]` output."""

import hashlib
import logging
import os
import re
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, field_validator, model_validator

from ....devices.mqtt import MqttSource
from ....rt.errors import InputError
from ....rt.events import checked_id
from ....rt.live.inbox import Sink
from ....rt.mqtt.broker import PASSWORD_VARIABLE, PORT, Broker, tls_context
from ...config.settings import Flag, Section, checked_by, flag
from ...loopback import is_loopback
from ..session import Follower, Patient, Session

if TYPE_CHECKING:
    from ....rt.mqtt.sink import MqttSink

log = logging.getLogger(__name__)

NO_BROKER = "none"

LOGIN_FLAGS: list[Flag] = [
    flag("--mqtt-username", "mqtt.username", f"The password is in {PASSWORD_VARIABLE}.", "NAME"),
    flag("--mqtt-password-file", "mqtt.password_file", "Or else it is in this file.", "FILE"),
    flag("--mqtt-ca", "mqtt.ca_file", "The authority behind the broker's certificate.", "FILE"),
]
CLIENT_FLAGS: list[Flag] = [
    flag("--broker", "mqtt.broker", "mqtt://HOST:PORT or mqtts://HOST:PORT.", "URL"),
    *LOGIN_FLAGS,
]
"""For commands that only listen to a broker."""
EMBEDDED_PORT = flag("--embedded-port", "mqtt.embedded_port", f"Default: {PORT}.", "PORT", type=int)
FLAGS: list[Flag] = [
    flag(
        "--broker",
        "mqtt.broker",
        "mqtt://HOST:PORT or mqtts://HOST:PORT. Default: an embedded broker on loopback.",
        "URL|none",
    ),
    *LOGIN_FLAGS,
    EMBEDDED_PORT,
    flag("--gateway", "mqtt.gateway", "This gateway's name on the broker.", "ID"),
    flag("--home-assistant", "mqtt.home_assistant", "Announce patients to Home Assistant.", is_flag=True),
]


class Mqtt(Section):
    broker: str | None = None
    """An address or "none". Left out, an embedded broker starts."""
    username: str | None = None
    password_env: str = Field(default=PASSWORD_VARIABLE, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    """The environment variable that holds the password."""
    password_file: Path | None = None
    """A file that holds the password, in place of the variable."""
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    embedded_port: int = Field(default=PORT, ge=0, le=65535)
    gateway: Annotated[str, checked_by(partial(checked_id, what="gateway ID"))] | None = None
    home_assistant: bool = False
    home_assistant_prefix: str = Field(default="homeassistant", pattern=r"^[\w-]+(/[\w-]+)*$")

    @field_validator("broker")
    @classmethod
    def _an_address(cls, text: str | None) -> str | None:
        if text is None or text.strip().lower() == NO_BROKER:
            return text and NO_BROKER
        Broker.at(text)
        return text

    @model_validator(mode="after")
    def _tls_is_on(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        secure = self.broker == NO_BROKER or (self.broker and Broker.at(self.broker).secure)
        if (self.ca_file or self.cert_file) and not secure:
            raise ValueError("certificates are given, so the broker's address must start with mqtts://")
        return self

    def remote(self) -> Broker | None:
        """The broker that was named, with its credentials; None if it is "none" or the embedded one."""
        if self.broker is None or self.broker == NO_BROKER:
            return None
        broker = Broker.at(self.broker)
        username = self.username or broker.username
        password = self._password(username)
        if password and not broker.secure and not is_loopback(broker.host):
            log.warning("The password for %s crosses the network unencrypted. Use mqtts://.", broker.url)
        tls = tls_context(self.ca_file, self.cert_file, self.key_file) if broker.secure else None
        return replace(broker, username=username, password=password, tls=tls)

    def _password(self, username: str | None) -> str | None:
        if self.password_file:
            if not username:
                raise InputError("a password file is given, but no user name", "Add --mqtt-username.")
            try:
                return self.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeError) as error:
                cause = f"the password cannot be read ({getattr(error, 'strerror', 'it is not UTF-8')})"
                remedy = "Correct the path. `fogwatch broker` makes such files as it starts."
                raise InputError(cause, remedy, self.password_file) from None
        password = os.environ.get(self.password_env) if username else None
        if password is None and self.password_env != PASSWORD_VARIABLE:
            remedy = "Set it to the broker's password, and give a user name."
            raise InputError(f"no password was read from the variable {self.password_env}", remedy)
        return password

    @asynccontextmanager
    async def running_broker(self) -> AsyncIterator[Broker]:
        """Yield the broker that was named, or else run an embedded one."""
        if broker := self.remote():
            yield broker
        else:
            from ....rt.mqtt.embedded import embedded_broker

            async with embedded_broker(self.embedded_port) as broker:
                yield broker

    def to_listen_to(self) -> Broker:
        """The broker that was named, or else the place of a gateway's embedded one."""
        if self.broker == NO_BROKER:
            raise InputError("there is nothing to hear without a broker", "Give --broker mqtt://HOST:PORT.")
        return self.remote() or Broker(host="127.0.0.1", port=self.embedded_port)

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if self.broker == NO_BROKER:
            await session.add_follower(_Publishing(self, session, None))
            yield []
            return
        from ....rt.mqtt.link import Sender
        from ....rt.mqtt.sink import MqttSink

        admissions = session.admissions
        listed = " ".join(sorted(patient.id for patient in session.patients))
        gateway = admissions.gateway if admissions else self.gateway or default_gateway_id(listed)
        async with self.running_broker() as broker:
            sender = Sender(broker=broker, gateway=gateway, live=session.live)
            sink = MqttSink(sender, session.runtime, session.answer)
            await session.add_follower(_Publishing(self, session, sink))
            async with sink.connected():
                session.broker, session.mqtt = broker, sink
                yield [sink]


@dataclass
class _Publishing(Follower):
    """Tells the broker whom the gateway watches. Without a `sink`, there is no broker."""

    settings: Mqtt
    session: Session
    sink: "MqttSink | None"

    async def prepare(self, patients: Sequence[Patient]) -> None:
        for source in (s for patient in patients for s in patient.sensors if isinstance(s, MqttSource)):
            if self.sink is None:
                raise InputError("samples over MQTT need a broker", "Leave out --broker none.")
            source.use_broker(self.sink.sender.broker)

    async def follow(self) -> None:
        if self.sink is None:
            return
        from importlib.metadata import version

        from ....rt.mqtt.homeassistant import discovery

        session, gateway, release = self.session, self.sink.sender.gateway, version("fogwatch")
        about = {"version": release, "simulated": session.simulated, "recording": bool(session.recorder)}
        if session.admissions:
            about["empty_beds"] = session.admissions.empty_beds
        prefix, retained = self.settings.home_assistant_prefix, dict[str, str]()
        for patient in session.patients if self.settings.home_assistant else ():
            retained |= discovery(prefix, gateway, patient.id, patient.name, release)
        self.sink.describe([session.described(patient) for patient in session.patients], about, retained)


def default_gateway_id(watching: str) -> str:
    """`watching`, a configuration's path or else the patients' IDs, tells a computer's gateways apart."""
    host = "-".join(re.findall("[A-Za-z0-9]+", socket.gethostname().partition(".")[0]))[:40] or "gateway"
    return f"{host}-{hashlib.sha256(os.fsencode(watching)).hexdigest()[:6]}"
