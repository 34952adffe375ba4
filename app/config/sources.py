"""Live sensors: their settings, their flags, and the sources that they describe.

A kind of sensor is an entry in `KINDS`, with its keys in `SensorEntry` and its flags in `FLAGS`.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, Self

from pydantic import Field, SecretStr, StrictInt, ValidationError, field_validator, model_validator

from ...devices.lsl import LslSource
from ...devices.metamotion import MetaMotionSource
from ...devices.mqtt import MqttSource
from ...devices.phone import PhoneSource, SensorLoggerSource
from ...devices.serial import SerialSource
from ...rt.errors import InputError
from ...rt.protocols import Source
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Placement
from ...rt.units import TimeUnit, to_dps, to_g
from .settings import Flag, Section, flag

DEFAULT_PATIENT = "patient"
NAMING_FLAGS = "--phone, --ble ADDRESS, --lsl NAME, --serial PORT or --mqtt-samples"


class SensorKind(NamedTuple):
    noun: str
    names: tuple[str, ...]
    """The keys that make a sensor one of this kind."""
    settings: tuple[str, ...]
    """Its other keys, besides `placement`."""
    build: Callable[..., Source]
    """Takes the patient's ID, then the keys that were given. It opens nothing."""


_UNITS = ("rate_hz", "acc_unit", "gyro_unit", "gravity")

BOARD = SensorKind(
    "a board",
    ("ble",),
    ("rate_hz", "range_g", "gyro", "gyro_range_dps"),
    lambda _, ble, **rest: MetaMotionSource(ble, **rest),
)
LSL = SensorKind(
    "an LSL stream",
    ("lsl", "lsl_type", "source_id"),
    ("columns", *_UNITS),
    lambda _, lsl=None, lsl_type=None, **rest: LslSource(lsl, type=lsl_type, **rest),
)
SERIAL = SensorKind(
    "a serial port",
    ("serial",),
    ("baud", "time_unit", *_UNITS),
    lambda _, serial, **rest: SerialSource(serial, **rest),
)
MQTT = SensorKind(
    "samples over MQTT",
    ("mqtt_samples", "mqtt_sensor"),
    ("time_unit", *_UNITS),
    lambda id, mqtt_samples=True, mqtt_sensor=None, **rest: MqttSource(id, mqtt_sensor, **rest),
)
PHONE = SensorKind("a phone", ("phone",), ("rate_hz", "secret"), lambda _, phone, **rest: PhoneSource(**rest))
SENSOR_LOGGER = SensorKind(
    "Sensor Logger",
    ("sensor_logger",),
    ("rate_hz", "secret"),
    lambda _, sensor_logger, **rest: SensorLoggerSource(**rest),
)
KINDS = (BOARD, LSL, SERIAL, MQTT, PHONE, SENSOR_LOGGER)


def _flag(name: str, key: str, help: str, metavar: str | None = None, **options: Any) -> Flag:
    return flag(name, f"sensors.{key}", help=help, metavar=metavar, **options)


_PLACED = "Repeat it for several sensors, each with a placement such as @ankle."
_LISTENS = "Listens on the local network."

