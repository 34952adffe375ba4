"""A board as a live source that reconnects by itself."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from dataclasses import replace
from functools import cache

from ...rt.clock import ArrivalClock
from ...rt.errors import InputError
from ...rt.protocols import SourceItem
from ...rt.samples import Chunk, Placement, StreamInfo
from . import protocol
from .alarms import BoardAlarms
from .assembly import Assembler, SampleQueue
from .faults import NoBluetooth, Unreachable
from .link import Link
from .protocol import Module, SensorSetup
from .radio import Radio, checked_address

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
FORGET_AFTER = 3
"""After so many failures to connect, the system is made to forget what it knows of the board."""
SILENT_S = 4.0
READING_EVERY_S = 10.0
LONGEST_PULSE_S = 10.0
FRAME_BUDGET_HZ = 100
"""An assumed limit for one board, not a measured one. Both sensors at 100 Hz need 67."""
_TICK_S = 0.25
_WITHOUT_GYRO = "Detection goes on with acceleration alone."


class MetaMotionSource:
    """The board at `address`, as a live `Source` and a `Haptic`. It opens nothing until it is streamed.

    A gyroscope that is missing or stops is reported, and acceleration goes on. `name` stands in events in
    place of the address. Raises `InputError` for a rate or a range that no board has.
    """

    live = True

    def __init__(
        self,
        address: str,
        *,
        placement: Placement | None = None,
        rate_hz: float = 100,
        range_g: float = 8,
        gyro: bool = True,
        gyro_range_dps: float = 1000,
        name: str | None = None,
    ) -> None:
        self.address = checked_address(address)
        self.name = name or self.address
        self.placement = placement
        _check("rate_hz", rate_hz, protocol.RATES_HZ)
        _check("range_g", range_g, protocol.RANGES_G)
        _check("gyro_range_dps", gyro_range_dps, protocol.RANGES_DPS)
        self._info = StreamInfo(name=self.name, rate_hz=float(rate_hz), placements=(placement,), gyro=gyro)
        self._ranges = {Module.ACCELEROMETER: range_g} | ({Module.GYROSCOPE: gyro_range_dps} if gyro else {})
        self._clocks = {module: ArrivalClock(rate_hz) for module in self._ranges}
        self._link: Link | None = None
        self._say_once = cache(lambda level, message: log.log(level, "%s: %s", self.name, message))

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Yield `StreamInfo`, `Chunk` and `Health` items until it is closed, timed by `time.monotonic`.

        Raises `InputError` if the board cannot do the job, or the machine never had Bluetooth.
        """
        yield self._info
        alarms, retry_s, first_try = BoardAlarms(self.name), FIRST_RETRY_S, True
        failures = 0
        while True:
            link, live = None, False
            try:
                async with Radio.shared().reserved_for(self.address) as device:
                    link = Link(device)
                    failures += 1
                    await link.open()
                    failures = 0
                    queues = await self._set_up(link)
                if self._info.gyro and len(queues) == 1:
                    self._info = replace(self._info, gyro=False)
                    del self._ranges[Module.GYROSCOPE]
                    yield self._info
                    yield alarms.reading(f"has no gyroscope that works. {_WITHOUT_GYRO}")
                self._link = link
                async with aclosing(self._listen(link, queues, alarms)) as items:
                    async for item in items:
                        if isinstance(item, Chunk) and not live:  # a connection alone proves nothing
                            live, retry_s = True, FIRST_RETRY_S
                            for health in alarms.live():
                                yield health
                        yield item
            except InputError as error:
                self._link = None
                if not isinstance(error, Unreachable) or (first_try and isinstance(error, NoBluetooth)):
                    raise InputError(error.cause, error.remedy, self.name) from error
                for health in alarms.lost(error):
                    yield health
                if live:  # said before closing, which can take seconds
                    yield Chunk.interruption()
            finally:
                self._link = None
                if link:
                    await link.close()
            if link and failures >= FORGET_AFTER:
                failures = 0
                await link.forget()
            await asyncio.sleep(retry_s)
            retry_s, first_try = min(2 * retry_s, LONGEST_RETRY_S), False

    @property
    def can_pulse(self) -> bool:
        """The board is connected, and has the circuit for a motor."""
        return self._link is not None and Module.HAPTIC in self._link.modules

    async def pulse(self, duration_s: float) -> bool:
        """Buzz once, for at most 10 s. True means sent: a board cannot tell whether a motor is fitted."""
        link = self._link
        if link is None or not self.can_pulse or not duration_s > 0:
            return False
        try:
            await link.send([protocol.motor_pulse(max(round(1000 * min(duration_s, LONGEST_PULSE_S)), 1))])
        except Unreachable:
            return False
        return True

    async def _set_up(self, link: Link) -> list[SampleQueue]:
        """Returns the accelerometer's queue, and the gyroscope's if it is wanted and works."""
        found = [
            SensorSetup.find(link.modules, m, self._info.rate_hz, scale) for m, scale in self._ranges.items()
        ]
        if found[0] is None:
            raise InputError(
                "the board has no BMI160 or BMI270 accelerometer", "Use a MetaMotion C, R, RL or S."
            )
        sensors = list(filter(None, found))
        model, firmware = [await link.read(uuid) for uuid in (protocol.MODEL, protocol.FIRMWARE)]
        link.on_close = [frame for sensor in sensors for frame in sensor.stop]
        await link.send(protocol.quiet(link.modules))
        if protocol.revision(link.modules, Module.SETTINGS) >= 1:
            await link.send([protocol.FAST_LINK])
        for sensor in list(sensors):
            await link.send([sensor.write_config])
            # Frames do not carry their range. Those of an older stream end before this reply.
            if (await link.ask(sensor.read_config))[2:4] == sensor.config:
                continue
            if sensor.module is Module.ACCELEROMETER:
                link.on_close = [protocol.RESET]
                raise Unreachable("the board did not take its settings", "Close other programs that use it.")
            sensors.remove(sensor)
        await link.send(frame for sensor in sensors for frame in sensor.start)

        board = protocol.model_name(_text(model), link.modules)
        ranges = " and ".join(f"±{s.full_scale:g} {u}" for s, u in zip(sensors, ("g", "deg/s"), strict=False))
        details = f"firmware {_text(firmware)}, {sensors[0].chip.name}, {self._info.rate_hz:g} Hz, {ranges}"
        self._say_once(logging.INFO, f"{board}, {details}.")
        if sum(sensor.rate_hz / sensor.frame_samples for sensor in sensors) > FRAME_BUDGET_HZ:
            warning = "Bluetooth may not carry this rate. If samples are lost, lower it or give --no-gyro."
            self._say_once(logging.WARNING, warning)
        return [SampleQueue(sensor, self._clocks[sensor.module]) for sensor in sensors]

    async def _listen(
        self, link: Link, queues: Sequence[SampleQueue], alarms: BoardAlarms
    ) -> AsyncGenerator[SourceItem, None]:
        assembler, heard, gyro_silent = Assembler(*queues), False, False
        silent_s = dict.fromkeys(queues, 0.0)
        now_s = time.monotonic()
        reading_s = now_s + READING_EVERY_S
        items: list[SourceItem] = [*await _ask_battery(link, alarms)]
        while True:
            frames = await link.take(_TICK_S)
            before_s, now_s = now_s, time.monotonic()
            for queue in queues:  # a host that stood still must not blame the board
                silent_s[queue] += min(now_s - before_s, 2 * _TICK_S)
            for at_s, frame in frames:
                for queue in queues:
                    if queue.push(at_s, frame):
                        silent_s[queue], heard = 0.0, heard or queue is assembler.acc
                    elif frame[:2] == queue.sensor.read_config and frame[2:4] != queue.sensor.config:
                        raise Unreachable("another program changed the board's settings", "Close it.")
                if (pct := protocol.battery_pct(frame)) is not None:
                    items += alarms.battery(pct)
            if chunk := assembler.chunk(now_s):
                items += [chunk, *alarms.loss(assembler.acc.clock.loss_pct)]
            if silent_s[assembler.acc] > SILENT_S:
                if not heard:  # setting it up afresh has not helped
                    link.on_close = [protocol.RESET]
                raise Unreachable("the board is connected but sends no samples", "Check its battery.")
            if assembler.gyro and gyro_silent != (silent_s[assembler.gyro] > SILENT_S):
                gyro_silent = not gyro_silent
                news = f"sends no rotation. {_WITHOUT_GYRO}" if gyro_silent else "sends rotation again."
                items.append(alarms.reading(news))
            if now_s >= reading_s:
                reading_s = now_s + READING_EVERY_S
                items += [*await _ask_battery(link, alarms), alarms.reading()]
                if assembler.gyro and gyro_silent:
                    await link.send(assembler.gyro.sensor.start)
            while items:
                yield items.pop(0)


async def _ask_battery(link: Link, alarms: BoardAlarms) -> Sequence[SourceItem]:
    if protocol.revision(link.modules, Module.SETTINGS) >= 3:
        await link.send([protocol.READ_BATTERY])  # the reply comes among the samples
        return []
    level = await link.read(protocol.BATTERY_LEVEL)
    return alarms.battery(level[0]) if level and level[0] <= 100 else []


def _text(value: bytes) -> str:
    return "".join(filter(str.isprintable, value.decode("ascii", "ignore"))) or "unknown"


def _check(setting: str, value: float, choices: Sequence[int]) -> None:
    if value not in choices:
        remedy = f"Choose one of {', '.join(map(str, choices))}."
        raise InputError(f"a MetaMotion board has no {setting} of {value}", remedy)
