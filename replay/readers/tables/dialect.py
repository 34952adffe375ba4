"""Works out how a table of samples is written, from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from .. import limits
from ..containers.files import NoRecording
from . import cells
from .header import header_of

DELIMITERS = "\t;,|"
OPENING_ROWS = 20
SAMPLE_ROWS = 40
_TITLE_ROWS = 300


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    """None for any run of spaces."""
    decimal: str
    names: tuple[str, ...]
    """Empty if there is no header."""
    title: str
    """Whatever stands above the header."""
    lines: tuple[int, ...]
    """The numbers of the first rows of samples, from 1."""
    width: int
    sample: tuple[list[str], ...]
    """The first rows of cells and some later ones, each `width` long."""
    rates_hz: tuple[float | None, ...] = ()
    """For each column, where the header says so."""

    @property
    def first_line(self) -> int:
        return self.lines[0] if self.lines else 1

    @property
    def opening(self) -> int:
        """How many rows of `sample` are the first rows."""
        return len(self.lines)


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    line = line.strip() if delimiter is None else line
    return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True), [])


def is_blank(line: str) -> bool:
    return not line.strip(' \t;,|"\xa0\0')


def is_comment(line: str) -> bool:
    """Not a spreadsheet's error, such as #DIV/0!, in the first column."""
    return line.startswith(("#", "%", "//")) and not re.match(r"#N/A|#NV|#[A-Z/0]+[!?]|#+[\t;,|]", line)


def sniff(lines: list[str], path: str) -> Dialect:
    filled = [(number, line) for number, line in enumerate(lines, 1) if not is_blank(line)]
    if not filled:
        raise NoRecording("the file is empty", "Record or export it again.", path)
    body = [line for _, line in filled[_TITLE_ROWS if len(filled) > 2 * _TITLE_ROWS else len(filled) // 2 :]]
    body = body[:: 1 + len(body) // SAMPLE_ROWS]
    delimiter = _delimiter(body[:: 1 + len(body) // 8])
    rows = [split(line, delimiter) for line in body]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > limits.COLUMNS:
        cause = f"it has {width} columns, and the limit is {limits.COLUMNS}"
        raise NoRecording(cause, "Keep the time and the motion columns, with one sample on each line.", path)
    rows = [row for row in rows if len(row) == width]
    numeric = {i for i, column in enumerate(zip(*rows, strict=True)) if any(map(cells.is_number, column))}

    worded = any(row and row[0].strip()[:1].isalpha() for row in rows)

    above: list[list[str]] = []
    for position, (_, line) in enumerate(filled[:_TITLE_ROWS]):
        row = split(line, delimiter)
        if _is_sample(row, numeric, worded=worded) and not is_comment(line):
            numbers, first = zip(*filled[position : position + OPENING_ROWS], strict=True)
            opening = [split(line, delimiter) for line in first]
            sample = (*((row + [""] * width)[:width] for row in opening), *rows)
            decimal = cells.decimal_mark(zip(*sample, strict=True))
            names, title, rates_hz = header_of(above, delimiter, len(numeric))
            if (
                len(names) == width - 1
                and [row[0] for row in sample[:3]] == ["1", "2", "3"]
                and sample[0][-1]
            ):
                names = ("", *names)  # R gives its row numbers no heading
            return Dialect(delimiter, decimal, names, title, numbers, width, sample, rates_hz)
        above.append(row)
    cause = "it holds no samples" if len(filled) == 1 else "it holds no rows of numbers"
    remedy = "Check that it is a complete recording; docs/formats.md lists what can be read."
    raise NoRecording(f"{cause}: it starts with {filled[0][1][:60]!r}", remedy, path, f"line {filled[0][0]}")


def _delimiter(lines: list[str]) -> str | None:
    def numbers(delimiter: str | None) -> int:
        return sum(
            cells.is_number(cell) for line in lines for cell in split(line, delimiter)[: limits.COLUMNS]
        )

    counts = {delimiter: numbers(delimiter) for delimiter in DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    spaced = numbers(None)
    # Spaces also stand inside dates and remarks, so they have to win clearly.
    return (
        None
        if spaced > 1.5 * counts[best] or (spaced >= counts[best] and best == "," and spaced > len(lines))
        else best
    )


def _is_sample(row: list[str], numeric: set[int], *, worded: bool) -> bool:
    counting = [cell.strip() for cell in row if cell.strip()]
    if len(counting) > 3 and counting == list(map(str, range(len(counting)))):
        return False  # pandas heads unnamed columns 0, 1, 2 and so on
    values = [row[i] for i in numeric if i < len(row)]
    numbers = sum(map(cells.is_number, values))
    words = sum(not cells.is_missing(cell) for cell in values) - numbers
    if (
        row
        and row[0].strip()[:1].isalpha()
        and 2 * numbers <= len(numeric)
        and not worded
        and not cells.is_missing(row[0])
    ):
        return False  # a setting and its value, padded to the table's width
    lost = all(cell.strip().lower() in ("nan", "n/a") for cell in values)
    return (numbers > words or lost) and 2 * len(values) > len(numeric)
