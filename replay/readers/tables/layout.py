"""Where a table keeps time, motion and labels: by its column names, or by the user's word."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.samples import Floats
from ....rt.units import PER_G, AccUnit, GyroUnit
from ..containers.files import NoRecording
from ..hints import Hints
from ..notes import listing
from ..timing.clocks import Clock, find_clock, own_clocks, rises
from . import cells
from .headings import ACCELERATIONS, Heading, Quantity, heading, indices_of, placement_in, sensor_in
from .sensors import Triple, column_called, named_by_user, triples
from .table import Column, Table


@dataclass(frozen=True, kw_only=True)
class Layout:
    """All that is known of a table before its rows are read. Every format's reader makes one."""

    table: Table
    format: str = "table"
    clock: Clock
    sensors: tuple[Triple, ...]
    freeze: tuple[Column, ...] = ()
    labels: Callable[[Floats, Floats], Floats] | None = None
    """From some rows' times and `freeze` columns to 1, 0 or NaN for each. None if it has no labels."""
    cue: int | None = None
    go_s: tuple[float, ...] = ()
    zero_at: datetime | None = None
    """The instant at which the clock reads 0."""
    pauses_s: Sequence[tuple[float, float]] = ()
    """For each start of a clock that stops during pauses: its reading, and the time paused until then."""
    parts: tuple[Layout, ...] = ()
    """Other sensors of the recording, which are sampled at other times: in the same file, or in others."""
    in_parts: bool = False
    """The app writes a file for each sensor, so that its gyroscope's is no recording."""
    own_zero: bool = False
    """Each of those files counts from its own first sample, so only their dates can align them."""
    padded: bool = False
    """Rows without values stand for a gap."""
    sleeps: bool = False
    """While the sensor lies still, it stops sampling and repeats its last value."""
    usual_units: tuple[AccUnit | float | None, GyroUnit | None] = (None, None)
    """What this kind of device writes, where the file does not say."""
    patient: str | None = None
    doubts: tuple[str, ...] = ()
    """The recording's first notes."""

    @property
    def family(self) -> str:
        """The same for files that may be parts of one recording."""
        return self.format if self.in_parts else ""

    def first(self, *quantities: Quantity) -> Triple | None:
        return next((each for kind in quantities for each in self.sensors if each.quantity is kind), None)

    def noting(self, *doubts: str) -> Layout:
        return replace(self, doubts=(*self.doubts, *doubts))

    def labelled_by(self, column: Column) -> Layout:
        return replace(self, freeze=(column,), labels=lambda _t_s, flags: flags[:, 0])

    def with_sensors(self, change: Callable[[Triple], Triple]) -> Layout:
        return replace(self, sensors=tuple(map(change, self.sensors)))

    def worn(self, words: str) -> Layout:
        """With the placement that `words` name, for sensors whose columns name none."""
        place = placement_in(words) or ""
        return self.with_sensors(lambda s: s if s.placement else replace(s, name=f"{place} {s.name}".strip()))

    def holding(self, quantity: Quantity) -> Layout:
        """For a file of one sensor, whose columns do not say which."""
        return self.with_sensors(lambda each: replace(each, quantity=quantity))


def together(layouts: Sequence[Layout]) -> Layout:
    """The one that holds the best acceleration, with the others as its parts."""
    kinds = (*ACCELERATIONS, Quantity.GYRO)
    main = next((each for kind in kinds for each in layouts if each.first(kind)), layouts[0])
    return replace(main, parts=tuple(each for each in layouts if each is not main))


