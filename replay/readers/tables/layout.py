"""Where a table keeps time, motion and labels: by its column names, or by the user's word."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.samples import Floats
from ....rt.units import PER_G, AccUnit, GyroUnit
from ..containers.files import NoRecording
from ..hints import Hints
from ..timing.clocks import Clock, find_clock, own_clocks, rises
from .headings import Heading, Quantity, heading, placement_in
from .sensors import ACCELERATIONS, Triple, column_called, listing, named_by_user, triples
from .table import Column, Table

_SENSOR_NAMES = {
    Quantity.LINEAR: r"linear[ _]?acc[^\W\d_]*|linear[^\W\d_]*|without[ _]g(?:ravity)?",
    Quantity.ACC: r"(?:total)?(?:acc|acel|beschleun)[^\W\d_]*|with[ _]g(?:ravity)?",
    Quantity.GYRO: r"(?:gyr|giro)[^\W\d_]*",
    Quantity.GRAVITY: r"gravity",
    Quantity.OTHER: r"magnet[^\W\d_]*|compass|orientation|quaternion|euler",
}
_SENSOR_NAME = re.compile("|".join(f"(?P<{kind.name}>{names})" for kind, names in _SENSOR_NAMES.items()))


@dataclass(frozen=True, kw_only=True)
class Layout:
    table: Table
    format: str = "table"
    clock: Clock
    clocks: Mapping[int, Clock] = field(default_factory=dict)
    """Of the sensors that have their own, by their first column."""
    sensors: tuple[Triple, ...]
    freeze: int | None = None
    cue: int | None = None
    started_at: datetime | None = None
    """The instant at which the clock reads 0."""
    go_s: tuple[float, ...] = ()
    labels: Callable[[Floats], Floats] | None = None
    """From outside the table, by the time in column 0."""
    in_parts: bool = False
    """The app writes a file for each sensor, so that its gyroscope's is no recording."""
    padded: bool = False
    """Rows without values stand for a gap."""
    parts: tuple["Layout", ...] = ()
    """Other sensors in the same file, which are sampled at other times."""
    usual_units: tuple[AccUnit | float | None, GyroUnit | None] = (None, None)
    """What this kind of device writes, where the file does not say."""
    sleeps: bool = False
    patient: str | None = None
    doubts: tuple[str, ...] = ()

    @property
    def family(self) -> str:
        """The same for files that may be parts of one recording."""
        return self.format if self.in_parts else ""

    def first(self, *quantities: Quantity) -> Triple | None:
        return next((each for kind in quantities for each in self.sensors if each.quantity is kind), None)

    def clock_of(self, sensor: Triple) -> Clock:
        return self.clocks.get(min(sensor.columns), self.clock)

    def worn(self, words: str) -> "Layout":
        """With the placement that `words` name, for sensors whose columns name none."""
        place = placement_in(words) or ""
        named = (
            each if each.placement else replace(each, name=f"{place} {each.name}".strip())
            for each in self.sensors
        )
        return replace(self, sensors=tuple(named))

    def holding(self, quantity: Quantity) -> "Layout":
        """For a file of one sensor, whose columns do not say which."""
        return replace(self, sensors=tuple(replace(each, quantity=quantity) for each in self.sensors))


def together(layouts: Sequence[Layout]) -> Layout:
    """The one that holds the best acceleration, with the others as its parts."""
    kinds = (*ACCELERATIONS, Quantity.GYRO)
    main = next((each for kind in kinds for each in layouts if each.first(kind)), layouts[0])
    return replace(main, parts=tuple(each for each in layouts if each is not main))


def sensor_in(file_name: str) -> Quantity | None:
    """Apps put the sensor after the user's own words, so the last one counts."""
    found = [match.lastgroup for match in _SENSOR_NAME.finditer(file_name.lower())]
    return Quantity[found[-1]] if found and found[-1] else None


def session_of(file_name: str) -> str:
    """What is left of a name without its sensor and rate: the same for all the files of a recording."""
    name = re.sub(r"[\d.]+ ?hz|uncalibrated|\.(csv|tsv|txt)(\.gz)?$", "", file_name.lower())
    last = [*_SENSOR_NAME.finditer(name)][-1:]
    return re.sub(r"[\W_]+", "", name[: last[0].start()] + name[last[0].end() :] if last else name)


