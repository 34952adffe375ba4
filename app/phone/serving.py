"""Listens for a session's phones, and prints each patient's link."""

import io
import ssl
import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import TypeVar

import click
import segno
from aiohttp import web
from yarl import URL

from ...devices.phone import PhoneSource, SensorLoggerSource
from ...devices.phone.pushed import PushedSource
from ...rt.errors import InputError
from ..folders import state_folder
from ..gateway.outputs.phone import DEFAULT_PORT, DEFAULT_PUSH_PORT, Phone
from ..gateway.session import Follower, Patient, Session
from ..loopback import is_loopback
from ..printing import stderr
from ..web.server import listening
from .certificate import fingerprint, keep_self_signed, server_context
from .network import local_addresses
from .routes import browser_app, sensor_logger_app
from .sink import PhoneSink

Kind = TypeVar("Kind", bound=PushedSource)


class PhoneServer(Follower):
    """Each listener opens when the first phone of its kind is admitted, and closes with `stack`.

    Raises `InputError` if the certificate is unusable. So does `prepare`, if it cannot listen or a link would
    be ambiguous.
    """

    def __init__(self, settings: Phone, session: Session, stack: AsyncExitStack) -> None:
        if settings.key and not settings.certificate:
            raise InputError("there is a key but no certificate", "Add --phone-certificate.", settings.key)
        self._settings = settings
        self._session = session
        self._stack = stack
        self._host, self._name = _addresses(settings)
        self._own = server_context(settings.certificate, settings.key) if settings.certificate else None
        self._page_url: URL | None = None
        self._push_url: URL | None = None
        self._pages: dict[PhoneSource, PhoneSink] = {}
        self._apps: set[SensorLoggerSource] = set()

    async def prepare(self, patients: Sequence[Patient]) -> None:
        settings, own = self._settings, self._own
        pages, apps = _worn(patients, PhoneSource), _worn(patients, SensorLoggerSource)
        _refuse_shared_secrets([*pages.items(), *apps.items()])
        if pages and not self._page_url:
            app, tls = browser_app(self._pages.keys()), own or _self_signed(self._name)
            self._page_url = await self._listen(app, settings.port, DEFAULT_PORT, tls, "--phone-port")
        if apps and not self._push_url:  # an app offers no way past a self-signed certificate
            app, port = sensor_logger_app(self._apps), settings.push_port
            self._push_url = await self._listen(app, port, DEFAULT_PUSH_PORT, own, "--phone-push-port")

    async def follow(self) -> None:
        session = self._session
        pages, apps = _worn(session.patients, PhoneSource), _worn(session.patients, SensorLoggerSource)
        ended = [self._pages.pop(page) for page in self._pages.keys() - pages.values()]
        self._apps &= set(apps.values())
        session.phone_links = {bed: url for bed, url in session.phone_links.items() if bed in {*pages, *apps}}
        for bed, page in pages.items():
            if page not in self._pages and self._page_url:
                self._pages[page] = PhoneSink(session, bed, page)
                session.runtime.add_sink(self._pages[page])
                self._offer(bed, "scan this and tap Start", self._page_url.with_fragment(page.pairing.secret))
        for bed, app in apps.items():
            if app not in self._apps and (url := self._push_url):
                self._apps.add(app)
                self._offer(bed, "give Sensor Logger this push URL", url / "push" / app.pairing.secret)
        for sink in ended:  # last, so that the link of someone who is moved is never refused meanwhile
            await session.runtime.remove_sink(sink)

    def _offer(self, patient: str, what: str, link: URL) -> None:
        self._session.phone_links[patient] = str(link)
        stderr.write(f"\nOn the phone of {patient}, {what}:\n{qr_code(str(link))}\n{link}\n\n")

    async def _listen(
        self, app: web.Application, port: int | None, default_port: int, tls: ssl.SSLContext | None, flag: str
    ) -> URL:
        host, remedy = self._host, f"Give --phone-host an address of this computer, and {flag} a free port."
        ports = (default_port, 0) if port is None else (port,)
        url = await self._stack.enter_async_context(listening(app, host, ports, remedy=remedy, tls=tls))
        reach = "this computer alone" if is_loopback(host) else "the local network"
        plain = "" if tls else ", without encryption"
        stderr.write(f"Listening for phones on {reach}, at {host}, port {url.port}{plain}.\n")
        return url.with_host(self._name)


def qr_code(link: str) -> str:
    """Return lines of block characters that a phone's camera can read."""
    segno.make_qr(link, error="l").terminal(drawing := io.StringIO(), compact=True, border=2)
    lines = drawing.getvalue().splitlines()
    if sys.stderr.isatty():  # white on black, whatever the terminal's own colours are
        lines = [click.style(line, fg="bright_white", bg="black") for line in lines]
    return "\n".join(lines)


def _worn(patients: Sequence[Patient], kind: type[Kind]) -> dict[str, Kind]:
    """Return the sensors of this kind, by patient ID."""
    worn: dict[str, Kind] = {}
    for patient in patients:
        for sensor in patient.sensors:
            if isinstance(sensor, kind) and worn.setdefault(patient.id, sensor) is not sensor:
                raise InputError(f"{patient.id} has the sensor {kind.name!r} twice", "Give each patient one.")
    return worn


def _refuse_shared_secrets(worn: Sequence[tuple[str, PushedSource]]) -> None:
    owners: dict[str, str] = {}
    for patient, source in worn:
        if (owner := owners.setdefault(source.pairing.secret, patient)) != patient:
            cause = f"the phones of {owner} and {patient} have the same secret"
            raise InputError(cause, "Give each its own, or leave `secret` out.")


def _addresses(settings: Phone) -> tuple[str, str]:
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
