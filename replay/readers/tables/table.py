"""Reads chosen columns of a table of any length as numbers.

A compiled parser takes each piece. A piece that it rejects is read again cell by cell, which either
repairs it or names the line.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from ....rt.errors import InputError
from ....rt.samples import Floats
from ..containers.files import File
from ..containers.text import Lines, lines_of
from ..notes import Notes
from . import cells, dates
from .dialect import is_blank, is_comment, sniff, split

_FOOTER_LINES = 10
_CODES = {"0", "1", "2"}
_THOUSANDS = re.compile(r"(?<![\d.:])\d{1,3}\.\d{3}(?!\d)")
_QUOTED_COMMA = re.compile(r'"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"')


@dataclass(frozen=True)
class Column:
    index: int
    parse: Callable[[str], float] | None = None
    """For what is not a plain number. Its `ValueError` says what was expected."""
    dated: bool = False
    """`parse` gives the seconds of a date or a time of day."""
    coded: bool = False
    """`parse` gives a plain number back as it is, or refuses it."""


class Rows(NamedTuple):
    values: Floats
    """(rows, columns)"""
    lines: NDArray[np.intp]
    used: float = 1.0
    """How much of the file has been read, from 0 to 1."""


class Table:
    place = "line"
    """What `Rows.lines` counts."""
    ragged = False
    """Rows may end early, or go on past the named columns."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.path = file.path
        with closing(lines_of(file)) as pieces:
            head = list(islice(pieces, 2))
        self.dialect = sniff([line for piece in head for line in piece.text.split("\n")], file.path)
        self.names = self.dialect.names

    def name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) and self.names[index] else f"column {index + 1}"

    def sample(self, index: int, rows: int | None = None) -> list[str]:
        """A column's first cells and some later ones, without those that are empty."""
        column = (row[index] for row in self.dialect.sample[:rows] if index < len(row))
        return [cell.strip() for cell in column if not cells.is_missing(cell)]

    def opening(self, column: Column) -> list[float]:
        """What can be read of a column's first cells."""
        return self.numbers(column, self.dialect.opening)

    def numbers(self, column: Column, rows: int | None = None) -> list[float]:
        """What can be read of a column's sample."""
        values = []
        for cell in self.sample(column.index, rows):
            with suppress(ValueError):
                values.append(self._value(cell, column))
        return [value for value in values if abs(value) < 1e30]

    def rows(self, columns: Sequence[Column], notes: Notes) -> Iterator[Rows]:
        spoiled: list[tuple[InputError, bool]] = []  # forgiven only if no sample follows
        previous = ""
        for piece in lines_of(self.file):
            lines = piece.text.split("\n")
            if (skip := self.dialect.first_line - piece.first) > 0:
                lines = lines[skip:]
                piece = piece._replace(text="\n".join(lines), first=self.dialect.first_line)
            if not piece.ended and lines and self._looks_cut(lines[0], previous):
                spoiled.append((self._error("the line is cut short", piece.first), True))
                break
            rows = None if spoiled else self._quickly(piece, lines, columns)
            rows = rows or self._carefully(piece, lines, columns, spoiled)
            previous = lines[-1] if lines else previous
            if len(rows.lines):
                yield rows
        for error, forgivable in spoiled:
            if not forgivable:
                raise error
            place = spoiled[0][0].place
            notes.add(
                f"The end of the file, from {place}, is cut short or holds no samples. It was left out."
            )

    def _looks_cut(self, line: str, previous: str) -> bool:
        """A line with no ending may be whole. One that was cut can still parse, with a wrong last value."""
        row, before = (split(each, self.dialect.delimiter) or [""] for each in (line, previous))
        if is_blank(line) or is_blank(previous):
            return False
        if line.count('"') % 2 or len(row) < len(before) or (row[-1] in ("", "-") and before[-1] != row[-1]):
            return True
        shapes = {_shape(cell) for cell in self.sample(len(row) - 1)[:-1]}
        return len(shapes) == 1 and _shape(row[-1]) < min(shapes) and cells.is_number(row[-1])

    def _quickly(self, piece: Lines, lines: list[str], columns: Sequence[Column]) -> Rows | None:
        dialect = self.dialect
        if dialect.decimal == ",":
            if dialect.delimiter == ",":
                lines = _QUOTED_COMMA.sub(r"\1.\2", piece.text).split("\n")
            elif "." in piece.text and _THOUSANDS.search(piece.text):
                return None
            else:
                lines = piece.text.replace(",", ".").split("\n")
        wanted = {column.index for column in columns}
        if max(wanted) >= dialect.width or all(map(is_blank, lines)):
            return None
        values = self._parsed(lines, columns)
        if values is None and dialect.delimiter:  # perhaps for its empty cells
            lines = ["" if is_blank(line) else line for line in lines]
            mark = re.escape(dialect.delimiter)
            filled = re.sub(rf"{mark} *(?={mark}|$)", f"{dialect.delimiter}nan", "\n".join(lines), flags=re.M)
            values = self._parsed(filled.split("\n"), columns)
        if values is None:
            return None
        numbers = np.arange(len(lines))
        if len(values) != len(lines):
            numbers = np.flatnonzero([bool(line.strip()) for line in lines])
        return Rows(values, piece.first + numbers, piece.used) if len(values) == len(numbers) else None

    def _parsed(self, lines: list[str], columns: Sequence[Column]) -> Floats | None:
        # Unwanted columns are read too, because a row of another width would shift the wanted ones.
        kinds = {column.index: f"S{dates.LONGEST}" if column.dated else "f8" for column in columns}
        fields = np.dtype([(str(i), kinds.get(i, "U1")) for i in range(self.dialect.width)])
        # A converter is slow, so plain codes are read as numbers and checked afterwards.
        parsers: dict[Any, Any] = {c.index: c.parse for c in columns if c.parse and not c.dated}
        coded = [
            c for c in columns if (c.coded or c.parse is cells.flag) and {*self.sample(c.index)} <= _CODES
        ]
        checks = {c.index: parsers.pop(c.index) for c in coded if c.index in parsers}
        delimiter, plain = self.dialect.delimiter, not parsers and not any(c.dated for c in columns)
        try:
            parsed: Any = (plain and _plain_numbers(lines, delimiter, self.dialect.width)) or np.loadtxt(
                lines, fields, comments=None, delimiter=delimiter, converters=parsers, quotechar='"', ndmin=1
            )
            for index, check in checks.items():
                for value in np.unique(parsed[str(index)]).tolist():
                    check(str(value))
            arrays = [(column, parsed[str(column.index)]) for column in columns]
            return np.column_stack(
                [dates.seconds_of(each, c.parse) if c.parse and c.dated else each for c, each in arrays]
            )
        except ValueError:
            return None

    def _carefully(
        self,
        piece: Lines,
        lines: list[str],
        columns: Sequence[Column],
        spoiled: list[tuple[InputError, bool]],
    ) -> Rows:
        values, numbers = [], []
        for number, line in enumerate(lines, piece.first):
            if is_blank(line) or is_comment(line):
                continue
            row = split(line, self.dialect.delimiter)
            try:
                values.append(self._parse(row, columns, number))
            except InputError as error:
                if tuple(normalize("NFKC", cell).strip(" \ufeff") for cell in row) == self.names:
                    continue  # files that were joined, or a header on every page
                footer = not any(map(cells.is_number, row[:1])) and not re.match(r"\W*\d", line)
                spoiled.append((error, footer or not piece.ended or len(row) < self.dialect.width))
                if len(spoiled) <= _FOOTER_LINES:
                    continue
            if spoiled:
                raise spoiled[0][0]
            numbers.append(number)
        return Rows(np.array(values).reshape(-1, len(columns)), np.array(numbers, np.intp), piece.used)

    def _parse(self, row: list[str], columns: Sequence[Column], line: int) -> list[float]:
        width = max(self.dialect.width, len(self.names))
        too_few = any(column.index >= len(row) and not column.parse for column in columns)
        if not self.ragged and (too_few or any(cell.strip() for cell in row[width:])):
            raise self._error(f"it has {len(row)} columns where the table has {width}", line)
        values = []
        for column in columns:
            cell = row[column.index] if column.index < len(row) else ""
            try:
                values.append(self._value(cell, column))
            except ValueError as error:
                cause = f"{self.name(column.index)} holds {cell[:40]!r}, which is not {error}"
                raise self._error(cause, line) from None
        return values

    def _value(self, cell: str, column: Column) -> float:
        return column.parse(cell) if column.parse else cells.number(cell, self.dialect.decimal)

    def _error(self, cause: str, line: int) -> InputError:
        return InputError(cause, "Correct or delete that line.", self.path, f"line {line}")


def _plain_numbers(lines: list[str], delimiter: str | None, width: int) -> dict[str, Floats] | None:
    """Each column by its index, if every line is `width` numbers that JSON allows.

    A JSON parser reads those three times as fast as `loadtxt`. NaN marks where each line ends.
    """
    text, mark = "\n".join(lines).encode(errors="replace"), (delimiter or " ").encode()
    if text.translate(None, b"0123456789.+-eE\n" + mark):
        return None
    with suppress(ValueError, OverflowError):
        listed = from_json(b"[%b,NaN]" % text.replace(mark, b",").replace(b"\n", b",NaN,"))
        values = np.array(listed, float).reshape(len(lines), width + 1)
        if np.isnan(values[:, -1]).all():
            return {str(index): values[:, index] for index in range(width)}
    return None


def _shape(cell: str) -> tuple[int, bool]:
    """How many decimals a number has, and whether it has an exponent."""
    decimals = re.search(r"[.,](\d*)", cell)
    return len(decimals[1]) if decimals else 0, "e" in cell.lower()
