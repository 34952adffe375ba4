"""The `[notify]` table: who is told of what, and after how long."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from pydantic import Field, SecretStr

from ..config.settings import Flag, Section, flag
from .concerns import Reason

if TYPE_CHECKING:
    from ..gateway.session import Session

ADDRESS = flag(
    "--notify",
    "notify.urls",
    multiple=True,
    metavar="URL",
    help="Tell this Apprise address of falls, long freezes and lost signals. Repeat it for more.",
)
FLAGS: list[Flag] = [
    ADDRESS,
    flag("--notify-names", "notify.names", is_flag=True, help="Put the name in messages, not only the ID."),
    flag("--notify-fall", "notify.fall_s", type=float, metavar="S", help="Time to answer. Default: 15."),
    flag("--notify-freeze", "notify.freeze_s", type=float, metavar="S", help="A long freeze. Default: 30."),
    flag("--notify-still", "notify.still_s", type=float, metavar="S", help="Time to walk on. Default: 60."),
    flag(
        "--notify-unwatched",
        "notify.unwatched_s",
        type=float,
        metavar="S",
        help="Time without a signal. Default: 180.",
    ),
]


class PatientNotify(Section):
    urls: tuple[SecretStr, ...] = ()
    names: bool = False
    reasons: tuple[Reason, ...] = tuple(Reason)
    fall_s: float = Field(default=15, ge=0)
    freeze_s: float = Field(default=30, ge=1)
    still_s: float = Field(default=60, ge=1)
    unwatched_s: float = Field(default=180, ge=5)


class Notify(PatientNotify):
    patients: dict[str, PatientNotify] = Field(default_factory=dict)
    """What differs for one person, by patient ID."""

    def of(self, patient: str | None) -> PatientNotify:
        """Return the settings that hold for one patient, or with None the common ones."""
        own = self.patients.get(patient or "", PatientNotify()).model_dump(exclude_unset=True)
        return PatientNotify(**self.model_dump(exclude={"patients"}) | own)

    @asynccontextmanager
    async def running(self, session: Session) -> AsyncIterator[None]:
        """Enter it while the other sinks are fed: it ends first, so that they record its last messages."""
        from .routing import Routing

        routing = Routing(self, session)
        await routing.prepare(session.patients)
        await routing.follow()
        session.followers.append(routing)
        try:
            yield
        finally:
            await routing.close()
