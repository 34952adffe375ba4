"""Other programs' label tables, turned into a sheet with headings and an episode on each row."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress

from ...rt.errors import InputError
from ..readers.tables.cells import is_comment
from .marks import has_word

Row = tuple[int, list[str]]
"""A line's number and its cells."""

TIME = re.compile(r"(\d+:){0,2}\d+([.,]\d+)?", re.ASCII)
_EDGE = re.compile(r"(.*?)[\W_]*(?:(start|begin|onset)|(stop|end|offset))|point", re.I)
_EVENT = r"subject|participant|behaviou?r|modifiers?|events?|label|code|file|source|trial|observation|name"


def without_json(rows: Sequence[Row], text: str) -> list[Row]:
    """VGG Image Annotator writes JSON in its cells, and may number its kinds of event above the table."""
    kinds: dict[tuple[str, str], str] = {}
    with suppress(ValueError, AttributeError, RecursionError):
        for line in re.findall(r"^# ATTRIBUTE = (.*)", text, re.M):
            for key, attribute in json.loads(line).items():
                kinds |= {(key, code): str(name) for code, name in attribute.get("options", {}).items()}

    def plain(cell: str) -> list[str]:
        with suppress(ValueError, RecursionError):
            if cell.startswith(("[", "{")):
                value = json.loads(cell)
                if isinstance(value, dict):
                    return [" ".join(kinds.get((key, str(each)), str(each)) for key, each in value.items())]
                return [*map(str, value)] or [""]
        return [cell]

    found, pair = [], None
    for line, row in rows:
        cells = [plain(cell) for cell in row]
        if "temporal_coordinates" in row:
            cells[pair := row.index("temporal_coordinates")] = ["start", "end"]
        found.append((line, [c for i, own in enumerate(cells) for c in (own * 2)[: 2 if i == pair else 1]]))
    return found


def with_headings(rows: Sequence[Row]) -> list[Row] | None:
    """Audacity's labels: a start, an end and a text on each line. Lines of frequencies start with `\\`."""
    rows = [(line, row) for line, row in rows if row[0] != "\\" and not is_comment(row[0])]
    for _, row in rows:
        if len(row) < 2 or not all(map(TIME.fullmatch, row[:2])) or any(row[3:]):
            return None
    return [(0, ["start", "end", "label"]), *rows] if rows else None


def paired(rows: Sequence[Row], path: str) -> list[Row] | None:
    """A table with a row for each start and each stop, as BORIS writes. None if it is no such table."""
    for position, (number, names) in enumerate(rows[:50]):
        timely = (i for i, name in enumerate(names) if re.fullmatch(r"time(stamp)?\W*m?s?\W*", name, re.I))
        if (time := next(timely, None)) is None:
            continue
        body = [(line, row + [""] * len(names)) for line, row in rows[position + 1 :]]
        edges = [i for i in range(len(names)) if body and all(_EDGE.fullmatch(row[i]) for _, row in body)]
        if edges:
            kept = [i for i, name in enumerate(names) if i not in (time, edges[0]) and _names_event(name)]
            unit = "ms" * has_word(names[time], "ms")
            headings = [f"start {unit}", f"end {unit}", "label", *(names[i] for i in kept)]
            return [(number, headings), *_episodes(body, time, edges[0], kept, path)]
    return None


def _names_event(name: str) -> bool:
    """Whether a column has the same value on an event's start and on its stop."""
    return has_word(name, f"{_EVENT}|category") and not has_word(name, "duration|image|date")


def _episodes(body: Sequence[Row], time: int, edge: int, kept: Sequence[int], path: str) -> list[Row]:
    remedy = "Give each START a STOP, or export one row for each event, as BORIS's aggregated events."
    found, opened = list[Row](), dict[tuple[str, ...], Row]()
    for line, row in body:
        parts = _EDGE.fullmatch(row[edge])
        assert parts
        event, starts, stops = parts.groups("")[:3]
        about = [event, *(row[i] for i in kept)]
        key = tuple(cell.casefold() for cell in about)
        if (starts and key in opened) or (stops and key not in opened):
            raise InputError(f"this {row[edge]} is out of turn", remedy, path, f"line {line}")
        if stops:
            opened.pop(key)[1][1] = row[time]
        else:
            found.append((line, [row[time], row[time], *about]))
        if starts:
            opened[key] = found[-1]
    for line, _ in opened.values():
        raise InputError("this event starts and never stops", remedy, path, f"line {line}")
    return found
