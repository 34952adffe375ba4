"""CSV that a spreadsheet opens without running any of it."""

import csv
import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any


def write_csv(path: str | PathLike[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Columns come in the order in which keys first appear. None and NaN are empty. Replaces `path`."""
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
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
    return ";".join(map(_inert, value.split(";")))


def _inert(text: str) -> str:
    formula = text.lstrip(' "').startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return f"'{text}" if formula else text
