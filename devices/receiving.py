"""What phones and microcontrollers share: their link comes and goes, and they may send anything."""

import math
import time

from ..rt.errors import InputError
from ..rt.health import Alarm
from ..rt.protocols import SourceItem
from ..rt.samples import Chunk, Placement, StreamInfo
from ..rt.units import PER_S, TimeUnit, to_dps, to_g
from .alarms import SensorAlarms
from .decoding import Decoder
from .ordering import SampleBatch

GRACE_S = 3.0
"""How long a sensor may take to be found, or to send its first sample, before that is an alarm."""
SOUND_S = 2.0
"""How long all must be readable before the `malformed` alarm ends."""


class Microcontroller:
    """The settings of a live source whose device says nothing about itself.

    Without a `rate_hz`, the rate is measured. `acc_unit` is a name, or the reading for 1 g.
    Raises `InputError` for an unknown unit.
    """

    live = True
    guessed_clock = True

    def __init__(
        self,
        name: str,
        *,
        placement: Placement | None = None,
        rate_hz: float = 0.0,
        time_unit: TimeUnit = TimeUnit.S,
        acc_unit: str | float = "g",
        gyro_unit: str = "deg/s",
        gravity: bool = True,
    ) -> None:
        acc, gyro = to_g(acc_unit), to_dps(gyro_unit)
        if acc is None or gyro is None:
            unit = gyro_unit if acc else acc_unit
            raise InputError(f"{unit!r} is not a known unit", "Give g, mg or m/s2, and deg/s or rad/s.")
        self.name = name
        self.placement = placement
        self.info = StreamInfo(name=name, rate_hz=rate_hz, placements=(placement,), gravity=gravity)
        self.factors = [1 / PER_S[time_unit], *[acc] * 3, *[gyro] * 3]
        """What turns a sample's time and six values into seconds, g and deg/s."""


class Receiver:
    """Turns whatever happens on the link into a source's items. No fault is final.

    `subject` starts each alarm's message.
    """

    def __init__(self, info: StreamInfo, subject: str) -> None:
        self._info = info
        self.alarms = SensorAlarms(info.name, subject)
        self.decoder = Decoder(info, self.alarms)
        self._malformed_s = -math.inf
        self._flowing = False

    def samples(self, batch: SampleBatch) -> list[SourceItem]:
        """Return the items that a batch completes. An unusable batch begins the alarm `lost`."""
        try:
            items = self.decoder.push(batch)
        except InputError as error:
            self.restart(self._info)
            return [*self.alarms.begin(Alarm.LOST, f"cannot be used: {error}", reworded=False)]
        if not items:
            return []
        self._flowing = True
        news = self.alarms.end(Alarm.LOST, "is sending.")
        if batch.arrived_s - self._malformed_s > SOUND_S:
            news += self.alarms.end(Alarm.MALFORMED, "is readable again.")
        return [*news, *items]

    def malformed(self, problem: str) -> list[SourceItem]:
        """Note an unreadable message. It begins the alarm `malformed`, and `lost` if no samples flow."""
        self._malformed_s = time.monotonic()
        alarms = self.alarms.begin(Alarm.MALFORMED, problem, reworded=False)
        if not self._flowing:
            alarms += self.alarms.begin(Alarm.LOST, "sends no usable samples. Check it.", reworded=False)
        return [*alarms]

    def lost(self, problem: str, *, same_clock: bool = False) -> list[SourceItem]:
        """The link is down. Another device may come after it, unless it is known to be the `same_clock`."""
        ended, self._flowing = [Chunk.interruption()] if self._flowing else [], False
        if not same_clock:
            self.restart(self._info)
        return [*self.alarms.begin(Alarm.LOST, problem), *ended]

    def restart(self, info: StreamInfo) -> None:
        """Learn the rate and the clock afresh. Times go on rising."""
        self._info, self.decoder = info, Decoder(info, self.alarms, self.decoder.newest_s)
