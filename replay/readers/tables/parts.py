"""Tables in which several devices, or a device's sensors, take turns from row to row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress, pairwise

from ....rt.errors import Advice, InputError
from ..hints import Hints
from ..notes import Notes, listing
from . import cells
from .headings import ACCELERATIONS, sensor_in, session_of, words_of
from .sensors import picked
from .table import Column, Rows, Table

_DEVICE = re.compile(r"(device|sensor|imu|node|mac|board)( (name|id|type|tag|address|no|number))?|address")
_PERHAPS = re.compile(r"id|name|tag|unit|source|type|side|foot|leg|location|placement|position")
_MOST_DEVICES = 32


def parts_of(table: Table, hints: Hints) -> tuple[Table, list[Table]]:
    """The rows of one device and, if its sensors have rows of their own, a table for each of those."""
    sensors: tuple[int, list[str]] | None = None
    for index in range(min(len(table.names), table.width)):
        labels = _labels(table, index)
        kinds = {sensor_in(label) for label in labels}
        if len(kinds) > 1 and kinds & {*ACCELERATIONS}:
            sensors = index, labels
        elif labels:
            table = _picked(table, index, labels, hints.stream)
    if sensors is None:
        return table, []
    index, labels = sensors
    wanted = [label for label in labels if sensor_in(label)]
    kind = next(kind for kind in ACCELERATIONS if kind in map(sensor_in, labels))
    if len(accs := [label for label in labels if sensor_in(label) is kind]) > 1:
        device = session_of(_picked(table, index, accs, hints.stream).label)
        wanted = [label for label in wanted if session_of(label) == device]
    return table, [_part(table, index, label, labels) for label in wanted]


def _labels(table: Table, index: int) -> list[str]:
    """The devices that a column names, if it is such a column."""
    name = " ".join(words_of(table.names[index][:200]))
    if not (_DEVICE.fullmatch(name) or _PERHAPS.fullmatch(name)):
        return []
    sample = table.sample(index)
    labels = list(dict.fromkeys(sample))
    if any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", label) for label in labels):  # a measurement
        return []
    take_turns = sum(a[index] != b[index] for a, b in pairwise(table.excerpt[: len(table.lines)])) >= 3
    named = _DEVICE.fullmatch(name) and (name != "sensor" or not all(map(cells.is_number, labels)))
    return labels if (take_turns or named) and len(labels) <= len(sample) / 3 else []


def _picked(table: Table, index: int, labels: list[str], stream: str | None) -> Table:
    """The rows of the only device, or of the one that `--stream` names."""
    if stream and not picked(stream, labels):  # its rows may come later
        seen = dict.fromkeys(labels)
        for _ in table.rows([_watched(index, seen)], Notes()):
            pass
        labels = [*seen]
    if len(found := picked(stream, labels) or labels) > 1:
        remedy = Advice("Pick one with {stream} NAME.")
        raise InputError(f"it holds several devices: {listing(labels)}", remedy, table.path)
    return _part(table, index, found[0], labels)


def _watched(index: int, seen: dict[str, None], wanted: str = "", *, or_blank: bool = False) -> Column:
    """A column of labels that reads 1 where it holds `wanted`. Each label that it meets goes into `seen`."""

    @lru_cache(maxsize=_MOST_DEVICES)
    def is_wanted(cell: str) -> float:
        if len(seen) < _MOST_DEVICES and not cells.is_missing(cell):
            seen[cell.strip()] = None
        return float(cell.strip() == wanted or (or_blank and cells.is_missing(cell)))

    return Column(index, is_wanted)


def _part(whole: Table, index: int, label: str, expected: Sequence[str]) -> Table:
    """The rows that hold `label` in one column. A note names any label that was not `expected` there."""

    def read(_: Table, columns: Sequence[Column], notes: Notes) -> Iterator[Rows]:
        seen: dict[str, None] = {}
        for rows in whole.rows([*columns, _watched(index, seen, label, or_blank=len(expected) == 1)], notes):
            if (own := rows.values[:, -1] == 1).any():
                yield Rows(rows.values[own, :-1], rows.lines[own], rows.used)
        if late := listing(sorted(seen.keys() - expected)):
            notes.add(Advice("Only the rows of {!r} were read. {stream} picks another: {}.", label, late))

    part = replace(whole, reader=read, label=label)
    own = [row[index].strip() == label for row in whole.excerpt]
    if not any(own):  # its rows come later, and the devices write alike
        return part
    return replace(part, excerpt=[*compress(whole.excerpt, own)], lines=[*compress(whole.lines, own)])
