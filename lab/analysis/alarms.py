"""When each technical alarm stood."""

from dataclasses import dataclass, replace

from ...replay.store import Stream
from ...rt.events import EventType


@dataclass(frozen=True)
class AlarmPeriod:
    start_t: float
    end_t: float
    message: str
    ended: bool = False
    """False if it still stood when the stream ended."""

    @property
    def duration_s(self) -> float:
        return self.end_t - self.start_t


def alarm_periods(stream: Stream, zero_s: float) -> list[AlarmPeriod]:
    """Return them in order, with `zero_s` added to the times of the stream's clock."""
    found, standing = list[AlarmPeriod](), dict[tuple[str, str], int]()
    end_t = stream.ended_t + zero_s
    for event in stream.events:
        details, t = event.details, event.t
        if event.type not in (EventType.SENSOR, EventType.GATEWAY) or not details.get("alarm"):
            continue
        if event.type is EventType.GATEWAY and stream.live and stream.started_at:
            t = (event.time - stream.started_at).total_seconds()  # its `t` may count from the gateway's start
        key, t = (str(details.get("sensor")), str(details["alarm"])), t + zero_s
        if details.get("active") and key not in standing:
            standing[key] = len(found)
            found.append(AlarmPeriod(t, max(t, end_t), str(details.get("message") or key[1])))
        elif not details.get("active") and (index := standing.pop(key, None)) is not None:
            found[index] = replace(found[index], end_t=max(t, found[index].start_t), ended=True)
    return found
