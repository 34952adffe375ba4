"""One name for each column, from a header of one row or of several."""

import re
import unicodedata
from collections import Counter
from itertools import groupby

from ....rt.units import AccUnit, GyroUnit, unit_named
from .headings import heading, placement_in

Row = list[str]

_UNIT = re.compile(
    r"[(\[]?(|-|[mµun]?s|sec|m?g|m/s\S*|(deg|°|rad)/s\w*|dps|[µu]?t|hz|pa|no.units)[)\]]?", re.IGNORECASE
)
_RATE = re.compile(r"(\d[\d.,e+-]{0,24}) ?(hz|s)", re.IGNORECASE)
_QUALIFIERS = {"", "cal", "uncal", "raw"}


def header_of(
    above: list[Row], delimiter: str | None, needed: int
) -> tuple[tuple[str, ...], str, tuple[float | None, ...]]:
    """Return the names, the title and any rates. `above` is the rows over a sample of `needed` numbers.

    The names are on the nearest full row that holds more than units, rates or periods. Rows over it that
    name a sensor for several columns at once are joined to them.
    """
    above = [[cell.strip() for cell in row] for row in above]
    least = min(needed, max(3, needed / 2)) if delimiter else needed - 1
    full = [i for i, row in enumerate(above) if sum(map(bool, row)) >= least or _gives_rates(row)]
    suffixes: list[Row] = []
    rates_hz: tuple[float | None, ...] = ()
    while len(full) > 1:
        row = above[full[-1]]
        if _gives_rates(row):
            rates_hz = tuple(map(_rate_hz, row))
        elif _gives_units(row):
            units = (re.sub(r"[()\[\]]", "", cell).strip(" -") for cell in row)
            suffixes.insert(0, [unit and f"({unit})" for unit in units])
        elif {cell.lower() for cell in row} <= _QUALIFIERS:
            suffixes.insert(0, row)
        else:
            break
        full.pop()
    names = list(above[full[-1]]) if full else []
    if delimiter and full:
        for row in reversed(above[max(0, full[-1] - 3) : full[-1]]):
            names = _under(row, names)
    for row in suffixes:
        names = [" ".join([name, *row[i : i + 1]]).strip() for i, name in enumerate(names)]
    if delimiter is None and not any(" " in name for name in names):
        names = re.findall(r"[^\s#%]\S*(?: [(\[#]\S*)?", " ".join(names))
    title = "\n".join(" ".join(row) for i, row in enumerate(above) if not full or i != full[-1])
    names = [unicodedata.normalize("NFKC", name).lstrip("#% ") for name in names]
    return tuple(" ".join(name.split()) for name in names), title, rates_hz


def _gives_units(row: Row) -> bool:
    motion = sum(isinstance(unit_named(cell[:40]), AccUnit | GyroUnit) for cell in row)
    return motion >= 3 or all(_UNIT.fullmatch(cell) for cell in row)


def _gives_rates(row: Row) -> bool:
    return sum(_rate_hz(cell) is not None for cell in row) >= 3


def _rate_hz(cell: str) -> float | None:
    """From `148.1 Hz`, or the period `0.00675 s`."""
    found = _RATE.fullmatch(cell)
    try:
        value = float(found[1].replace(",", ".")) if found else 0
    except ValueError:
        return None
    return (1 / value if found[2].lower() == "s" else value) if found and 1e-6 < value < 1e6 else None


def _repeats(names: Row) -> int:
    return sum(count - 1 for name, count in Counter(names).items() if heading(name).axis)


def _under(row: Row, names: Row) -> Row:
    """The names with what `row` says of them, if that tells equal names apart or gives their sensor."""
    row = ["" if re.search(r"[:=] ?\S+$", cell) else cell for cell in row[: len(names)]]  # a setting
    spread, label = [], ""
    for cell in row + [""] * (len(names) - len(row)):
        spread.append(label := cell or label)
    groups: list[tuple[str, Row]] = []
    for label, pairs in groupby(zip(spread, names, strict=True), key=lambda pair: pair[0]):
        own = [name for _, name in pairs]
        # A sensor's number and its place may stand over different columns of it.
        joined = [*groups[-1][1], *own] if groups and groups[-1][0] else []
        if not all(row[1:]) and joined and all(joined) and not _repeats(joined) and not _one_quantity(own):
            groups[-1] = (f"{groups[-1][0]} {label}", joined)
        else:
            groups.append((label, own))
    labelled = [f"{label} {name}".strip() for label, own in groups for name in own]
    placed = any(map(placement_in, row[1:])) and not any(map(placement_in, names))
    bare = _one_quantity(names) and any(row[1:]) and any(heading(name).sensor for name in labelled)
    swapped = all(heading(cell).axis for cell in row[1:]) and not any(heading(name).axis for name in names)
    swapped = swapped and len({*names}) < len(names) == len(row)  # the sensors stand under their axes
    return labelled if _repeats(labelled) < _repeats(names) or placed or bare or swapped else names


def _one_quantity(names: Row) -> bool:
    """Axes alone, whose quantity is on the row above."""
    return all(len(name) < 2 for name in names)
