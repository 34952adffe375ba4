"""Tables in which several devices, or a device's sensors, take turns from row to row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress, pairwise

from ....rt.errors import Advice, InputError
from ..hints import Hints
from ..notes import Notes
from . import cells
from .headings import words_of
from .layout import sensor_in, session_of
from .sensors import ACCELERATIONS, listing, picked
from .table import Column, Rows, Table

_DEVICE = re.compile(r"(device|sensor|imu|node|mac|board)( (name|id|type|tag|address|no|number))?|address")
_PERHAPS = re.compile(r"id|name|tag|unit|source|type|side|foot|leg|location|placement|position")
_MOST_DEVICES = 32


class Part(Table):
    """The rows that hold `label` in one column."""

    def __init__(self, whole: Table, index: int, label: str, expected: Sequence[str]) -> None:
        self.file, self.path, self.names, self.place = whole.file, whole.path, whole.names, whole.place
        self._whole, self._index, self._expected = whole, index, expected
        self.label = label
        own = [row[index].strip() == label for row in whole.dialect.sample]
        sample = tuple(compress(whole.dialect.sample, own))
        self.dialect = replace(whole.dialect, sample=sample, lines=tuple(compress(whole.dialect.lines, own)))

    def rows(self, columns: Sequence[Column], notes: Notes) -> Iterator[Rows]:
        others: set[str] = set()

        @lru_cache(maxsize=_MOST_DEVICES)
        def is_own(cell: str) -> float:
            if len(others) < _MOST_DEVICES and not cells.is_missing(cell):
                others.add(cell.strip())
            return float(cell.strip() == self.label or (len(self._expected) == 1 and cells.is_missing(cell)))

        for rows in self._whole.rows([*columns, Column(self._index, is_own)], notes):
            if (own := rows.values[:, -1] == 1).any():
                yield Rows(rows.values[own, :-1], rows.lines[own], rows.used)
        if late := sorted(others - {*self._expected}):
            notes.add(
                Advice(
                    "Only the rows of {!r} were read. {stream} picks another: {}.", self.label, listing(late)
                )
            )


def parts_of(table: Table, hints: Hints) -> tuple[Table, list[Part]]:
    """The rows of one device and, if its sensors have rows of their own, a table for each of those."""
    sensors: tuple[int, list[str]] | None = None
    for index in range(min(len(table.names), table.dialect.width)):
        if not (labels := _labels(table, index)):
            continue
        kinds = {sensor_in(label) for label in labels}
        if len(kinds) > 1 and kinds & {*ACCELERATIONS}:
            sensors = index, labels
        else:
            table = _picked(table, index, labels, hints)
    if sensors is None:
        return table, []
    index, labels = sensors
    kind = next(kind for kind in ACCELERATIONS if kind in map(sensor_in, labels))
    if len(accs := [label for label in labels if sensor_in(label) is kind]) > 1:
        device = session_of(_picked(table, index, accs, hints).label)
        wanted = [label for label in labels if session_of(label) == device]
    else:
        wanted = labels
    return table, [Part(table, index, label, labels) for label in wanted if sensor_in(label)]


def _labels(table: Table, index: int) -> list[str]:
    """The devices that a column names, if it is such a column."""
    name = " ".join(words_of(table.names[index][:200]))
    if not (_DEVICE.fullmatch(name) or _PERHAPS.fullmatch(name)):
        return []
    sample, opening = (
        table.sample(index),
        [row[index] for row in table.dialect.sample[: table.dialect.opening]],
    )
    labels = list(dict.fromkeys(sample))
    if any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", label) for label in labels):  # a measurement
        return []
    take_turns = sum(a != b for a, b in pairwise(opening)) >= 3
    named = _DEVICE.fullmatch(name) and (name != "sensor" or not all(map(cells.is_number, labels)))
    return labels if (take_turns or named) and len(labels) <= len(sample) / 3 else []


def _picked(table: Table, index: int, labels: list[str], hints: Hints) -> Part:
    if hints.stream and not picked(hints.stream, labels):  # its rows may come later
        return _later(table, index, labels, hints.stream)
    found = picked(hints.stream, labels) if hints.stream else range(len(labels))
    if len(found) > 1:
        raise _several(table, labels)
    return Part(table, index, labels[found[0]], labels)


def _later(table: Table, index: int, labels: list[str], wanted: str) -> Part:
    seen = dict.fromkeys(labels)

    def see(cell: str) -> float:
        if len(seen) < _MOST_DEVICES and not cells.is_missing(cell):
            seen[cell.strip()] = None
        return 0.0

    for _ in table.rows([Column(index, see)], Notes()):
        pass
    found = picked(wanted, [*seen]) or range(len(seen))
    if len(found) > 1:
        raise _several(table, [*seen])
    part = Part(table, index, [*seen][found[0]], [*seen])
    part.dialect = part.dialect if part.dialect.sample else table.dialect  # the devices write alike
    return part


def _several(table: Table, labels: list[str]) -> InputError:
    return InputError(
        f"it holds several devices: {listing(labels)}", Advice("Pick one with {stream} NAME."), table.path
    )
