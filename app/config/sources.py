"""Live sensors: their settings, their flags, and the sources that they describe."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from pydantic import Field, StrictInt, ValidationError, field_validator, model_validator

from ...devices.lsl import LslSource
from ...devices.lsl.channels import to_dps, to_g
from ...devices.metamotion import MetaMotionSource
from ...rt.errors import InputError
from ...rt.protocols import Source
from ...rt.samples import MAX_RATE_HZ, MIN_RATE_HZ, Placement
from .settings import Flag, Section, flag

_PLACED = "Repeat it for several sensors, each with @ankle, @thigh, @back or @wrist."

FLAGS: list[Flag] = [
    flag("--ble", "sensors.ble", multiple=True, metavar="ADDRESS", help=f"A MetaMotion board. {_PLACED}"),
    flag("--lsl", "sensors.lsl", multiple=True, metavar="NAME", help=f"An LSL stream. {_PLACED}"),
    flag(
        "--lsl-type", "sensors.lsl_type", multiple=True, metavar="TYPE", help="The LSL stream of this type."
    ),
    flag(
        "--rate",
        "sensors.rate_hz",
        type=float,
        metavar="HZ",
        help="A board's (100), or a stream's true rate.",
    ),
    flag("--range", "sensors.range_g", type=float, metavar="G", help="A board's: 2, 4, 8 (default) or 16."),
    flag("--gyro/--no-gyro", "sensors.gyro", help="Take a board's gyroscope too. No detector needs it."),
    flag(
        "--columns",
        "sensors.columns",
        metavar="X,Y,Z[,GX,GY,GZ]",
        help="A stream's channels, by label or by number from 1.",
    ),
    flag(
        "--acc-unit", "sensors.acc_unit", metavar="g|mg|m/s2|N", help="A stream's. N is the reading for 1 g."
    ),
    flag("--gyro-unit", "sensors.gyro_unit", metavar="deg/s|rad/s", help="A stream's."),
]
"""Their keys start with `sensors.`."""

_STREAM_NAMES = {"lsl", "lsl_type", "source_id"}
_BOARD_ONLY = {"range_g", "gyro", "gyro_range_dps"}
_STREAM_ONLY = {"columns", "acc_unit", "gyro_unit", "gravity"}


class Sensor(Section):
    ble: str | None = None
    lsl: str | None = Field(default=None, min_length=1)
    lsl_type: str | None = Field(default=None, min_length=1)
    source_id: str | None = Field(default=None, min_length=1)
    placement: Placement | None = None
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    range_g: float | None = None
    gyro: bool | None = None
    gyro_range_dps: float | None = None
    columns: tuple[StrictInt | str, ...] | None = None
    acc_unit: float | str | None = Field(default=None, union_mode="left_to_right")
    gyro_unit: str | None = None
    gravity: bool | None = None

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
        given, board = self.model_fields_set, self.ble is not None
        if board == bool(given & _STREAM_NAMES):
            raise ValueError("a sensor needs either `ble`, or `lsl`, `lsl_type` or `source_id`")
        if foreign := sorted(given & (_STREAM_ONLY if board else _BOARD_ONLY)):
            raise ValueError(f"`{foreign[0]}` is a setting of {'an LSL stream' if board else 'a board'} only")
        try:
            self.source()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def source(self) -> LslSource | MetaMotionSource:
        """Opens nothing until it is streamed."""
        settings = self.model_dump(exclude_none=True, exclude={"ble", "lsl", "lsl_type"})
        if self.ble is not None:
            return MetaMotionSource(self.ble, **settings)
        return LslSource(self.lsl, type=self.lsl_type, **settings)

    def same_as(self, other: "Sensor") -> bool:
        """Both would get the same samples. Two sensors may share a stream by using different channels."""
        if self.ble is not None or other.ble is not None:
            return self.source().name == other.source().name

        def differ(key: str) -> bool:
            ours, theirs = getattr(self, key), getattr(other, key)
            return ours is not None and theirs is not None and ours != theirs

        shared = any(
            getattr(self, key) and getattr(self, key) == getattr(other, key) for key in _STREAM_NAMES
        )
        return shared and not any(map(differ, [*_STREAM_NAMES, "columns"]))

    def tuned(self, table: Mapping[str, Any], placement: Placement | None = None) -> "Sensor":
        """With those of the flags that suit its kind."""
        suited = {"rate_hz"} | (_STREAM_ONLY if self.ble is None else _BOARD_ONLY)
        over = {key: table[key] for key in suited & table.keys()} | (
            {"placement": placement} if placement else {}
        )
        return _from_flags(self.model_dump(exclude_none=True) | over)


def named_by_flags(table: Mapping[str, Any], placement: Placement | None) -> list[Sensor]:
    """`table` is the `sensors` table of the flags. `placement` serves those that have no `@`."""
    sensors: list[Sensor] = []
    for key in ("ble", "lsl", "lsl_type"):
        for text in table.get(key, ()):
            name, place = _split(text)
            sensor = _from_flags({key: name}).tuned(table, place or placement)
            if any(map(sensor.same_as, sensors)):
                raise InputError(f"the sensor {name!r} is given twice", "Give each sensor once.")
            sensors.append(sensor)
    if sensors:
        check_used(table, sensors)
    return sensors


def sensors_from_flags(table: Mapping[str, Any], placement: Placement | None) -> list[Source]:
    """Empty if the flags name no sensor."""
    return [sensor.source() for sensor in named_by_flags(table, placement)]


def check_used(table: Mapping[str, Any], sensors: Sequence[Sensor]) -> None:
    """A flag that no sensor can take must not pass in silence."""
    for keys, board in ((_BOARD_ONLY, True), (_STREAM_ONLY, False)):
        if (given := sorted(keys & table.keys())) and board not in {s.ble is not None for s in sensors}:
            kind = "a board" if board else "an LSL stream"
            raise InputError(f"{_flag_of(given[0])} is for {kind}, and there is none", "Leave it out.")


def _split(text: str) -> tuple[str, Placement | None]:
    name, at, place = text.rpartition("@")
    with suppress(ValueError):  # a stream's own name may hold an @
        if at:
            return name, Placement(place.lower())
    return text, None


def _from_flags(settings: Mapping[str, Any]) -> Sensor:
    try:
        return Sensor.model_validate(settings)
    except ValidationError as error:
        mistake = error.errors()[0]
        place = _flag_of(str(mistake["loc"][0])) if mistake["loc"] else None
        raise InputError(mistake["msg"].removeprefix("Value error, "), "See --help.", place) from None


def _flag_of(key: str) -> str:
    return "--" + key.removesuffix("_hz").removesuffix("_g").replace("_", "-")
