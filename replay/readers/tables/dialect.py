"""Works out how a table of samples is written, from its first lines."""

from collections import Counter
from contextlib import closing
from itertools import islice

from .. import limits
from ..containers.files import File, NoRecording
from ..containers.text import lines_of
from . import cells
from .cells import DELIMITERS, is_blank, is_comment, split
from .delimited import read_rows
from .header import header_of
from .table import LATER_ROWS, OPENING_ROWS, Table

_TITLE_ROWS = 300


def text_table(file: File) -> Table:
    """Return the table in a text file. Raises `InputError` if it has no rows of numbers."""
    with closing(lines_of(file)) as pieces:
        lines = [line for piece in islice(pieces, 2) for line in piece.text.split("\n")]
    filled, path = [(number, line) for number, line in enumerate(lines, 1) if not is_blank(line)], file.path
    if not filled:
        raise NoRecording("the file is empty", "Record or export it again.", path)
    body = [line for _, line in filled[_TITLE_ROWS if len(filled) > 2 * _TITLE_ROWS else len(filled) // 2 :]]
    body = body[:: 1 + len(body) // LATER_ROWS]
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
    for _, line in filled[:_TITLE_ROWS]:
        if _is_sample(row := split(line, delimiter), numeric, worded=worded) and not is_comment(line):
            break
        above.append(row)
    else:
        number, line = filled[0]
        cause = "it holds no samples" if len(filled) == 1 else "it holds no rows of numbers"
        remedy = "Check that it is a complete recording; docs/formats.md lists what can be read."
        raise NoRecording(f"{cause}: it starts with {line[:60]!r}", remedy, path, f"line {number}")
    numbers, opening = zip(*filled[len(above) : len(above) + OPENING_ROWS], strict=True)
    rows = [(split(line, delimiter) + [""] * width)[:width] for line in opening] + rows
    names, title, rates_hz = header_of(above, delimiter, len(numeric))
    if len(names) == width - 1 and [row[0] for row in rows[:3]] == ["1", "2", "3"] and rows[0][-1]:
        names = ("", *names)  # R gives its row numbers no heading
    return Table(
        file=file,
        reader=read_rows,
        names=names,
        width=width,
        excerpt=rows,
        lines=numbers,
        title=title,
        rates_hz=rates_hz,
        delimiter=delimiter,
        decimal=cells.decimal_mark(zip(*rows, strict=True)),
    )


def _delimiter(lines: list[str]) -> str | None:
    def numbers(delimiter: str | None) -> int:
        return sum(sum(map(cells.is_number, split(line, delimiter)[: limits.COLUMNS])) for line in lines)

    counts = {delimiter: numbers(delimiter) for delimiter in DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    spaced = numbers(None)
    # Spaces also stand inside dates and remarks, so they have to win clearly.
    decimal_commas = best == "," and spaced >= counts[best] and spaced > len(lines)
    return None if spaced > 1.5 * counts[best] or decimal_commas else best


def _is_sample(row: list[str], numeric: set[int], *, worded: bool) -> bool:
    """Later rows have numbers in the columns `numeric`. With `worded`, some of them begin with a word."""
    counting = [cell.strip() for cell in row if cell.strip()]
    if len(counting) > 3 and counting == list(map(str, range(len(counting)))):
        return False  # pandas heads unnamed columns 0, 1, 2 and so on
    values = [row[i] for i in numeric if i < len(row)]
    numbers = sum(map(cells.is_number, values))
    words = sum(not cells.is_missing(cell) for cell in values) - numbers
    begins_with_word = row and row[0].strip()[:1].isalpha() and not cells.is_missing(row[0])
    if begins_with_word and not worded and 2 * numbers <= len(numeric):
        return False  # a setting and its value, padded to the table's width
    lost = all(cell.strip().lower() in ("nan", "n/a") for cell in values)
    return (numbers > words or lost) and 2 * len(values) > len(numeric)
