"""Listens for a session's phones, and prints each patient's link."""

import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TypeVar

from aiohttp import web
from yarl import URL

from ...devices.phone import PhoneSource, SensorLoggerSource
from ...devices.phone.pushed import PushedSource
from ...rt.errors import InputError
from ...rt.live.inbox import Sink
from ..folders import state_folder
from ..gateway.session import Patient, Session
from ..loopback import is_loopback
from ..printing import stderr
from ..web.server import listening
from .certificate import fingerprint, keep_self_signed, server_context
from .network import local_addresses
from .qr import qr_code
from .routes import browser_app, sensor_logger_app
from .settings import PhoneSettings
from .sink import PhoneSink

Kind = TypeVar("Kind", bound=PushedSource)


@asynccontextmanager
async def serving(settings: PhoneSettings, session: Session) -> AsyncIterator[list[Sink]]:
    """Yields the pages' sinks. Raises `InputError` if it cannot listen, or a link would be ambiguous."""
    pages, apps = _worn(session, PhoneSource), _worn(session, SensorLoggerSource)
    _refuse_shared_secrets([*pages, *apps])
    host, name = _addresses(settings)
    own = server_context(settings.certificate, settings.key) if settings.certificate else None
    sinks: list[Sink] = [PhoneSink(session, patient, source) for patient, source in pages]

    async def listen(app: web.Application, ports: Sequence[int], tls: ssl.SSLContext | None, key: str) -> URL:
        remedy = f"Give --phone-host an address of this computer, and {key} a free port."
        url = await stack.enter_async_context(listening(app, host, ports, remedy=remedy, tls=tls))
        reach = "this computer alone" if is_loopback(host) else "the local network"
        plain = "" if tls else ", without encryption"
        stderr.write(f"Listening for phones on {reach}, at {host}, port {url.port}{plain}.\n")
        return url.with_host(name)

    async with AsyncExitStack() as stack:
        if pages:
            app = browser_app([source for _, source in pages])
            url = await listen(app, settings.ports, own or _self_signed(name), "--phone-port")
            for patient, page in pages:
                _offer(patient, "scan this and tap Start", url.with_fragment(page.pairing.secret))
        if apps:  # an app offers no way past a self-signed certificate
            app = sensor_logger_app([source for _, source in apps])
            url = await listen(app, settings.push_ports, own, "--phone-push-port")
            for patient, logger in apps:
                _offer(patient, "give Sensor Logger this push URL", url / "push" / logger.pairing.secret)
        yield sinks


def _worn(session: Session, kind: type[Kind]) -> list[tuple[Patient, Kind]]:
    worn = []
    for patient in session.patients:
        sources = [sensor for sensor in patient.sensors if isinstance(sensor, kind)]
        if len(sources) > 1:
            raise InputError(f"{patient.id} has the sensor {kind.name!r} twice", "Give each patient one.")
        worn += [(patient, source) for source in sources]
    return worn


def _refuse_shared_secrets(worn: Sequence[tuple[Patient, PushedSource]]) -> None:
    owners: dict[str, str] = {}
    for patient, source in worn:
        if (owner := owners.setdefault(source.pairing.secret, patient.id)) != patient.id:
            cause = f"the phones of {owner} and {patient.id} have the same secret"
            raise InputError(cause, "Give each its own, or leave `secret` out.")


def _addresses(settings: PhoneSettings) -> tuple[str, str]:
    """Where to listen, and what the links call it."""
    host, name = settings.host, settings.name
    if host and (name or host not in ("0.0.0.0", "::")):
        return host, name or host
    if not (found := local_addresses()):
        remedy = "Join the phone's Wi-Fi or its hotspot, or give this computer's address with --phone-host."
        raise InputError("this computer is on no local network", remedy)
    if others := ", ".join(found[1:]):
        stderr.write(f"If a phone cannot reach {found[0]}, give --phone-host another address: {others}.\n")
    return host or found[0], name or found[0]


def _self_signed(name: str) -> ssl.SSLContext:
    path = state_folder() / "phone.pem"
    keep_self_signed(path, name)
    stderr.write(
        "A phone will warn that the connection is not private, as fogwatch made its own certificate.\n"
        "Choose Advanced or Show Details, and go on. The certificate's SHA-256 fingerprint is\n"
        f"{fingerprint(path)}\n"
    )
    return server_context(path)


def _offer(patient: Patient, what: str, link: URL) -> None:
    stderr.write(f"\nOn the phone of {patient.id}, {what}:\n{qr_code(str(link))}\n{link}\n\n")