FLAGS: list[Flag] = [
    _flag("--phone", "phone", f"A phone's browser as sensor and cue player. {_LISTENS}", is_flag=True),
    _flag("--sensor-logger", "sensor_logger", f"The Sensor Logger app's HTTP push. {_LISTENS}", is_flag=True),
    _flag("--ble", "ble", f"A MetaMotion board. {_PLACED}", "ADDRESS", multiple=True),
    _flag("--lsl", "lsl", f"An LSL stream. {_PLACED}", "NAME", multiple=True),
    _flag("--lsl-type", "lsl_type", "The LSL stream of this type.", "TYPE", multiple=True),
    _flag("--serial", "serial", f"A port with rows of plain CSV. {_PLACED}", "PORT", multiple=True),
    _flag("--mqtt-samples", "mqtt_samples", "Take samples from fogwatch/PATIENT/samples.", is_flag=True),
    _flag(
        "--mqtt-sensor",
        "mqtt_sensor",
        f"The same, from the sensor of this name. {_PLACED}",
        "NAME",
        multiple=True,
    ),
    _flag("--rate", "rate_hz", "A board's (default 100), or another sensor's true rate.", "HZ", type=float),
    _flag("--range", "range_g", "A board's: 2, 4, 8 (default) or 16.", "G", type=float),
    _flag("--gyro/--no-gyro", "gyro", "A board's gyroscope: on by default. Off saves battery."),
    _flag("--baud", "baud", "A serial port's speed. Default: 115200.", "N", type=int),
    _flag("--columns", "columns", "A stream's channels, by label or by number from 1.", "X,Y,Z[,GX,GY,GZ]"),
    _flag("--time-unit", "time_unit", "Of a microcontroller's time stamps. Default: s.", "s|ms|us|ns"),
    _flag("--acc-unit", "acc_unit", "The unit that a sensor sends. N is the reading for 1 g.", "g|mg|m/s2|N"),
    _flag("--gyro-unit", "gyro_unit", "The unit that a sensor sends.", "deg/s|rad/s"),
]
"""Their keys start with `sensors.`."""


class SensorEntry(Section):
    ble: str | None = None
    lsl: str | None = Field(default=None, min_length=1)
    lsl_type: str | None = Field(default=None, min_length=1)
    source_id: str | None = Field(default=None, min_length=1)
    serial: str | None = Field(default=None, pattern=r"^[^\x00-\x1f]+$")
    mqtt_samples: bool = False
    mqtt_sensor: str | None = Field(default=None, min_length=1)
    phone: bool = False
    sensor_logger: bool = False
    placement: Placement | None = None
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    range_g: float | None = None
    gyro: bool | None = None
    gyro_range_dps: float | None = None
    baud: int | None = Field(default=None, ge=1200, le=100_000_000)
    columns: tuple[StrictInt | str, ...] | None = None
    time_unit: TimeUnit | None = None
    acc_unit: float | str | None = Field(default=None, union_mode="left_to_right")
    gyro_unit: str | None = None
    gravity: bool | None = None
    secret: SecretStr | None = None

    @field_validator("placement", mode="before")
    @classmethod
    def _in_any_case(cls, value: object) -> object:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("columns", mode="before")
    @classmethod
    def _three_or_six(cls, value: object) -> object:
        columns = value.split(",") if isinstance(value, str) else value
        if not isinstance(columns, list | tuple) or len(columns) not in (3, 6):
            raise ValueError("it takes three channels, or six with rotation")
        if not all(type(column) in (int, str) for column in columns):
            raise ValueError("a channel is a label, or a whole number from 1")
        return columns

    @field_validator("acc_unit")
    @classmethod
    def _of_acceleration(cls, unit: float | str) -> float | str:
        if not (to_g(unit) if isinstance(unit, str) else unit > 1e-6):
            raise ValueError(f"{unit!r} is not g, mg, m/s2 or the reading for 1 g")
        return unit

    @field_validator("gyro_unit")
    @classmethod
    def _of_rotation(cls, unit: str) -> str:
        if not to_dps(unit):
            raise ValueError(f"{unit!r} is not deg/s or rad/s")
        return unit

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        given = self._given.keys()
        if sum(not given.isdisjoint(kind.names) for kind in KINDS) != 1:
            keys = ", ".join(f"`{kind.names[0]}`" for kind in KINDS)
            raise ValueError(f"a sensor needs exactly one of {keys}")
        if foreign := sorted(given - {*self.kind.names, *self.kind.settings, "placement"}):
            raise ValueError(f"`{foreign[0]}` is a setting of {_takers(foreign[0])} only")
        try:
            self.source()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    @cached_property
    def kind(self) -> SensorKind:
        given = self._given.keys()
        return next(kind for kind in KINDS if not given.isdisjoint(kind.names))

    def source(self, patient: str = DEFAULT_PATIENT) -> Source:
        """Opens nothing until it is streamed."""
        return self.kind.build(patient, **self._given)

    def same_as(self, other: "SensorEntry", *, one_patient: bool = True) -> bool:
        """Whether both would get the same samples."""
        if self.kind is not other.kind:
            return False
        if self.serial and other.serial:  # /dev/serial/by-id holds links
            return os.path.realpath(self.serial) == os.path.realpath(other.serial)
        if self.kind is LSL:  # two sensors may share a stream by using different channels
            ours, theirs = self._given, other._given
            both = ours.keys() & theirs.keys() & {*LSL.names, "columns"}
            return bool(both - {"columns"}) and all(ours[key] == theirs[key] for key in both)
        if self.ble and other.ble:
            return self.ble.strip().upper() == other.ble.strip().upper()
        names = {self.mqtt_sensor, other.mqtt_sensor}  # one without a name takes every message
        return self.kind is MQTT and one_patient and (len(names) == 1 or None in names)

    def tuned(self, table: Mapping[str, Any], placement: Placement | None = None) -> "SensorEntry":
        """With those of the flags that suit its kind."""
        over = {key: table[key] for key in self.kind.settings if key in table}
        return _from_flags(self._given | over | ({"placement": placement} if placement else {}))

    @cached_property
    def _given(self) -> dict[str, Any]:
        given = self.model_dump(exclude_defaults=True)
        return given | {"secret": self.secret.get_secret_value()} if self.secret is not None else given


