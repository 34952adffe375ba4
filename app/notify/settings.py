"""The `[notify]` table: who is told of what, and after how long."""

from collections.abc import Collection

from pydantic import Field, SecretStr

from ..config.settings import Flag, Section, flag
from .concerns import Reason

ADDRESS = flag(
    "--notify",
    "notify.urls",
    "Tell this Apprise address of falls, long freezes and lost signals. Repeat it for more.",
    "URL",
    multiple=True,
)
FLAGS: list[Flag] = [
    ADDRESS,
    flag("--notify-names", "notify.names", "Put the name in messages, not only the ID.", is_flag=True),
    flag("--notify-fall", "notify.fall_s", "Time to answer. Default: 15.", "S", type=float),
    flag("--notify-freeze", "notify.freeze_s", "A long freeze. Default: 30.", "S", type=float),
    flag("--notify-still", "notify.still_s", "Time to walk on. Default: 60.", "S", type=float),
    flag("--notify-unwatched", "notify.unwatched_s", "Time without a signal. Default: 180.", "S", type=float),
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

    def of(self, patient: str | None, without: Collection[str] = ()) -> PatientNotify:
        """Return the settings that hold for one patient, or with None the common ones.

        If any of their own addresses must be left out, the common ones take its place.
        """
        own = self.patients.get(patient or "", PatientNotify()).model_dump(exclude_unset=True)
        if without:
            own["urls"] = [*(url for url in own["urls"] if url.get_secret_value() not in without), *self.urls]
        return PatientNotify(**self.model_dump(exclude={"patients"}) | own)

    def own_urls(self, patient: str) -> list[str]:
        """Return a patient's addresses that are not common ones. They are secrets."""
        return [url.get_secret_value() for url in self.of(patient).urls if url not in self.urls]
