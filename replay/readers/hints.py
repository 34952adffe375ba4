"""What a user can say about a file that does not say it itself."""

from dataclasses import dataclass

from ...rt.units import AccUnit, GyroUnit, TimeUnit


@dataclass(frozen=True, kw_only=True)
class Hints:
    columns: tuple[str, ...] = ()
    """Names, or numbers from 1: time if there is one, acceleration x, y and z, then perhaps rotation."""
    freeze_column: str | None = None
    acc_unit: AccUnit | float | None = None
    """A number is the reading for 1 g."""
    gyro_unit: GyroUnit | None = None
    time_unit: TimeUnit | None = None
    rate_hz: float | None = None
    """The samples are evenly spaced at this rate, whatever their time stamps say."""
    stream: str | None = None
    """A part of the name of one sensor, stream or file, where there are several."""
    markers: str | None = None
    """A regular expression for the XDF markers that are go signals."""
