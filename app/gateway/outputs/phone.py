"""The `[phone]` output. It listens only if a patient's sensor is a phone."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from ....devices.phone.pushed import PushedSource
from ....rt.live.inbox import Sink
from ...config.settings import Flag, Section, flag
from ..session import Follower, Patient, Session

DEFAULT_PORT, DEFAULT_PUSH_PORT = 8443, 8444
_HOST_NAME = r"^[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63})*$"

FLAGS: list[Flag] = [
    flag(
        "--phone-host",
        "phone.host",
        "Where to listen for phones. Default: this computer's address on the local network.",
        "ADDRESS",
    ),
    flag("--phone-port", "phone.port", f"The page's. Default: {DEFAULT_PORT}.", "PORT", type=int),
    flag(
        "--phone-push-port",
        "phone.push_port",
        f"Sensor Logger's. Default: {DEFAULT_PUSH_PORT}.",
        "PORT",
        type=int,
    ),
    flag("--phone-certificate", "phone.certificate", "Your own. Default: self-signed.", "FILE"),
    flag("--phone-key", "phone.key", "Its private key, if that is a file of its own.", "FILE"),
    flag("--phone-name", "phone.name", "The host name in links. Default: the address.", "NAME"),
]


class Phone(Section):
    host: str | None = Field(default=None, min_length=1)
    port: int | None = Field(default=None, ge=0, le=65535)
    push_port: int | None = Field(default=None, ge=0, le=65535)
    certificate: Path | None = None
    key: Path | None = None
    name: str | None = Field(default=None, max_length=253, pattern=_HOST_NAME)

    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        async with AsyncExitStack() as stack:
            await session.add_follower(_WhenNeeded(self, session, stack))
            yield []


@dataclass
class _WhenNeeded(Follower):
    """Starts the server, which is slow to import, with the first patient who has a phone."""

    settings: Phone
    session: Session
    stack: AsyncExitStack
    server: Follower | None = None

    async def prepare(self, patients: Sequence[Patient]) -> None:
        worn = any(isinstance(sensor, PushedSource) for each in patients for sensor in each.sensors)
        if worn and self.server is None:
            from ...phone.serving import PhoneServer

            self.server = PhoneServer(self.settings, self.session, self.stack)
        if self.server:
            await self.server.prepare(patients)

    async def follow(self) -> None:
        if self.server:
            await self.server.follow()