def layout_of(table: Table, hints: Hints, described: Sequence[Heading] = ()) -> Layout:
    """Return what the header and the hints say. `described` stands in for a header. Raises `InputError`."""
    width = max(table.width, len(table.names))
    headings = [*(described or map(heading, table.names)), *[Heading(Quantity.OTHER)] * width][:width]
    time, sensors = None, list[Triple]()
    if hints.columns:
        time, sensors = named_by_user(hints, table.names, headings, table.path)
    elif not (table.names or described):
        time, sensors = _by_position(table)
    elif sensors := triples(headings, table.path):
        _check_header_fits(table)
    freezes = indices_of(headings, Quantity.FREEZE)
    if hints.freeze_column:
        freezes = [column_called(hints.freeze_column, table.names, width, table.path)]
    clock = replace(find_clock(table, headings, hints, time), padded=table.ragged)
    own = own_clocks(table, headings, sorted(min(each.columns) for each in sensors)) if time is None else {}
    for index, each in enumerate(sensors):
        if its := own.get(min(each.columns)):
            its = replace(its, padded=True, started_at=clock.started_at)
            sensors[index] = replace(each, clock=its.hinted(hints))
    cue = next(iter(indices_of(headings, Quantity.CUE)), None)
    layout = Layout(table=table, clock=clock.hinted(hints), sensors=tuple(sensors), cue=cue)

    if freezes:
        layout = layout.labelled_by(Column(freezes[0], cells.flag))
    elif labels := indices_of(headings, Quantity.LABEL):
        doubt = "The column {!r} was not used. If 1 means a freeze, give {freeze_column}."
        layout = layout.noting(Advice(doubt, table.name(labels[0])))
    if indices_of(headings, Quantity.GYRO) and not hints.columns and not layout.first(Quantity.GYRO):
        doubt = "The gyroscope was left out, as it does not have one column for each of three axes."
        layout = layout.noting(doubt)
    bare = [each.quantity for each in sensors] == [Quantity.BARE]
    return layout.holding(named) if bare and (named := sensor_in(table.file.name)) else layout


def _by_position(table: Table) -> tuple[int | None, list[Triple]]:
    """Without a header: perhaps the time, then acceleration, then rotation if gravity tells them apart."""
    numeric = [*filter(table.numbers, range(table.width))]
    time = numeric.pop(0) if len(numeric) == 4 or (len(numeric) == 7 and rises(table, numeric[0])) else None
    acc, gyro = Triple(Quantity.BARE, tuple(numeric[:3])), Triple(Quantity.GYRO, tuple(numeric[3:]))
    if len(numeric) == 3:
        return time, [acc]
    if len(numeric) == 6:
        size = np.linalg.norm([np.median(np.abs(table.numbers(index))) for index in acc.columns])
        if any(0.7 < size / per_g < 1.5 for per_g in PER_G.values()):
            return time, [acc, gyro]
    return None, []


def _check_header_fits(table: Table) -> None:
    """If it does not, the names stand over the wrong columns."""
    names, width = len(table.names), table.width
    unnamed = sum(bool(table.numbers(index)) for index in range(names, width))
    if (unnamed > 1 and not table.ragged) or (table.delimiter is None and names > width):
        remedy = Advice(
            "If commas mark both decimals and columns, save it with semicolons. If not, number the {columns}."
        )
        cause = f"the header has {names} columns, and the rows have {width}"
        raise table.error(cause, table.first_line, remedy)


def check_is_recording(layout: Layout) -> None:
    """Raise `InputError` unless it holds acceleration, or rotation that is a recording of its own."""
    table, rotates = layout.table, layout.first(Quantity.GYRO)
    used = {index for each in layout.sensors for index in each.columns}
    unused = [name for index, name in enumerate(table.names) if index not in used]
    some = [name for name in unused if heading(name).quantity in ACCELERATIONS]
    lacks_an_axis = any(heading(name).quantity is not Quantity.BARE for name in some)
    if layout.first(*ACCELERATIONS) or (rotates and not (layout.in_parts or lacks_an_axis)):
        return
    name_them = Advice("{columns} TIME,X,Y,Z")
    if not table.names and not layout.sensors and layout.format == "table":
        cause = f"it has {table.width} columns and no header that says which hold the acceleration"
        remedy = Advice("Number them with {}, such as {columns} 1,2,3,4.", name_them)
        raise NoRecording(cause, remedy, table.path, f"line {table.first_line}")
    if some and all(each.quantity is Quantity.GYRO for each in layout.sensors):
        cause = f"three axes of acceleration are needed, and its columns for that are {listing(some)}"
        remedy = Advice("Add what is missing, or name three with {}.", name_them)
        raise InputError(cause, remedy, table.path, "the header")
    whole = "Give the accelerometer's file, or the whole folder or zip."
    alone = " Naming the gyroscope's columns there reads rotation alone." if rotates else ""
    remedy = Advice("{} If it is here, name it with {}.{}", whole, name_them, alone)
    holds = {Quantity.GYRO: "a gyroscope", Quantity.GRAVITY: "the direction of gravity"}
    only = next((holds[each.quantity] for each in layout.sensors if each.quantity in holds), None)
    cause = f"it holds no acceleration, only {only or listing(table.names) or 'other channels'}"
    raise NoRecording(cause, remedy, table.path)
