"""Finds the sensors among named columns, in a table or in a stream."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....rt.errors import InputError
from ....rt.samples import Placement
from ....rt.units import AccUnit, GyroUnit, Unit
from ..hints import Hints
from .headings import AXES, Heading, Quantity, placement_in

ACCELERATIONS = (Quantity.ACC, Quantity.LINEAR, Quantity.BARE)
"""The best first."""


@dataclass(frozen=True)
class Triple:
    """The three axes of one quantity."""

    quantity: Quantity
    columns: tuple[int, ...]
    unit: Unit | None = None
    name: str = ""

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
            found.append(Triple(quantity, tuple(columns), next(iter(units), None), name))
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
        cause = f"--columns names {len(set(columns))} different columns of {len(columns)}"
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


def choose(found: Sequence[Triple], hints: Hints, path: str) -> tuple[list[Triple], list[Triple]]:
    """The accelerometers, and a gyroscope for each or none at all. Without any, the gyroscopes alone."""
    kinds = (*ACCELERATIONS, Quantity.GYRO)
    kind = next(kind for kind in kinds if any(each.quantity is kind for each in found))
    accs = [each for each in found if each.quantity is kind]
    gyros = [each for each in found if each.quantity is Quantity.GYRO]
    several = len(accs) > 1
    if several and hints.stream:
        accs = [each for each in accs if matches(hints.stream, each.name)] or accs
    placements = {each.placement for each in accs} - {None}
    if len(accs) > 1 and (len(placements) < len(accs) or len({each.unit for each in accs}) > 1):
        what = "gyroscopes" if kind is Quantity.GYRO else "accelerometers"
        cause = f"it holds several {what}: {listing([each.name for each in accs])}"
        raise InputError(cause, "Pick one with --stream NAME, or name its columns with --columns.", path)
    accs.sort(key=lambda each: list(Placement).index(each.placement) if each.placement else 0)
    if kind is Quantity.GYRO:
        return [], accs
    if not several and len(gyros) == 1:
        return accs, gyros
    paired = [[gyro for gyro in gyros if _owner(gyro) == _owner(acc)] for acc in accs]
    whole = all(len(each) == 1 for each in paired) and len({each[0].unit for each in paired}) == 1
    return accs, [each[0] for each in paired] if whole else []


def _owner(triple: Triple) -> set[str]:
    return {word for word in triple.name.split() if not word.startswith(("acc", "gyr", "ang", "rot"))}


def matches(wanted: str, name: str) -> bool:
    def bare(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    return bare(wanted) in bare(name)


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:80]) for name in names[:12])
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "")
