"""The `[notify]` table: who is told of what, and after how long."""

import json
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

        `without` holds those of `own_texts` that must be left out. The common settings take their place.
        """
        own = self.patients.get(patient or "", PatientNotify()).model_dump(exclude_unset=True)
        if _as_text(own) in without:
            own = {}
        elif without:
            own["urls"] = [*(url for url in own["urls"] if url.get_secret_value() not in without), *self.urls]
        return PatientNotify(**self.model_dump(exclude={"patients"}) | own)

    def own_texts(self, patient: str) -> list[str]:
        """Return a patient's whole table, and each address that is not a common one. They are secrets."""
        if (own := self.of(patient)) == self.of(None):
            return []
        table = _as_text(self.patients[patient].model_dump(exclude_unset=True))
        return [table, *(url.get_secret_value() for url in own.urls if url not in self.urls)]


def _as_text(table: dict[str, object]) -> str:
    return json.dumps(table, sort_keys=True, default=SecretStr.get_secret_value)
