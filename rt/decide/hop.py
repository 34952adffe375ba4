"""What an analysis is told every 0.2 s."""

from typing import NamedTuple

from ..events import State
from ..samples import Floats
from ..signal.windows import Windows
from .walking import Walking


class Episode(NamedTuple):
    """A freeze, as its alerts timed it."""

    id: str
    start_t: float
    end_t: float | None = None
    """None while it is open."""


class Hop(NamedTuple):
    """One step of one stream. The plain numbers cost nothing to read, so test them before any array."""

    t: float
    """Seconds from the stream's first sample."""
    state: State
    episode: Episode | None
    """The open freeze, or else the latest one."""
    score: float
    """The freeze detector's score. NaN where nothing is known."""
    movement_g: float
    """The root-mean-square deviation of the liveliest sensor over the window. NaN if none is usable."""
    peak_g: list[float]
    """For each sensor, the largest magnitude of a raw sample in this hop. NaN without an accelerometer."""
    trough_g: list[float]
    """The smallest such magnitude. It is near 0 in free fall, and while a sensor has sent no value yet."""
    gravity_g: list[list[float]]
    """For each sensor, the mean acceleration of the last second. NaN for a sensor that is not usable."""
    walking: Walking
    """The steps so far. It is one object for all hops, so copy what you want to keep."""
    windows: Windows
    row: int
    """This hop's place in `windows`."""

    @property
    def acc_g(self) -> Floats:
        """(sensors, 85, 3): the last 3.4 s, filtered, at 25 Hz. All NaN for a sensor that is not usable."""
        window: Floats = self.windows.acc_g[self.row]
        return window

    @property
    def gyro_dps(self) -> Floats:
        """The same of rotation."""
        window: Floats = self.windows.gyro_dps[self.row]
        return window
