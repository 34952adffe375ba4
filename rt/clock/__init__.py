"""From a device's idea of time to rising times on this computer's clock. Nothing here does I/O.

All of it rests on one fact: a sample can arrive late, but never early. `fit.ClockFit` turns that into a
rate and an offset. `DeviceClock` uses it for samples that bear time stamps, and `ArrivalClock` for those
that bear none. `Lead` follows a stream that began with a backlog.
`without_jitter` is for a whole recording, where later samples can be seen too.
"""

from .counted import ArrivalClock
from .lead import Lead
from .recorded import lacks_samples, summer_time_s, without_jitter, wrap_sizes
from .stamped import DeviceClock

__all__ = [
    "ArrivalClock",
    "DeviceClock",
    "Lead",
    "lacks_samples",
    "summer_time_s",
    "without_jitter",
    "wrap_sizes",
]
