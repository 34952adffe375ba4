"""The `[notify]` table: who is told of what, and after how long."""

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

    def of(self, patient: str | None) -> PatientNotify:
        """Return the settings that hold for one patient, or with None the common ones."""
        own = self.patients.get(patient or "", PatientNotify()).model_dump(exclude_unset=True)
        return PatientNotify(**self.model_dump(exclude={"patients"}) | own)
