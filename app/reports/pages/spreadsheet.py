"""CSV that a spreadsheet opens without running any of it."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def write_csv(
    path: str | PathLike[str], rows: Iterable[Mapping[str, Any]], columns: Iterable[str] = ()
) -> None:
    """Replace `path` with a table that has `columns`, even with no rows, and then any other keys.

    None and NaN are empty. Control characters, which a terminal would obey, become U+FFFD.
    """
    rows = list(rows) if isinstance(rows, Iterator) else rows  # they are read twice
    columns = list(dict.fromkeys(chain(columns, (key for row in rows for key in row))))
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, PathLike):
        value = str(value)
    if not isinstance(value, str):
        return None if isinstance(value, float) and math.isnan(value) else value
    # Where the list separator is ";", a spreadsheet starts a new cell there, quoted or not.
    return ";".join(map(_inert, _CONTROL.sub("\ufffd", value).split(";")))


def _inert(text: str) -> str:
    formula = text.lstrip(' "').startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return f"'{text}" if formula else text
