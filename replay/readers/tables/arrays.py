"""A table whose columns are arrays, as a DataFrame or a binary file gives them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....rt.samples import Floats
from ..containers.files import File, NoRecording
from ..notes import Notes
from .table import LATER_ROWS, OPENING_ROWS, Column, Rows, Table

PIECE_ROWS = 16_384

Pieces = Callable[[Sequence[int]], Iterable[Sequence[NDArray[Any]]]]
"""From the numbers of some columns to those columns, a stretch of rows at a time."""


def array_table(file: File, names: Sequence[str], columns: Sequence[NDArray[Any]], **options: Any) -> Table:
    """Return a table of whole columns of one length. The `options` are those of `streamed_table`."""
    length = len(columns[0]) if len(columns) else 0

    def pieces(wanted: Sequence[int]) -> Iterator[list[NDArray[Any]]]:
        for start in range(0, length, PIECE_ROWS):
            yield [columns[index][start : start + PIECE_ROWS] for index in wanted]

    return streamed_table(file, names, pieces, length, **options)


def streamed_table(
    file: File,
    names: Sequence[str],
    pieces: Pieces,
    length: int,
    *,
    rate_hz: float | None = None,
    utc: bool = False,
    remarks: Collection[str] = (),
) -> Table:
    """Return a table of about `length` rows of numbers, text or `datetime64`, which is local unless `utc`.

    `pieces` may add to `remarks` as it reads. They become notes.
    """
    if not length or not names:
        raise NoRecording("it holds no samples", "Check that it is a complete recording.", file.path)

    def read(table: Table, columns: Sequence[Column], notes: Notes) -> Iterator[Rows]:
        done = 0
        for arrays in pieces([column.index for column in columns]):
            values = [_numbers(table, *each, done + 1) for each in zip(arrays, columns, strict=True)]
            lines = done + 1 + np.arange(len(arrays[0]))
            done += len(lines)
            if (skip := lines.searchsorted(table.first_line)) < len(lines):
                yield Rows(np.column_stack(values)[skip:], lines[skip:], done / length)
        for remark in remarks:
            notes.add(remark)

    first = next(iter(pieces(range(len(names)))))
    count = len(first[0])
    picked = [*range(min(OPENING_ROWS, count)), *range(OPENING_ROWS, count, 1 + count // LATER_ROWS)]
    return Table(
        file=file,
        reader=read,
        names=tuple(names) if any(names) else (),
        width=len(names),
        excerpt=[*map(list, zip(*(_texts(column[picked], utc) for column in first), strict=True))],
        lines=range(1, 1 + min(OPENING_ROWS, count)),
        place="row",
        rates_hz=(rate_hz,) * len(names),
    )


def _numbers(table: Table, array: NDArray[Any], column: Column, first_line: int) -> Floats:
    if array.dtype.kind == "M":
        return np.asarray((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    numeric = array.dtype.kind in "fiub"
    if numeric and not column.parse:
        return array.astype(float)
    distinct, rows, places = np.unique(array if numeric else _texts(array), True, True)
    found = zip(_texts(distinct), first_line + rows, strict=True)
    return np.array([table.value(cell, column, line) for cell, line in found], float)[places]


def _texts(array: NDArray[Any], utc: bool = False) -> list[str]:
    if array.dtype.kind == "M":
        texts = np.datetime_as_string(array, "us", "UTC" if utc else "naive").tolist()
        return ["" if text == "NaT" else text for text in texts]
    return [str(cell) for cell in array.tolist()]
