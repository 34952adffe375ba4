"""A table of any length and any format: a sample of its cells to judge it by, and a way to read its rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....rt.errors import InputError
from ....rt.samples import Floats
from ..containers.files import File
from ..notes import Notes
from . import cells

OPENING_ROWS, LATER_ROWS = 20, 40
"""About how many rows `Table.excerpt` holds from the start, and from further on."""


@dataclass(frozen=True)
class Column:
    index: int
    parse: Callable[[str], float] | None = None
    """For what is not a plain number. Its `ValueError` says what was expected."""
    dated: bool = False
    """`parse` gives the seconds of a date or a time of day."""


class Rows(NamedTuple):
    values: Floats
    """(rows, columns)"""
    lines: NDArray[np.intp]
    used: float
    """How much of the file has been read, from 0 to 1."""

    def take(self, which: Any) -> Rows:
        """The rows that a slice, a mask or some indices pick."""
        return Rows(self.values[which], self.lines[which], self.used)


@dataclass(frozen=True, kw_only=True)
class Table:
    """`text_table` makes one of a text file, and `array_table` of anything else."""

    file: File
    reader: Callable[[Table, Sequence[Column], Notes], Iterator[Rows]]
    names: tuple[str, ...]
    """Empty if there is no header."""
    width: int
    excerpt: Sequence[list[str]]
    """The first rows of cells and some later ones, each `width` long."""
    lines: Sequence[int]
    """The numbers of those first rows, from 1."""
    place: str = "line"
    """What `lines` counts."""
    title: str = ""
    """Whatever stands above the header."""
    rates_hz: tuple[float | None, ...] = ()
    """For each column, where the header says so."""
    delimiter: str | None = ","
    """None for any run of spaces."""
    decimal: str = "."
    ragged: bool = False
    """Rows may end early, or go on past the named columns."""
    label: str = ""
    """Whose rows these are, if several devices or sensors share the file."""

    @property
    def path(self) -> str:
        return self.file.path

    @property
    def first_line(self) -> int:
        return self.lines[0] if self.lines else 1

    def name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) and self.names[index] else f"column {index + 1}"

    def sample(self, index: int, rows: int | None = None) -> list[str]:
        """A column's cells in the excerpt, or in its first `rows`, without those that are empty."""
        column = (row[index] for row in self.excerpt[:rows] if index < len(row))
        return [cell.strip() for cell in column if not cells.is_missing(cell)]

    def numbers(self, column: Column | int, rows: int | None = None) -> list[float]:
        """What can be read of a column's sample."""
        column, values = column if isinstance(column, Column) else Column(column), []
        for cell in self.sample(column.index, rows):
            with suppress(InputError):
                values.append(self.value(cell, column, 0))
        return [value for value in values if abs(value) < 1e30]

    def opening(self, column: Column | int) -> list[float]:
        """What can be read of a column's first rows, which follow one another."""
        return self.numbers(column, len(self.lines))

    def rows(self, columns: Sequence[Column], notes: Notes) -> Iterator[Rows]:
        """Yield these columns as numbers, a piece at a time. Raises `InputError` at a bad row."""
        return self.reader(self, columns, notes)

    def value(self, cell: str, column: Column, line: int) -> float:
        try:
            return column.parse(cell) if column.parse else cells.number(cell, self.decimal)
        except ValueError as error:
            cause = f"{self.name(column.index)} holds {cell[:40]!r}, which is not {error}"
            raise self.error(cause, line) from None

    def error(self, cause: str, line: int, remedy: str = "") -> InputError:
        remedy = remedy or f"Correct or delete that {self.place}."
        return InputError(cause, remedy, self.path, f"{self.place} {line}")
