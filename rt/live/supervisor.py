"""Watches the live gateway itself, so that it never fails in silence."""

import asyncio
import time

from ..health import GatewayAlarm
from .runtime import Runtime

TICK_S = 0.25
PAUSED_AFTER_S = 1.5
BEHIND_SIGNAL_S = 1.0
BEHIND_LOOP_S = 0.25
CLOCK_STEP_S = 1.0
FLOOD_FACTOR = 4.0
STEADY_S = 2.0
"""A condition must last this long to raise its alarm, or to clear it."""


class _Steady:
    """Follows a condition once it has held for `STEADY_S`, and through more than one look."""

    def __init__(self) -> None:
        self._value = False
        self._differs_since_s: float | None = None

    def __call__(self, value: bool) -> bool:
        now_s = time.monotonic()
        if value == self._value:
            self._differs_since_s = None
        elif self._differs_since_s is None:
            self._differs_since_s = now_s
        elif now_s - self._differs_since_s >= STEADY_S:
            self._value, self._differs_since_s = value, None
        return self._value


class Supervisor:
    """Raises the alarms `paused`, `clock`, `behind`, `flood` and `overflow` for as long as `run` runs."""

    def __init__(self, runtime: Runtime) -> None:
        self.loop_lag_s = 0.0
        """How long the latest tick had to wait for its turn."""
        self._runtime = runtime
        self._behind = _Steady()
        self._dropping_until_s = 0.0
        self._floods: dict[str, tuple[int, _Steady]] = {}
        self._lags_s: dict[str, float] = {}
        self._backlog_until_s: dict[str, float] = {}
        """A source that is catching up after an outage is no flood, and does not mean that we are slow."""
        self._dropped: dict[str, int] = {}
        self._offset_s = _clock_offset_s()

    async def run(self) -> None:
        """Until it is cancelled."""
        before_s, cpu_before_s = time.monotonic(), time.process_time()
        while True:
            await asyncio.sleep(TICK_S)
            now_s, cpu_s = time.monotonic(), time.process_time()
            elapsed_s = now_s - before_s
            self.loop_lag_s = max(elapsed_s - TICK_S, 0.0)
            if self.loop_lag_s > PAUSED_AFTER_S and cpu_s - cpu_before_s < 0.25 * elapsed_s:
                message = (
                    f"fogwatch was paused, or starved of processor time, for {self.loop_lag_s:.0f} s. "
                    "Nobody was watched meanwhile."
                )
                self._runtime.announce(GatewayAlarm.PAUSED, message)
            self._check_clock()
            self._check_floods(elapsed_s)
            self._check_lag()
            self._check_drops()
            before_s, cpu_before_s = now_s, cpu_s

    def _check_clock(self) -> None:
        """`t` never jumps. `time` follows the wall clock, so that it agrees with subscribers' clocks."""
        offset_s = _clock_offset_s()
        step_s = offset_s - self._offset_s
        if abs(step_s) < CLOCK_STEP_S:
            return
        self._offset_s = offset_s
        for watch in self._runtime.watches.values():
            watch.delivery.follow_wall_clock()
        message = (
            f"The computer's clock jumped {'forward' if step_s > 0 else 'back'} by {abs(step_s):.0f} s, "
            "because it was set or the computer slept. Times of day follow it; durations are unaffected."
        )
        self._runtime.announce(GatewayAlarm.CLOCK, message)

    def _check_lag(self) -> None:
        watches = (
            watch for patient, watch in self._runtime.watches.items() if not self._catching_up(patient)
        )
        signal_s = max((watch.lag_s or 0.0 for watch in watches), default=0.0)
        problem = None
        if self._behind(signal_s > BEHIND_SIGNAL_S or self.loop_lag_s > BEHIND_LOOP_S):
            problem = (
                f"The gateway is behind by {max(signal_s, self.loop_lag_s):.1f} s, so alerts come late. "
                "Watch fewer patients here or free the processor; if it is idle, check the sensors' links."
            )
        self._runtime.alarm(GatewayAlarm.BEHIND, problem, "The gateway has caught up.")

    def _check_floods(self, elapsed_s: float) -> None:
        for patient, watch in self._runtime.watches.items():
            if not watch.source.live or watch.pipeline is None:
                continue
            before, steady = self._floods.get(patient) or (watch.samples, _Steady())
            self._floods[patient] = watch.samples, steady
            rate_hz, stated_hz = (watch.samples - before) / elapsed_s, watch.pipeline.info.rate_hz
            fast, lag_s, problem = rate_hz > FLOOD_FACTOR * stated_hz, watch.lag_s or 0.0, None
            if fast and BEHIND_SIGNAL_S < lag_s < self._lags_s.get(patient, 0.0):
                self._backlog_until_s[patient] = time.monotonic() + STEADY_S
            self._lags_s[patient] = lag_s
            if steady(fast and not self._catching_up(patient)):
                problem = f"The source sends {rate_hz:.0f} samples a second, not {stated_hz:.0f}. Check it."
            self._runtime.alarm(GatewayAlarm.FLOOD, problem, "The source keeps to its rate again.", patient)

    def _catching_up(self, patient: str) -> bool:
        return time.monotonic() < self._backlog_until_s.get(patient, 0.0)

    def _check_drops(self) -> None:
        dropped = {feed.name: inbox.dropped for feed, inbox in self._runtime.inboxes if inbox.dropped}
        more, self._dropped = dropped != self._dropped, dropped
        problem = f"Messages are being dropped on their way to {', '.join(dropped)}, which cannot keep up."
        if more:
            self._dropping_until_s = time.monotonic() + 5 * STEADY_S
        active = time.monotonic() < self._dropping_until_s
        over = f"Nothing is being dropped now; {sum(dropped.values())} messages were lost in all."
        self._runtime.alarm(GatewayAlarm.OVERFLOW, problem if active else None, over)


def _clock_offset_s() -> float:
    """The wall clock less the monotonic one, read so that a pause between the two cannot pass for a step."""
    while True:
        before_s, wall_s = time.monotonic(), time.time()
        if time.monotonic() - before_s < 0.1:
            return wall_s - before_s
