"""The `[phone]` output. It listens only if a patient's sensor is a phone."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from pydantic import Field

from ....devices.phone.pushed import PushedSource
from ....rt.errors import InputError
from ....rt.live.inbox import Sink
from ...config.settings import Flag, Section, flag
from ..session import Session

DEFAULT_PORT, DEFAULT_PUSH_PORT = 8443, 8444

FLAGS: list[Flag] = [
    flag(
        "--phone-host",
        "phone.host",
        metavar="ADDRESS",
        help="Where to listen for phones. Default: this computer's address on the local network.",
    ),
    flag(
        "--phone-port", "phone.port", type=int, metavar="PORT", help=f"The page's. Default: {DEFAULT_PORT}."
    ),
    flag(
        "--phone-push-port",
        "phone.push_port",
        type=int,
        metavar="PORT",
        help=f"Sensor Logger's. Default: {DEFAULT_PUSH_PORT}.",
    ),
    flag("--phone-certificate", "phone.certificate", metavar="FILE", help="Your own. Default: self-signed."),
    flag("--phone-key", "phone.key", metavar="FILE", help="Its private key, if that is a file of its own."),
    flag("--phone-name", "phone.name", metavar="NAME", help="The host name in links. Default: the address."),
]


class Phone(Section):
    host: str | None = Field(default=None, min_length=1)
    port: int | None = Field(default=None, ge=0, le=65535)
    push_port: int | None = Field(default=None, ge=0, le=65535)
    certificate: Path | None = None
    key: Path | None = None
    name: str | None = Field(
        default=None, max_length=253, pattern=r"^[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63})*$"
    )

    @property
    def ports(self) -> tuple[int, ...]:
        """To try in turn; 0 is any free one."""
        return (DEFAULT_PORT, 0) if self.port is None else (self.port,)

    @property
    def push_ports(self) -> tuple[int, ...]:
        return (DEFAULT_PUSH_PORT, 0) if self.push_port is None else (self.push_port,)

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        if not any(isinstance(sensor, PushedSource) for each in session.patients for sensor in each.sensors):
            yield []
            return
        if self.key and not self.certificate:
            raise InputError("there is a key but no certificate", "Add --phone-certificate.", self.key)
        from ...phone.serving import serving

        async with serving(self, session) as sinks:
            yield sinks
