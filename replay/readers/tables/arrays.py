"""A table whose columns are arrays, as a DataFrame or a binary file gives them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....rt.errors import InputError
from ....rt.samples import Floats
from ..containers.files import File, NoRecording
from ..notes import Notes
from .dialect import OPENING_ROWS, SAMPLE_ROWS, Dialect
from .table import Column, Rows, Table

PIECE_ROWS = 16_384

Pieces = Callable[[Sequence[int]], Iterable[Sequence[NDArray[Any]]]]
"""From the numbers of some columns to those columns, a stretch of rows at a time."""


class ArrayTable(Table):
    """Columns of numbers, text or `datetime64`. Those are local times unless `utc` is set."""

    place = "row"
    remarks: Collection[str] = ()
    """Notes that the source of the pieces makes as it reads."""

    def __init__(
        self,
        file: File,
        names: Sequence[str],
        pieces: Pieces,
        length: int,
        *,
        rate_hz: float | None = None,
        utc: bool = False,
    ) -> None:
        self.file, self.path, self.names = file, file.path, tuple(names) if any(names) else ()
        self._pieces, self._length = pieces, length
        if not length or not names:
            raise NoRecording("it holds no samples", "Check that it is a complete recording.", file.path)
        first = next(iter(pieces(range(len(names)))))
        count = len(first[0])
        picked = [*range(min(OPENING_ROWS, count)), *range(OPENING_ROWS, count, 1 + count // SAMPLE_ROWS)]
        sample = tuple(map(list, zip(*(_texts(column[picked], utc) for column in first), strict=True)))
        lines, rates_hz = tuple(range(1, 1 + min(OPENING_ROWS, count))), (rate_hz,) * len(names)
        self.dialect = Dialect(",", ".", self.names, "", lines, len(names), sample, rates_hz)

    @classmethod
    def of(
        cls, file: File, names: Sequence[str], columns: Sequence[NDArray[Any]], **options: Any
    ) -> ArrayTable:
        """From whole columns of one length."""
        length = len(columns[0]) if len(columns) else 0

        def pieces(wanted: Sequence[int]) -> Iterator[list[NDArray[Any]]]:
            for start in range(0, length, PIECE_ROWS):
                yield [columns[index][start : start + PIECE_ROWS] for index in wanted]

        return cls(file, names, pieces, length, **options)

    def rows(self, columns: Sequence[Column], notes: Notes) -> Iterator[Rows]:
        done = 0
        for arrays in self._pieces([column.index for column in columns]):
            values = [self._numbers(*each, done + 1) for each in zip(arrays, columns, strict=True)]
            lines = done + 1 + np.arange(len(arrays[0]))
            done += len(lines)
            skip = int(lines.searchsorted(self.dialect.first_line))
            if skip < len(lines):
                yield Rows(np.column_stack(values)[skip:], lines[skip:], done / self._length)
        for remark in self.remarks:
            notes.add(remark)

    def _numbers(self, array: NDArray[Any], column: Column, first: int) -> Floats:
        if array.dtype.kind == "M":
            return np.asarray((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        numeric = array.dtype.kind in "fiub"
        if numeric and not column.parse:
            return array.astype(float)
        distinct, places = np.unique(array if numeric else _texts(array), return_inverse=True)
        values = []
        for number, cell in enumerate(_texts(distinct)):
            try:
                values.append(self._value(cell, column))
            except ValueError as error:
                cause = f"{self.name(column.index)} holds {cell[:40]!r}, which is not {error}"
                place = f"{self.place} {first + (places == number).argmax()}"
                raise InputError(cause, "Correct or delete that row.", self.path, place) from None
        return np.array(values, float)[places]


def _texts(array: NDArray[Any], utc: bool = False) -> list[str]:
    if array.dtype.kind == "M":
        texts = np.datetime_as_string(array, "us", "UTC" if utc else "naive").tolist()
        return ["" if text == "NaT" else text for text in texts]
    return [str(cell) for cell in array.tolist()]
