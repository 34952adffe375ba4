"""Gives each patient their addresses, and keeps up with admissions and changes of the configuration."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from pydantic import SecretStr

from ..gateway.session import Follower, Patient, Session
from .settings import Notify, PatientNotify
from .sink import Notifier, Route

if TYPE_CHECKING:
    from .services import Service


def open_services(tables: Iterable[tuple[str, PatientNotify]], known: dict[SecretStr, Service]) -> None:
    """Add to `known` the addresses of each patient's table. Raises `InputError` for a bad one."""
    for patient, table in tables:
        for number, url in enumerate(table.urls, 1):
            if url not in known:
                from .services import Service  # Apprise takes half a second to load

                place = f"address {number} of {patient}" if patient else f"address {number}"
                known[url] = Service(url.get_secret_value(), place)


class Routing(Follower):
    """A gateway in which nobody has an address runs no notifier, and never loads Apprise."""

    def __init__(self, settings: Notify, session: Session) -> None:
        self._settings = settings
        self._session = session
        self._services: dict[SecretStr, Service] = {}
        self._notifier: Notifier | None = None

    async def prepare(self, patients: Sequence[Patient]) -> None:
        tables = [("", self._settings), *((patient.id, self._table(patient)) for patient in patients)]
        await asyncio.to_thread(open_services, tables, self._services)

    async def follow(self) -> None:
        routes = {each.id: route for each in self._session.patients if (route := self._route(each)).services}
        if routes and not self._notifier:
            self._notifier = Notifier(self._session.runtime, live=self._session.live)
            self._session.runtime.add_sink(self._notifier)
        if self._notifier:
            self._notifier.use(routes)

    async def close(self) -> None:
        """Give the last messages a few seconds to go out."""
        if self._notifier:
            await self._session.runtime.remove_sink(self._notifier)

    def _table(self, patient: Patient) -> PatientNotify:
        return patient.notify or self._settings.of(patient.id)

    def _route(self, patient: Patient) -> Route:
        table = self._table(patient)
        return Route(
            stay=patient.stay,
            who=f"{patient.name} ({patient.id})" if table.names and patient.name else patient.id,
            services=[self._services[url] for url in dict.fromkeys(table.urls)],
            delays_s={reason: getattr(table, f"{reason}_s") for reason in table.reasons},
        )
