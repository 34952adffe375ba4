"""Listens for a session's phones, and prints each patient's link."""

import ssl
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import TypeVar

from aiohttp import web
from yarl import URL

from ...devices.phone import PhoneSource, SensorLoggerSource
from ...devices.phone.pushed import PushedSource
from ...rt.errors import InputError
from ..folders import state_folder
from ..gateway.session import Follower, Patient, Session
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


class PhoneServer(Follower):
    """Each listener opens when the first phone of its kind is admitted, and closes with `stack`.

    Raises `InputError` if the certificate is unusable. So does `prepare`, if it cannot listen or a link would
    be ambiguous.
    """

    def __init__(self, settings: PhoneSettings, session: Session, stack: AsyncExitStack) -> None:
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
        pages, apps = _worn(patients, PhoneSource), _worn(patients, SensorLoggerSource)
        _refuse_shared_secrets([*pages, *apps])
        if pages and not self._page_url:
            tls = self._own or _self_signed(self._name)
            app = browser_app(self._pages.keys())
            self._page_url = await self._listen(app, self._settings.ports, tls, "--phone-port")
        if apps and not self._push_url:  # an app offers no way past a self-signed certificate
            app = sensor_logger_app(self._apps)
            self._push_url = await self._listen(
                app, self._settings.push_ports, self._own, "--phone-push-port"
            )

    async def follow(self) -> None:
        session = self._session
        pages, apps = _worn(session.patients, PhoneSource), _worn(session.patients, SensorLoggerSource)
        ended = [self._pages.pop(page) for page in self._pages.keys() - {page for _, page in pages}]
        self._apps &= {app for _, app in apps}
        for patient, page in pages:
            if page not in self._pages and self._page_url:
                self._pages[page] = PhoneSink(session, patient.id, page)
                session.runtime.add_sink(self._pages[page])
                self._offer(
                    patient, "scan this and tap Start", self._page_url.with_fragment(page.pairing.secret)
                )
        for patient, app in apps:
            if app not in self._apps and self._push_url:
                self._apps.add(app)
                self._offer(
                    patient, "give Sensor Logger this push URL", self._push_url / "push" / app.pairing.secret
                )
        for sink in ended:  # last, so that the link of someone who is moved is never refused meanwhile
            await session.runtime.remove_sink(sink)

    def _offer(self, patient: Patient, what: str, link: URL) -> None:
        self._session.phone_links[patient.id] = str(link)
        stderr.write(f"\nOn the phone of {patient.id}, {what}:\n{qr_code(str(link))}\n{link}\n\n")

    async def _listen(
        self, app: web.Application, ports: Sequence[int], tls: ssl.SSLContext | None, flag: str
    ) -> URL:
        host, remedy = self._host, f"Give --phone-host an address of this computer, and {flag} a free port."
        url = await self._stack.enter_async_context(listening(app, host, ports, remedy=remedy, tls=tls))
        reach = "this computer alone" if is_loopback(host) else "the local network"
        plain = "" if tls else ", without encryption"
        stderr.write(f"Listening for phones on {reach}, at {host}, port {url.port}{plain}.\n")
        return url.with_host(self._name)


def _worn(patients: Sequence[Patient], kind: type[Kind]) -> list[tuple[Patient, Kind]]:
    worn = []
    for patient in patients:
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
