"""The `[phone]` output. It listens only if a patient's sensor is a phone."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from ....devices.phone.pushed import PushedSource
from ....rt.live.inbox import Sink
from ...config.settings import Flag, flag
from ...phone.settings import DEFAULT_PORT, DEFAULT_PUSH_PORT, PhoneSettings
from ..session import Follower, Patient, Session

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


class Phone(PhoneSettings):
    @asynccontextmanager
    async def open(self, session: Session) -> AsyncIterator[list[Sink]]:
        async with AsyncExitStack() as stack:
            phones = _WhenNeeded(self, session, stack)
            await phones.prepare(session.patients)
            await phones.follow()
            session.followers.append(phones)
            yield []


class _WhenNeeded(Follower):
    """Starts the server, which is slow to import, with the first patient who has a phone."""

    def __init__(self, settings: PhoneSettings, session: Session, stack: AsyncExitStack) -> None:
        self._arguments = settings, session, stack
        self._server: Follower | None = None

    async def prepare(self, patients: Sequence[Patient]) -> None:
        worn = any(isinstance(sensor, PushedSource) for each in patients for sensor in each.sensors)
        if worn and self._server is None:
            from ...phone.serving import PhoneServer

            self._server = PhoneServer(*self._arguments)
        if self._server:
            await self._server.prepare(patients)

    async def follow(self) -> None:
        if self._server:
            await self._server.follow()
