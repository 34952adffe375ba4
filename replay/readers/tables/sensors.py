"""Finds the sensors among named columns, in a table or in a stream."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ....rt.errors import Advice, InputError
from ....rt.samples import Placement
from ....rt.units import AccUnit, GyroUnit, Unit
from ..hints import Hints
from ..notes import Notes, listing
from ..timing.clocks import Clock
from .headings import ACCELERATIONS, AXES, Heading, Quantity, placement_in, words_of

_T = TypeVar("_T")


@dataclass(frozen=True)
class Triple:
    """The three axes of one quantity."""

    quantity: Quantity
    columns: tuple[int, ...]
    unit: Unit | None = None
    name: str = ""
    spare: int = 0
    """Of a device's versions of one quantity, such as raw and calibrated, the lowest is used."""
    clock: Clock | None = None
    """If it is sampled at other times than the rest of its table."""
    found_in: str = ""
    """For people, where the names of its columns do not say it."""

    @property
    def placement(self) -> Placement | None:
        return placement_in(self.name)

    @property
    def acc_unit(self) -> AccUnit | None:
        return self.unit if isinstance(self.unit, AccUnit) else None

    @property
    def gyro_unit(self) -> GyroUnit | None:
        return self.unit if isinstance(self.unit, GyroUnit) else None


def triples(headings: Sequence[Heading], path: str) -> list[Triple]:
    """Return each sensor that has three axes. Raises `InputError` if their units differ."""
    axes: dict[tuple[Quantity, str], list[int]] = {}
    for index, each in enumerate(headings):
        if each.axis and each.quantity is not Quantity.OTHER:
            axes.setdefault((each.quantity, each.sensor), []).append(index)
    found = []
    for (quantity, name), columns in axes.items():
        units = {headings[index].unit for index in columns} - {None}
        if len(columns) == len({headings[index].axis for index in columns}) == 3:
            if len(units) > 1:
                cause = f"the axes of {name or 'a sensor'} are in different units"
                raise InputError(cause, "Convert them to one unit.", path, "the header")
            columns.sort(key=lambda index: _order(headings[index].axis or ""))
            spare = 2 * bool(re.search(r"\b(uncal\w*|raw)\b", name))
            found.append(Triple(quantity, tuple(columns), next(iter(units), None), name, spare))
    return found


def _order(axis: str) -> int:
    return AXES.index(axis) if axis in AXES else int(axis)


def column_called(name: str, names: Sequence[str], width: int, path: str) -> int:
    spelled = [" ".join(each.lower().split()) for each in names]
    if spelled.count(wanted := " ".join(name.lower().split())) == 1:
        return spelled.index(wanted)
    if name.isdecimal() and len(name) < 6 and 1 <= int(name) <= width:
        return int(name) - 1
    choices = f"a number from 1 to {width}" + (f", or one of: {listing(names)}" if any(names) else "")
    raise InputError(f"there is no single column {name!r}", f"Give {choices}.", path)


def named_by_user(
    hints: Hints, names: Sequence[str], headings: Sequence[Heading], path: str
) -> tuple[int | None, list[Triple]]:
    """The time column, if `--columns` names one, and the sensors."""
    columns = [column_called(name, names, len(headings), path) for name in hints.columns]
    if len(columns) not in (3, 4, 6, 7) or len(set(columns)) < len(columns):
        cause = Advice("{columns} names {} different columns of {}", len(set(columns)), len(columns))
        remedy = "Give the time if there is one, then 3 of acceleration, then 3 or none of rotation."
        raise InputError(cause, remedy, path)
    time = columns.pop(0) if len(columns) % 3 else None
    alone = len(columns) == 3 and all(headings[index].quantity is Quantity.GYRO for index in columns)
    first = Quantity.GYRO if alone and not hints.acc_unit else Quantity.ACC
    kinds = zip((first, Quantity.GYRO), (columns[:3], columns[3:]), strict=True)
    return time, [
        Triple(kind, tuple(axes), headings[axes[0]].unit, headings[axes[0]].sensor)
        for kind, axes in kinds
        if axes
    ]