def layout_of(
    table: Table, hints: Hints, described: Sequence[Heading] = (), *, padded: bool = False
) -> Layout:
    """`described` stands in for a header. With `padded`, a sensor's columns may end early."""
    width = max(table.dialect.width, len(table.names))
    headings = [*(described or map(heading, table.names)), *[Heading(Quantity.OTHER)] * width][:width]
    time, sensors = None, list[Triple]()
    if hints.columns:
        time, sensors = named_by_user(hints, table.names, headings, table.path)
    elif table.names or described:
        sensors = triples(headings, table.path)
        if sensors:
            _check_header_fits(table)
    else:
        time, sensors = _by_position(table)

    def column(quantity: Quantity) -> int | None:
        return next((index for index, each in enumerate(headings) if each.quantity is quantity), None)

    freeze, doubts = column(Quantity.FREEZE), list[str]()
    if hints.freeze_column:
        freeze = column_called(hints.freeze_column, table.names, width, table.path)
    elif freeze is None and (label := column(Quantity.LABEL)) is not None:
        doubts.append(
            Advice(
                "The column {!r} was not used. If 1 means a freeze, give {freeze_column}.", table.name(label)
            )
        )
    if (
        column(Quantity.GYRO) is not None
        and not hints.columns
        and not any(each.quantity is Quantity.GYRO for each in sensors)
    ):
        doubts.append("The gyroscope was left out, as it does not have one column for each of three axes.")
    clock = replace(find_clock(table, headings, hints, time), padded=padded)
    own = own_clocks(table, headings, sorted(min(each.columns) for each in sensors)) if time is None else {}
    layout = Layout(
        table=table,
        clock=clock.hinted(hints),
        clocks={
            first: replace(each, padded=True, started_at=clock.started_at).hinted(hints)
            for first, each in own.items()
        },
        sensors=tuple(sensors),
        freeze=freeze,
        cue=column(Quantity.CUE),
        doubts=tuple(doubts),
    )
    bare = [each.quantity for each in sensors] == [Quantity.BARE]
    return layout.holding(named) if bare and (named := sensor_in(table.file.name)) else layout


def _by_position(table: Table) -> tuple[int | None, list[Triple]]:
    """Without a header: perhaps the time, then acceleration, then rotation if gravity tells them apart."""
    numeric = [index for index in range(table.dialect.width) if table.numbers(Column(index))]
    time = numeric.pop(0) if len(numeric) == 4 or (len(numeric) == 7 and rises(table, numeric[0])) else None
    if len(numeric) == 3:
        return time, [Triple(Quantity.BARE, tuple(numeric))]
    if len(numeric) == 6:
        size = np.linalg.norm([np.median(np.abs(table.numbers(Column(index)))) for index in numeric[:3]])
        if any(0.7 < size / per_g < 1.5 for per_g in PER_G.values()):
            return time, [
                Triple(Quantity.BARE, tuple(numeric[:3])),
                Triple(Quantity.GYRO, tuple(numeric[3:])),
            ]
    return None, []


def _check_header_fits(table: Table) -> None:
    """If it does not, the names stand over the wrong columns."""
    names, width = len(table.names), table.dialect.width
    unnamed = sum(bool(table.numbers(Column(index))) for index in range(names, width))
    if (unnamed > 1 and not table.ragged) or (table.dialect.delimiter is None and names > width):
        remedy = Advice(
            "If commas mark both decimals and columns, save it with semicolons. If not, number the {columns}."
        )
        place = f"line {table.dialect.first_line}"
        raise InputError(
            f"the header has {names} columns, and the rows have {width}", remedy, table.path, place
        )


def refusal_of(layout: Layout, *, accompanied: bool = False) -> InputError | None:
    """Why this table is no recording, if it is none. `accompanied`: its acceleration is in another file."""
    if layout.first(*ACCELERATIONS):
        return None
    table, name_them = layout.table, Advice("{columns} TIME,X,Y,Z")
    used = {index for each in layout.sensors for index in each.columns}
    some = [
        name
        for i, name in enumerate(table.names)
        if i not in used and heading(name).quantity in ACCELERATIONS
    ]
    partial = any(heading(name).quantity is not Quantity.BARE for name in some)
    if layout.first(Quantity.GYRO) and not (layout.in_parts or accompanied or partial):
        return None
    if not table.names and not layout.sensors and layout.format == "table":
        cause = f"it has {table.dialect.width} columns and no header that says which hold the acceleration"
        place = f"line {table.dialect.first_line}"
        return NoRecording(
            cause, Advice("Number them with {}, such as {columns} 1,2,3,4.", name_them), table.path, place
        )
    if some and all(each.quantity is Quantity.GYRO for each in layout.sensors):
        cause = f"three axes of acceleration are needed, and its columns for that are {listing(some)}"
        return InputError(
            cause, Advice("Add what is missing, or name three with {}.", name_them), table.path, "the header"
        )
    remedy = Advice(
        "Give the accelerometer's file, or the whole folder or zip. If it is here, name it with {}.",
        name_them,
    )
    if layout.first(Quantity.GYRO):
        remedy = Advice("{} Naming the gyroscope's columns there reads rotation alone.", remedy)
    holds = {Quantity.GYRO: "a gyroscope", Quantity.GRAVITY: "the direction of gravity"}
    only = next((holds[each.quantity] for each in layout.sensors if each.quantity in holds), None)
    return NoRecording(
        f"it holds no acceleration, only {only or listing(table.names) or 'other channels'}",
        remedy,
        table.path,
    )
