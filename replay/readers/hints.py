"""What a user can say about a file that does not say it itself."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args
from zoneinfo import ZoneInfo

from ...rt.errors import InputError
from ...rt.units import AccUnit, GyroUnit, TimeUnit, unit_named

DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True, kw_only=True)
class Hints:
    columns: tuple[str, ...] = ()
    """Names, or numbers from 1: time if there is one, acceleration x, y and z, then perhaps rotation."""
    freeze_column: str | None = None
    acc_unit: AccUnit | float | None = None
    """A number is the reading for 1 g."""
    acc_zero: float | None = None
    """The reading for 0 g, where raw counts have no sign."""
    gyro_unit: GyroUnit | None = None
    time_unit: TimeUnit | None = None
    rate_hz: float | None = None
    """The samples are evenly spaced at this rate, whatever their time stamps say."""
    stream: str | None = None
    """A part of the name of one sensor, stream or file, where there are several."""
    markers: str | None = None
    """A regular expression for the XDF markers that are go signals."""
    timezone: str | None = None
    """The wearer's zone, such as "Europe/Berlin", for times that name none. By default, this computer's."""
    date_order: DateOrder | None = None
    """For dates such as 03/06/2026: "dmy" if the day comes first, "mdy" if the month does."""

    def __post_init__(self) -> None:
        """A unit may be given in any spelling. Raises `InputError` for a value that cannot be used."""
        if self.timezone is not None:
            try:
                object.__setattr__(self, "timezone", ZoneInfo(str(self.timezone)).key)
            except (KeyError, ValueError, OSError):
                remedy = "Give one such as Europe/Berlin or UTC."
                raise InputError(f"{self.timezone!r} is no time zone", remedy) from None
        if self.date_order not in (None, *get_args(DateOrder)):
            raise InputError(f"{self.date_order!r} is no date_order", "Give dmy or mdy.")
        if self.acc_zero and not is_positive(self.acc_zero):
            raise InputError(f"the reading for 0 g cannot be {self.acc_zero!r}", "Give 0 or more, as 128.")
        if self.rate_hz is not None and not is_positive(self.rate_hz):
            raise InputError(f"rate_hz cannot be {self.rate_hz!r}", "Give a number above 0, such as 100.")
        for field, kind in (("acc_unit", AccUnit), ("gyro_unit", GyroUnit), ("time_unit", TimeUnit)):
            if isinstance(text := getattr(self, field), str):
                if not isinstance(unit := unit_named(text), kind):
                    raise InputError(f"{text!r} is no {field}", f"Give one of {', '.join(kind)}.")
                object.__setattr__(self, field, unit)

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None


def is_positive(given: object) -> bool:
    """Whether it is a finite number above 0. Text is none, whatever it spells."""
    return isinstance(given, Real) and 0 < float(given) < math.inf
