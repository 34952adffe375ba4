"""The MetaWear wire format: bytes in, values out. A frame is module, register, payload."""

import math
import struct
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from ...rt.samples import Floats

SERVICE = "326a9000-85cb-9195-d9dd-464cfbbae75a"
COMMAND = "326a9001-85cb-9195-d9dd-464cfbbae75a"
NOTIFY = "326a9006-85cb-9195-d9dd-464cfbbae75a"
BOOTLOADER_SERVICE = "00001530-1212-efde-1523-785feabcd123"
MODEL, FIRMWARE, BATTERY_LEVEL = (f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("2a24", "2a26", "2a19"))

RATES_HZ = (25, 50, 100, 200, 400, 800)
RANGES_G = (2, 4, 8, 16)
RANGES_DPS = (125, 250, 500, 1000, 2000)

FAST_LINK = b"\x11\x09" + struct.pack("<4H", 6, 6, 0, 600)  # 7.5 ms interval, 6 s supervision
READ_BATTERY = b"\x11\x8c"
LED_OFF = b"\x02\x02\x01"
RESET = b"\xfe\x01"
HANG_UP = b"\xfe\x06"


class Module(IntEnum):
    """A part of a board, and the first byte of every command and frame about it."""

    LED = 0x02
    ACCELEROMETER = 0x03
    HAPTIC = 0x08
    DATA_PROCESSOR = 0x09
    SETTINGS = 0x11
    BAROMETER = 0x12
    GYROSCOPE = 0x13
    AMBIENT_LIGHT = 0x14
    MAGNETOMETER = 0x15
    FUSION = 0x19


class Version(NamedTuple):
    """What a module says of itself. For a sensor, `implementation` tells the chip."""

    implementation: int
    revision: int


Modules = Mapping[Module, Version]
"""Those that are present."""


class Chip(NamedTuple):
    """The registers and settings that differ between sensor chips."""

    name: str
    plain_register: int
    packed_register: int
    packed_from_revision: int
    filter_bits: int
    range_bytes: Mapping[float, int]


_GYRO_RANGES: Mapping[float, int] = {2000: 0, 1000: 1, 500: 2, 250: 3, 125: 4}
_CHIPS = {
    (Module.ACCELEROMETER, 1): Chip("BMI160", 0x04, 0x1C, 1, 0x20, {2: 0x03, 4: 0x05, 8: 0x08, 16: 0x0C}),
    (Module.ACCELEROMETER, 4): Chip("BMI270", 0x04, 0x05, 0, 0xA0, {2: 0, 4: 1, 8: 2, 16: 3}),
    (Module.GYROSCOPE, 0): Chip("BMI160", 0x05, 0x07, 1, 0x20, _GYRO_RANGES),
    (Module.GYROSCOPE, 1): Chip("BMI270", 0x04, 0x05, 0, 0x20, _GYRO_RANGES),
}
_OTHER_STOPS = {  # each module's own stop, then each of its subscriptions
    Module.MAGNETOMETER: [b"\x01\x00", b"\x02\x00\x01", b"\x05\x00", b"\x09\x00"],
    Module.BAROMETER: [b"\x04\x00\x00", b"\x01\x00", b"\x02\x00"],
    Module.AMBIENT_LIGHT: [b"\x01\x00", b"\x03\x00"],
    Module.DATA_PROCESSOR: [b"\x03\x00"],
    Module.LED: [LED_OFF[1:]],
}


