"""Reads chosen columns of a text table as numbers.

Arrow's CSV parser takes each piece. A piece that it rejects is read again cell by cell, which either
repairs it or names the line.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from ....rt.errors import InputError
from ....rt.samples import Floats
from ..containers.text import Lines, lines_of
from ..notes import Notes
from ..timing.dates import seconds_of
from . import cells
from .cells import is_blank, is_comment, split
from .table import Column, Rows, Table

_FOOTER_LINES = 10
_LONGEST_DATE = 100
_EMPTY = ["", " ", *cells.MISSING, *(text.upper() for text in cells.MISSING)]
_THOUSANDS = re.compile(r"(?<![\d.:])\d{1,3}\.\d{3}(?!\d)")

_Spoiled = list[tuple[InputError, bool]]
"""Bad lines with no sample after them so far, and whether each could be a footer or cut short."""


def read_rows(table: Table, columns: Sequence[Column], notes: Notes) -> Iterator[Rows]:
    """The `reader` of a text table."""
    spoiled: _Spoiled = []
    previous = ""
    for piece in lines_of(table.file):
        if (skip := table.first_line - piece.first) > 0:
            text = "\n".join(piece.text.split("\n")[skip:])
            piece = piece._replace(text=text, first=table.first_line)
        if not piece.ended and _looks_cut(table, piece.text, previous):
            spoiled.append((table.error("the line is cut short", piece.first), True))
            break
        rows = None if spoiled else _quickly(table, piece, columns)
        rows = rows or _carefully(table, piece, columns, spoiled)
        previous = piece.text[piece.text.rfind("\n") + 1 :]
        if len(rows.lines):
            yield rows
    for error in (error for error, forgivable in spoiled if not forgivable):
        raise error
    if spoiled:
        place = spoiled[0][0].place
        notes.add(f"The end of the file, from {place}, is cut short or holds no samples. It was left out.")


def _looks_cut(table: Table, line: str, previous: str) -> bool:
    """A line with no ending may be whole. One that was cut can still parse, with a wrong last value."""
    row, before = (split(each, table.delimiter) or [""] for each in (line, previous))
    if is_blank(line) or is_blank(previous):
        return False
    if line.count('"') % 2 or len(row) < len(before) or (row[-1] in ("", "-") and before[-1] != row[-1]):
        return True
    shapes = {_shape(cell) for cell in table.sample(len(row) - 1)[:-1]}
    return len(shapes) == 1 and _shape(row[-1]) < min(shapes) and cells.is_number(row[-1])


def _quickly(table: Table, piece: Lines, columns: Sequence[Column]) -> Rows | None:
    """The rows as Arrow reads them. None if it rejects them, or could misread them."""
    text, delimiter, decimal = piece.text, table.delimiter, table.decimal
    if decimal == "," and delimiter != ",":
        if "." in text and _THOUSANDS.search(text):
            return None
        text, decimal = text.replace(",", "."), "."
    if delimiter is None and any(space in f"\n{text}\n" for space in ("  ", "\t", "\n ", " \n")):
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    try:
        values = _parsed(text, delimiter or " ", decimal, table.width, columns)
    except (ValueError, KeyError):
        return None
    numbers = np.arange(text.count("\n") + 1)
    if len(values) != len(numbers) or np.isnan(values[:, 0]).any():  # perhaps for blank rows
        lines = text.split("\n")
        numbers = np.flatnonzero([*map(bool, lines)])
        if len(values) != len(numbers):
            return None
        filled = [not is_blank(line) for line in lines if line]
        values, numbers = values[filled], numbers[filled]
    return Rows(values, piece.first + numbers, piece.used)


def _carefully(table: Table, piece: Lines, columns: Sequence[Column], spoiled: _Spoiled) -> Rows:
    """The rows, cell by cell. A bad line joins `spoiled`, and is an error once a sample follows it."""
    values, numbers = [], []
    for number, line in enumerate(piece.text.split("\n"), piece.first):
        if is_blank(line) or is_comment(line):
            continue
        row = split(line, table.delimiter)
        try:
            values.append(_parse(table, row, columns, number))
        except InputError as error:
            if tuple(normalize("NFKC", cell).strip(" \ufeff") for cell in row) == table.names:
                continue  # files that were joined, or a header on every page
            footer = not any(map(cells.is_number, row[:1])) and not re.match(r"\W*\d", line)
            spoiled.append((error, footer or not piece.ended or len(row) < table.width))
            if len(spoiled) <= _FOOTER_LINES:
                continue
        if spoiled:
            raise spoiled[0][0]
        numbers.append(number)
    return Rows(np.array(values).reshape(-1, len(columns)), np.array(numbers, np.intp), piece.used)


def _parse(table: Table, row: list[str], columns: Sequence[Column], line: int) -> list[float]:
    width = max(table.width, len(table.names))
    too_few = any(column.index >= len(row) and not column.parse for column in columns)
    if not table.ragged and (too_few or any(cell.strip() for cell in row[width:])):
        raise table.error(f"it has {len(row)} columns where the table has {width}", line)
    row = row + [""] * (1 + max(column.index for column in columns) - len(row))
    return [table.value(row[column.index], column, line) for column in columns]


def _parsed(text: str, delimiter: str, decimal: str, width: int, columns: Sequence[Column]) -> Floats:
    """(rows, columns), without empty lines. Raises `ValueError` for a bad cell or a row of another width."""
    import pyarrow as arrow
    from pyarrow import csv

    arrow.enable_signal_handlers(False)  # Ctrl-C is the command's to handle
    content = arrow.BufferOutputStream()  # a copy, so that Arrow's thread never waits for Python at exit
    content.write(text.encode(errors="replace") + b"\n")
    words = arrow.dictionary(arrow.int32(), arrow.string())
    kinds = {str(c.index): arrow.binary() if c.dated else words if c.parse else "f8" for c in columns}
    table = csv.read_csv(
        content.getvalue(),
        csv.ReadOptions(use_threads=False, block_size=2**24, column_names=[*map(str, range(width))]),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(
            column_types=kinds, include_columns=[*kinds], null_values=_EMPTY, decimal_point=decimal
        ),
        memory_pool=arrow.system_memory_pool(),
    )
    if not len(table):
        raise ValueError
    return np.column_stack([_floats(table[str(column.index)].chunk(0), column) for column in columns])


def _floats(array: Any, column: Column) -> Floats:
    """From Arrow's own buffers. Its `to_numpy` imports pandas, which takes longer than an hour's samples."""
    if column.parse is None:
        valid, data = array.buffers()
        values = np.frombuffer(data, float, len(array))
        if not array.null_count:
            return values
        present = np.unpackbits(np.frombuffer(valid, np.uint8), count=len(array), bitorder="little")
        return np.where(present, values, np.nan)
    if not column.dated:
        distinct = np.array([column.parse(cell) for cell in array.dictionary.to_pylist()], float)
        return distinct[np.frombuffer(array.buffers()[1], np.int32, len(array))]
    _, ends, data = array.buffers()
    lengths = np.diff(np.frombuffer(ends, np.int32, len(array) + 1))
    if lengths.max() > _LONGEST_DATE:
        raise ValueError
    even = lengths.min() == lengths.max() > 0
    texts = np.frombuffer(data, f"S{lengths[0]}", len(array)) if even else np.array(array.to_pylist())
    return seconds_of(texts, column.parse)


def _shape(cell: str) -> tuple[int, bool]:
    """How many decimals a number has, and whether it has an exponent."""
    decimals = re.search(r"[.,](\d*)", cell)
    return len(decimals[1]) if decimals else 0, "e" in cell.lower()
