"""From a device's stamped samples to a source's items. Every source but a board uses it. It does no I/O."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..rt.clock import DeviceClock
from ..rt.errors import InputError
from ..rt.health import Alarm, Health
from ..rt.protocols import SourceItem
from ..rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Chunk, StreamInfo, is_usable_rate
from .alarms import SensorAlarms
from .looping import LoopCheck
from .ordering import SampleBatch, Sequencer
from .rotation_unit import RotationUnitCheck
from .senders import SenderCheck

MEASURING_S = 2.0
"""How long a stream that states no rate is watched, to learn it."""
COUNTING_S = 5.0
LOSS_ALARM_PCT, LOSS_CLEAR_PCT = 10.0, 5.0
_SURPLUS_PCT = 20.0
_OUTAGE_S = 1.5
_CLUMPED_S = 0.004  # samples that are stamped as they are sent may be this close at any rate
_TWO_SENDERS = (
    "has two senders, whose samples cannot be told apart, so nothing is known. Switch one off, or give it "
    "another patient's ID. If the patient wears both, give each a name with --mqtt-sensor."
)


class Decoder:
    """Orders and times one connection's samples, and raises `packet_loss`, `clock` and `gyro_unit`.

    It withholds samples that only look alive, with the alarm `two_senders` or `flat`.

    Args:
        info: A `rate_hz` of 0 is measured, and `gyro` is set once rotation comes.
        alarms: The source's, which outlive a connection.
        after_s: The `newest_s` of the source's previous decoder.
        lsl: The stamps should be on this computer's clock already, and come in order.

    Raises:
        InputError: Here or in `push`, if the rate is unusable.
    """

    def __init__(
        self, info: StreamInfo, alarms: SensorAlarms, after_s: float = -math.inf, *, lsl: bool = False
    ) -> None:
        self.newest_s = after_s
        """The last time that was given out."""
        self._info, self._stated_hz = info, info.rate_hz
        self._alarms = alarms
        self._check_unit = RotationUnitCheck(alarms)
        self._lsl = lsl
        self._hurried = False
        self._unmeasured: list[SampleBatch] = []
        self._markers: list[tuple[float, float]] = []
        self._go_s: list[float] = []
        self._count = self._counts = 0
        self._start(info.rate_hz)

    def _start(self, rate_hz: float) -> None:
        """Begin afresh at this rate, or with 0 by measuring it."""
        self._info, self._described = replace(self._info, rate_hz=rate_hz), False
        self._counting_from_s = self._stamp_s = -math.inf
        self._missing_pct = [0.0, 0.0]
        if not rate_hz:
            return
        if not is_usable_rate(rate_hz):
            remedy = f"Send {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} samples a second, or give the true rate"
            raise InputError(f"its rate is {rate_hz:.4g} Hz", f"{remedy} with --rate.")
        self.clock = DeviceClock(rate_hz, self.newest_s, synchronised=self._lsl)
        self._senders, self._loops = SenderCheck(rate_hz), LoopCheck(rate_hz)
        self._sequencer = Sequencer(rate_hz, self._senders.take)

    def go(self, stamp_s: float, arrived_s: float) -> None:
        """Note a go signal that the same device stamped. It leaves with the sample that follows it."""
        self._markers.append((stamp_s, arrived_s))

    def push(self, batch: SampleBatch) -> list[SourceItem]:
        """Add samples, and return what the source should yield: a `StreamInfo` first, then the rest."""
        batches = [batch] if len(batch.stamps_s) else []
        if not self._info.rate_hz:
            self._unmeasured += batches
            if not (batches and (rate_hz := _measured_hz(self._unmeasured))):
                return []
            self._start(rate_hz)
            batches, self._unmeasured = self._unmeasured, []
        if not self._lsl:
            batches = [ready for each in batches for ready in self._sequencer.push(each)]
            if self._senders.mixed:
                return self._withhold(Alarm.TWO_SENDERS, _TWO_SENDERS)
            if batches and Alarm.TWO_SENDERS in self._alarms:
                self._start(self._stated_hz)  # the rate and the clock that were learnt from two are of no use
                return [*self._alarms.end(Alarm.TWO_SENDERS, "has one sender again.")]
        items = [item for each in batches for item in self._decode(each)]
        return [*items, *self._judge_clock()] if items else []

    def _withhold(self, alarm: Alarm, problem: str) -> list[SourceItem]:
        news = self._alarms.begin(alarm, problem)
        return [*news, Chunk.interruption()] if news else []

    def _decode(self, batch: SampleBatch) -> list[SourceItem]:
        if self._loops(batch.values[..., :3]):
            return self._withhold(Alarm.FLAT, "sends the same few samples again and again. Restart it.")
        items: list[SourceItem] = [*self._alarms.end(Alarm.FLAT, "sends new samples again.")]
        clock = self.clock
        rotation = batch.values.shape[2] == 6
        if not self._described or (rotation and not self._info.gyro):
            self._described, self._info = True, replace(self._info, gyro=rotation or self._info.gyro)
            items.append(self._info)
        stamps_s = batch.stamps_s.tolist()
        times_s = clock.times(stamps_s, batch.arrived_s)
        self.newest_s = clock.newest_s
        self._go_s += [clock.marker(*marker) for marker in self._markers]
        go_s = tuple(go_s for go_s in self._go_s if go_s <= self.newest_s)
        self._markers, self._go_s = [], [go_s for go_s in self._go_s if go_s > self.newest_s]

        t_s, values = np.array(times_s), batch.values
        if math.isnan(sum(times_s)):
            timed = ~np.isnan(t_s)
            t_s, values = t_s[timed], values[timed]
        gyro_dps = values[..., 3:] if rotation else np.full_like(values, np.nan) if self._info.gyro else None
        items += [Chunk(t_s, values[..., :3], gyro_dps, go_s), *self._count_in(stamps_s)]
        return [*items, *self._check_unit(values, self._info.rate_hz)] if rotation else items

    def _count_in(self, stamps_s: Sequence[float]) -> list[Health]:
        """Compares the count of samples with the rate. An outage has its own alarm, and is not counted."""
        readings = []
        for stamp_s in stamps_s:
            if not abs(stamp_s - self._stamp_s) < _OUTAGE_S:
                self._counting_from_s, self._count = stamp_s, 0
            elif (span_s := stamp_s - self._counting_from_s) >= COUNTING_S:
                missing_pct = 100 * (1 - self._count / span_s / self._info.rate_hz)
                self._missing_pct = [self._missing_pct[1], missing_pct]
                self._counting_from_s, self._count = stamp_s, 0
                readings += self._judge_loss()
            self._stamp_s, self._count = stamp_s, self._count + 1
        return readings

    def _judge_loss(self) -> list[Health]:
        alarms, loss_pct = self._alarms, max(sum(self._missing_pct) / 2, 0.0)
        alarms.loss_pct = round(loss_pct, 1)
        self._counts += 1
        items = [alarms.reading()] if self._counts % 2 == 0 else []
        if loss_pct > LOSS_ALARM_PCT:
            problem = f"lacks {loss_pct:.0f}% of its {self._info.rate_hz:g} samples a second."
            remedy = "Check the sensor's link, or give the true rate with --rate."
            items += alarms.begin(Alarm.PACKET_LOSS, f"{problem} {remedy}", reworded=False)
        elif loss_pct < LOSS_CLEAR_PCT:
            items += alarms.end(Alarm.PACKET_LOSS, "is complete again.")
        return items

    def _judge_clock(self) -> list[Health]:
        if max(self._missing_pct) < -_SURPLUS_PCT:
            problem = f"sends more than its {self._info.rate_hz:g} samples a second."
            items = self._alarms.begin(Alarm.CLOCK, f"{problem} Give the true rate with --rate.")
        elif fault := self.clock.fault:
            stamp = "local_clock()" if self._lsl else "its time in seconds (or give --time-unit)"
            remedy = f"Have the sender stamp each sample with {stamp}, and send it at once."
            items = self._alarms.begin(Alarm.CLOCK, f"{fault}. {remedy}")
        else:
            items = self._alarms.end(Alarm.CLOCK, "keeps good time again.")
        if self.clock.hurried and not self._hurried:
            self._hurried = True
            items.append(self._alarms.reading("runs faster than real time. Events follow its time stamps."))
        return items


def _measured_hz(batches: Sequence[SampleBatch]) -> float:
    """The rate, by the stamps if they make sense and else by arrival; 0 if it is too early to say."""
    if len(batches) > 50 and len(batches) % 25:  # single samples: not worth a look at every one
        return 0.0
    rows = np.concatenate([np.column_stack([each.stamps_s, each.values[:, 0, :3]]) for each in batches])
    distinct = np.unique(rows, axis=0)  # in order, and without repeats, unless the stamps are that coarse
    steps_s = np.diff((distinct if len(distinct) >= len(rows) / 2 else rows)[:, 0])
    within = np.abs(steps_s) < _OUTAGE_S
    if (span_s := float(steps_s[within].sum())) >= MEASURING_S:
        low_s, high_s = np.percentile(steps_s, [25, 75])
        if _CLUMPED_S < low_s <= high_s < 2 * low_s:  # among even steps, a long one is a loss
            within = np.abs(steps_s) < 2.5 * high_s
            span_s = float(steps_s[within].sum())
        rate_hz = round(int(within.sum()) / span_s, 1)
        if rate_hz >= 0.96 * MIN_RATE_HZ:
            return rate_hz
    waited_s = batches[-1].arrived_s - batches[0].arrived_s
    count = sum(len(batch.stamps_s) for batch in batches[1:])
    return max(round(count / waited_s, 1), 0.1) if waited_s >= 1.5 * MEASURING_S else 0.0