class SensorSetup:
    """An accelerometer (in g) or a gyroscope (in deg/s), at one rate and range, and its commands."""

    def __init__(self, module: Module, chip: Chip, packed: bool, rate_hz: float, full_scale: float) -> None:
        self.module, self.chip, self.rate_hz, self.full_scale = module, chip, rate_hz, full_scale
        self.frame_samples = 3 if packed else 1
        self.header = bytes([module, chip.packed_register if packed else chip.plain_register])
        """How its data frames begin."""
        rate_bits = 8 + round(math.log2(rate_hz / 100))
        self.config = bytes([chip.filter_bits | rate_bits, chip.range_bytes[full_scale]])
        """The two bytes that set the rate and the range."""
        self.write_config = bytes([module, 0x03]) + self.config
        self.read_config = bytes([module, 0x83])
        self.start = [self.header + b"\x01", bytes([module, 2, 1, 0]), bytes([module, 1, 1])]
        self.stop = [*_switch_off(module), self.header + b"\x00"]

    @classmethod
    def find(cls, modules: Modules, module: Module, rate_hz: float, full_scale: float) -> Self | None:
        """None if the board lacks it, or has a chip that is not known here."""
        version = modules.get(module)
        if version is None or (chip := _CHIPS.get((module, version.implementation))) is None:
            return None
        return cls(module, chip, version.revision >= chip.packed_from_revision, rate_hz, full_scale)

    def decode(self, frame: bytes) -> Floats | None:
        """(samples, 3), oldest first. None for any frame but a whole one of this sensor's."""
        if frame[:2] != self.header or len(frame) != 2 + 6 * self.frame_samples:
            return None
        full_counts = 32768 if self.module is Module.ACCELEROMETER else 32800
        values: Floats = np.frombuffer(frame, "<i2", offset=2) * (self.full_scale / full_counts)
        return values.reshape(-1, 3)


def discover(module: Module) -> bytes:
    """Return the command that asks for a module's `Version`."""
    return bytes([module, 0x80])


def version(reply: bytes) -> Version | None:
    """From the reply to `discover`. None if the module is absent."""
    return Version(reply[2], reply[3]) if len(reply) >= 4 else None


def revision(modules: Modules, module: Module) -> int:
    """-1 if it is absent."""
    return modules[module].revision if module in modules else -1


def model_name(model: str, modules: Modules) -> str:
    """Return the product's name, from its model number and the modules that it has."""
    r_or_rl = "MetaMotionR" if Module.AMBIENT_LIGHT in modules else "MetaMotionRL"
    return {"5": r_or_rl, "6": "MetaMotionC", "8": "MetaMotionS"}.get(model, f"MetaWear model {model!r}")


def quiet(modules: Modules) -> list[bytes]:
    """Stops the streams that an earlier program left on. Its logs, macros and processors are kept."""
    frames = []
    if Module.FUSION in modules:  # first, because it drives the other sensors
        frames += [b"\x19\x01\x00", b"\x19\x03\x00\x7f", *(bytes([0x19, r, 0]) for r in range(0x04, 0x0B))]
    for (module, implementation), chip in _CHIPS.items():
        if module in modules and modules[module].implementation == implementation:
            frames += [*_switch_off(module), bytes([module, chip.plain_register, 0])]
            if modules[module].revision >= chip.packed_from_revision:
                frames.append(bytes([module, chip.packed_register, 0]))
    return frames + [bytes([m]) + stop for m, stops in _OTHER_STOPS.items() if m in modules for stop in stops]


def battery_pct(frame: bytes) -> int | None:
    """Return the charge in a frame, from 0 to 100, or None if the frame is no battery reading."""
    return frame[2] if frame[:2] == READ_BATTERY and len(frame) == 5 and frame[2] <= 100 else None


def flashes(count: int, on_ms: int, period_ms: int) -> list[bytes]:
    """Green, at full brightness. The pattern ends by itself."""
    pattern = struct.pack("<4B5HB", 0, 2, 31, 0, 0, on_ms, 0, period_ms, 0, count)
    return [LED_OFF, b"\x02\x03" + pattern, b"\x02\x01\x01"]


def motor_pulse(duration_ms: int) -> bytes:
    """At full strength."""
    return b"\x08\x01" + struct.pack("<BHB", 248, duration_ms, 0)


def _switch_off(module: Module) -> list[bytes]:
    return [bytes([module, 1, 0]), bytes([module, 2, 0, 1])]
