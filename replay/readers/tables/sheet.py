"""Small tables about people, such as a cohort list, however a spreadsheet saved them."""

import csv
import io
import os
import re
from collections import Counter

from ....rt.errors import InputError
from ..containers.files import File
from ..containers.text import text_of
from ..containers.workbook import is_workbook, sheets
from . import cells


def read_sheet(path: str | os.PathLike[str]) -> list[dict[str, str]]:
    """One dict for each row, by the stripped, lower-cased headings. A cell that is absent is empty."""
    file = File.at(path)
    return sheet_of(next(iter(sheets(file)), file) if is_workbook(file) else file)


def readings_of(file: File) -> list[list[tuple[int, list[str]]]]:
    """For each possible delimiter, the rows that are not empty, with their line numbers."""
    text = re.sub(r"\Asep=.\n", "\n", text_of(file))
    try:
        return [_rows(text, delimiter) for delimiter in cells.DELIMITERS]
    except csv.Error as error:
        raise InputError(f"this is not a table ({error})", "Check its quotation marks.", file.path) from None


def sheet_of(file: File) -> list[dict[str, str]]:
    rows = max(([row for _, row in reading] for reading in readings_of(file)), key=_regularity)
    if not rows:
        raise InputError("the file is empty", "Fill it in, with the headings on the first line.", file.path)
    filled = [sum(map(bool, row)) for row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    # A title has fewer cells than the table beneath it.
    start = next(i for i, count in enumerate(filled) if count >= usual or count > max(2, usual / 2))
    keys = [" ".join(cell.lower().split()) for cell in rows[start]]
    if twice := [key for key, count in Counter(keys).items() if key and count > 1]:
        raise InputError(f"two columns are called {twice[0]!r}", "Rename or delete one.", file.path)
    return [
        {key: cell for key, cell in zip(keys, row + [""] * len(keys), strict=False) if key}
        for row in rows[start + 1 :]
        if row != rows[start]
    ]


def number(text: str) -> float:
    """With a decimal point or comma; NaN for an empty cell, `-`, `NA` and the like. Raises `ValueError`."""
    try:
        return cells.number(text, "," if text.rfind(",") > text.rfind(".") else ".")
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def _rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    stripped = ((rows.line_num, [cell.strip() for cell in row]) for row in rows)
    return [(line, row) for line, row in stripped if any(row)]


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """The right delimiter splits the header too, which a decimal comma does not."""
    widths = [len(row) for row in rows if len(row) > 1]
    return len(widths), Counter(widths).most_common(1)[0][1] if widths else 0
