"""The `[phone]` output. It listens only if a patient's sensor is a phone."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ....devices.phone.pushed import PushedSource
from ....rt.errors import InputError
from ....rt.live.inbox import Sink
from ...config.settings import Flag, flag
from ...phone.settings import DEFAULT_PORT, DEFAULT_PUSH_PORT, PhoneSettings
from ..session import Session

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
        if not any(isinstance(sensor, PushedSource) for each in session.patients for sensor in each.sensors):
            yield []
            return
        if self.key and not self.certificate:
            raise InputError("there is a key but no certificate", "Add --phone-certificate.", self.key)
        from ...phone.serving import serving

        async with serving(self, session) as sinks:
            yield sinks
