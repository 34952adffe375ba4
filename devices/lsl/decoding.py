"""One connection's raw batches as chunks and alarms. It does no I/O."""

import math
from collections.abc import Sequence

import numpy as np

from ...rt.clock import DeviceClock
from ...rt.errors import InputError
from ...rt.health import Alarm, Health
from ...rt.protocols import SourceItem
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Chunk, StreamInfo
from .channels import Layout
from .inlet import Batch

MEASURING_S = 2.0
"""How long a stream that states no rate is watched, to learn it."""
COUNTING_S = 5.0
LOSS_ALARM_PCT, LOSS_CLEAR_PCT = 10.0, 5.0
_SURPLUS_PCT = 20.0


class Alarms:
    """Says each thing once."""

    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self._active: dict[Alarm, str] = {}

    def __contains__(self, alarm: Alarm) -> bool:
        return alarm in self._active

    def sound(self, alarm: Alarm, problem: str) -> list[Health]:
        if self._active.get(alarm) == problem:
            return []
        self._active[alarm] = problem
        return [self.reading(problem, alarm=alarm)]

    def clear(self, alarm: Alarm, news: str) -> list[Health]:
        return [self.reading(news, alarm=alarm)] if self._active.pop(alarm, None) else []

    def reading(self, text: str = "", *, alarm: Alarm | None = None, loss_pct: float | None = None) -> Health:
        message = text and f"LSL stream {self._sensor!r} {text}"
        active = alarm in self._active
        return Health(sensor=self._sensor, alarm=alarm, active=active, message=message, loss_pct=loss_pct)


class Decoder:
    def __init__(self, name: str, layout: Layout, rate_hz: float, alarms: Alarms, after_s: float) -> None:
        """A `rate_hz` of 0 is measured. `after_s` is the last time that the source gave out."""
        self.newest_s = after_s
        self._name = name
        self._layout = layout
        self._rate_hz = rate_hz and _checked(rate_hz)
        self._alarms = alarms
        self._clock: DeviceClock | None = None
        self._held: list[Batch] = []
        self._markers: list[tuple[float, float]] = []
        self._go_s: list[float] = []
        self._counting_from_s = self._stamp_s = -math.inf
        self._count = self._counts = 0
        self._missing_pct = [0.0, 0.0]
        self._hurried = False

    def hold(self, batch: Batch) -> None:
        self._held.append(batch)

    def go(self, stamp_s: float, arrived_s: float) -> None:
        self._markers.append((stamp_s, arrived_s))

    def release(self, to_monotonic_s: float) -> list[SourceItem]:
        """Raises `InputError` if the rate turns out to be unusable."""
        if not self._held or not (rate_hz := self._rate_hz or _measured(self._held)):
            return []
        items: list[SourceItem] = []
        layout = self._layout
        if self._clock is None:
            self._rate_hz, self._clock = rate_hz, DeviceClock(rate_hz, self.newest_s, synchronised=True)
            gyro = layout.gyro_dps is not None
            items.append(
                StreamInfo(
                    name=self._name,
                    rate_hz=rate_hz,
                    placements=layout.placements,
                    gyro=gyro,
                    gravity=layout.gravity,
                )
            )
        clock, batches, self._held = self._clock, self._held, []
        times_s, readings = [], []
        for batch in batches:
            stamps_s = (batch.stamps_s + to_monotonic_s).tolist()
            times_s += clock.times(stamps_s, batch.arrived_s)
            readings += self._count_in(stamps_s)
        self._go_s += [clock.marker(s + to_monotonic_s, arrived_s) for s, arrived_s in self._markers]
        self._markers, self.newest_s = [], clock.newest_s
        go_s = tuple(go_s for go_s in self._go_s if go_s <= self.newest_s)
        self._go_s = [go_s for go_s in self._go_s if go_s > self.newest_s]

        t_s = np.array(times_s)
        timed = ~np.isnan(t_s)
        values = np.concatenate([batch.values for batch in batches], dtype=float)[timed]
        gyro_dps = layout.gyro_dps(values) if layout.gyro_dps else None
        items.append(Chunk(t_s[timed], layout.acc_g(values), gyro_dps, go_s))
        return [*items, *readings, *self._judge_clock(clock)]

    def _count_in(self, stamps_s: Sequence[float]) -> list[Health]:
        """Compares the count of samples with the rate. An outage has its own alarm, and is not counted."""
        readings = []
        for stamp_s in stamps_s:
            if not abs(stamp_s - self._stamp_s) < 1.5:
                self._counting_from_s, self._count = stamp_s, 0
            elif (span_s := stamp_s - self._counting_from_s) >= COUNTING_S:
                self._missing_pct = [self._missing_pct[1], 100 * (1 - self._count / span_s / self._rate_hz)]
                self._counting_from_s, self._count = stamp_s, 0
                readings += self._judge_loss()
            self._stamp_s, self._count = stamp_s, self._count + 1
        return readings

    def _judge_loss(self) -> list[Health]:
        alarms, loss_pct = self._alarms, max(sum(self._missing_pct) / 2, 0.0)
        self._counts += 1
        items = [alarms.reading(loss_pct=round(loss_pct, 1))] if self._counts % 2 == 0 else []
        if loss_pct > LOSS_ALARM_PCT and Alarm.PACKET_LOSS not in alarms:
            problem = f"lacks {loss_pct:.0f}% of its {self._rate_hz:g} samples a second."
            remedy = "Check the sensor's link to its sender, or give the true rate with --rate."
            items += alarms.sound(Alarm.PACKET_LOSS, f"{problem} {remedy}")
        elif loss_pct < LOSS_CLEAR_PCT:
            items += alarms.clear(Alarm.PACKET_LOSS, "is complete again.")
        return items

    def _judge_clock(self, clock: DeviceClock) -> list[Health]:
        items = []
        if max(self._missing_pct) < -_SURPLUS_PCT:
            problem = (
                f"sends more than its {self._rate_hz:g} samples a second. Give the true rate with --rate."
            )
            items += self._alarms.sound(Alarm.CLOCK, problem)
        elif fault := clock.fault:
            remedy = "Have the sender stamp each sample with local_clock(), and send it at once."
            items += self._alarms.sound(Alarm.CLOCK, f"{fault}. {remedy}")
        else:
            items += self._alarms.clear(Alarm.CLOCK, "keeps good time again.")
        if clock.hurried and not self._hurried:
            self._hurried = True
            items.append(self._alarms.reading("runs faster than real time. Events follow its time stamps."))
        return items


def _measured(batches: Sequence[Batch]) -> float:
    """The rate, by the stamps if they make sense and else by arrival; 0 if it is too early to say."""
    count = sum(len(batch.stamps_s) for batch in batches[:-1])
    span_s = float(batches[-1].stamps_s[0] - batches[0].stamps_s[0])
    waited_s = batches[-1].arrived_s - batches[0].arrived_s
    if span_s >= MEASURING_S and count / span_s >= 0.96 * MIN_RATE_HZ:
        return _checked(round(count / span_s, 1))
    return _checked(round(count / waited_s, 1)) if waited_s >= 1.5 * MEASURING_S else 0.0


def _checked(rate_hz: float) -> float:
    if not 0.96 * MIN_RATE_HZ <= rate_hz <= 1.04 * MAX_RATE_HZ:
        remedy = (
            f"Send {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} samples a second, or give the true rate with --rate."
        )
        raise InputError(f"its rate is {rate_hz:.4g} Hz", remedy)
    return rate_hz