def named_by_flags(table: Mapping[str, Any], placement: Placement | None) -> list[SensorEntry]:
    """`table` is the `sensors` table of the flags. `placement` serves those that have no `@`."""
    sensors: list[SensorEntry] = []
    for key in (key for kind in KINDS for key in kind.names if table.get(key)):
        for name, place in [(True, None)] if table[key] is True else map(_split, table[key]):
            sensor = _from_flags({key: name}).tuned(table, place or placement)
            if any(map(sensor.same_as, sensors)):
                raise InputError(f"the sensor {name!r} is given twice", "Give each sensor once.")
            sensors.append(sensor)
    if sensors:
        check_used(table, sensors)
    return sensors


def sensors_from_flags(
    table: Mapping[str, Any], placement: Placement | None, patient: str = DEFAULT_PATIENT
) -> list[Source]:
    """Empty if the flags name no sensor."""
    return [sensor.source(patient) for sensor in named_by_flags(table, placement)]


def check_used(table: Mapping[str, Any], sensors: Sequence[SensorEntry]) -> None:
    """Raises `InputError` for a flag that none of the sensors can take."""
    settings = {key for kind in KINDS for key in kind.settings}
    if unused := sorted(
        settings & table.keys() - {key for sensor in sensors for key in sensor.kind.settings}
    ):
        raise InputError(
            f"{_flag_of(unused[0])} is for {_takers(unused[0])}, and there is none", "Leave it out."
        )


def _takers(key: str) -> str:
    return " or ".join(kind.noun for kind in KINDS if key in kind.settings)


def _split(text: str) -> tuple[str, Placement | None]:
    name, at, place = text.rpartition("@")
    with suppress(ValueError):  # a stream's own name may hold an @
        if at:
            return name, Placement(place.lower())
    return text, None


def _from_flags(settings: Mapping[str, Any]) -> SensorEntry:
    try:
        return SensorEntry.model_validate(settings)
    except ValidationError as error:
        mistake = error.errors()[0]
        place = _flag_of(str(mistake["loc"][0])) if mistake["loc"] else None
        raise InputError(mistake["msg"].removeprefix("Value error, "), "See --help.", place) from None


def _flag_of(key: str) -> str:
    return "--" + key.removesuffix("_hz").removesuffix("_g").replace("_", "-")