def choose(
    found: Sequence[Triple], hints: Hints, path: str, notes: Notes
) -> tuple[list[Triple], list[Triple]]:
    """The accelerometers, and a gyroscope for each or none at all. Without any, the gyroscopes alone."""
    gyros = _without_spares([each for each in found if each.quantity is Quantity.GYRO])
    moving = [each for each in found if each.quantity in ACCELERATIONS]
    if not moving:
        return [], _placed(_asked_for(gyros, hints), "gyroscopes", path, notes)
    asked = _asked_for(moving, hints)
    kind = next(kind for kind in ACCELERATIONS if any(each.quantity is kind for each in asked))
    accs = _without_spares([each for each in asked if each.quantity is kind])
    accs = _placed(accs, "accelerometers", path, notes)
    rivals = [each for each in moving if each.quantity is kind]
    if len(rivals) == len(gyros) == 1:
        return accs, gyros
    paired = [gyro for acc in accs if (gyro := _gyroscope_of(acc, rivals, gyros))]
    if len(set(paired)) == len(accs) and len({each.unit for each in paired}) == 1:
        return accs, paired
    if gyros:
        doubt = "No gyroscope was used, as the names do not give each accelerometer one of its own."
        notes.add(Advice("{} Pick a sensor with {stream}, or give {columns}.", doubt))
    return accs, []


def _without_spares(sensors: list[Triple]) -> list[Triple]:
    return [each for each in sensors if each.spare == min(other.spare for other in sensors)]


def _asked_for(sensors: list[Triple], hints: Hints) -> list[Triple]:
    return picked(hints.stream, sensors, lambda each: each.name) or sensors


def _placed(sensors: list[Triple], what: str, path: str, notes: Notes) -> list[Triple]:
    """Several are read together only if `--placement` can pick among them."""
    if len(sensors) == 1:
        return sensors
    placed = [each for place in Placement for each in sensors if each.placement is place]
    if len({each.placement for each in placed}) < 2 or len({each.unit for each in placed}) > 1:
        cause = f"it holds several {what}: {listing([each.name for each in sensors])}"
        remedy = Advice("Pick one with {stream} NAME, or name its columns with {columns}.")
        raise InputError(cause, remedy, path)
    if others := listing([each.name for each in sensors if not each.placement]):
        notes.add(Advice("Sensors in other places were left out, and {stream} picks one: {}.", others))
    return placed


def _gyroscope_of(acc: Triple, rivals: Sequence[Triple], gyros: Sequence[Triple]) -> Triple | None:
    """The one whose name is most like this accelerometer's, unless it is more like a rival's."""

    def likeness(one: Triple, gyro: Triple) -> tuple[int, int]:
        shared = set(one.name.split()) & set(gyro.name.split())
        return -len(_identity(one.name) ^ _identity(gyro.name)), len(shared)

    rivals = [each for each in rivals if each.spare == acc.spare]
    own = [gyro for gyro in gyros if one_device(acc.name, gyro.name)]
    own = [gyro for gyro in own if likeness(acc, gyro) == max(likeness(each, gyro) for each in rivals)]
    best = [gyro for gyro in own if likeness(acc, gyro) == max(likeness(acc, each) for each in own)]
    return best[0] if len(best) == 1 else None


def _identity(name: str) -> set[str]:
    """The words that tell devices apart: numbers, sides and places."""
    words = {word for word in words_of(name) if re.fullmatch(r"\d+|l|r|left|right|foot|sternum|chest", word)}
    return words | {*filter(None, [placement_in(name)])}


def one_device(name: str, other: str) -> bool:
    """Whether nothing in two sensors' names says that they are of different devices."""
    return _identity(name) <= _identity(other) or _identity(other) <= _identity(name)


def picked(wanted: str | None, choices: Sequence[_T], name: Callable[[_T], str] = str) -> list[_T]:
    """The choices whose name is `wanted`, else those with it as whole words, else those with it anywhere."""
    if not wanted:
        return []
    words, spelled = " ".join(words_of(wanted)), [(each, " ".join(words_of(name(each)))) for each in choices]
    return (
        [each for each, text in spelled if text == words]
        or [each for each, text in spelled if f" {words} " in f" {text} "]
        or [each for each in choices if matches(wanted, name(each))]
    )


def matches(wanted: str, name: str) -> bool:
    def bare(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    return bare(wanted) in bare(name)
