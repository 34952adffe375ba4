"""Finds the rows of plain CSV among whatever a microcontroller prints. It does no I/O."""

import math
import re
from typing import NamedTuple

from ...rt.units import PER_S, TimeUnit, to_dps, to_g, unit_named

LONGEST_LINE = 1024

_SEPARATOR = re.compile(r"\s*[,;\t]\s*")
_ROW_START = re.compile(r"-?\.?\d[\d.eE+-]*,")
_HEADING = re.compile(r"(time|(?:acc|gyro)_[xyz])_(.+)")
_NAMES = ["time", *(f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz")]


class Row(NamedTuple):
    """One line's sample. `stamp_s` is on the device's own clock."""

    stamp_s: float
    values: list[float]
    """Acceleration, then perhaps rotation, in g and deg/s."""
    go: bool


class _RowLayout(NamedTuple):
    width: int
    columns: list[int]
    """Of the time, the acceleration, and perhaps the rotation."""
    factors: list[float]
    cue: int | None = None


class RowParser:
    """A header is optional, since a port is often opened in mid-stream.

    Without one, a row is the time and three or six values, which `factors` turn into s, g and deg/s.
    """

    def __init__(self, factors: list[float]) -> None:
        self._factors = factors
        self._layout: _RowLayout | None = None
        self._odd_width = 0

    def parse(self, line: str) -> Row | None:
        """None for a header, or for text such as start-up messages. Raises `ValueError` for a broken row."""
        cells = _SEPARATOR.split(line.strip(" \r\0\ufeff"))
        if not _ROW_START.match(",".join(cells[:2])):
            self._layout = _header(cells) or self._layout
            return None
        if len(cells) < 4:
            raise ValueError("it has fewer than four values")
        # One row of another width has lost or gained bytes. Two in a row are a new program's.
        if self._layout is None or self._layout.width != len(cells) == self._odd_width:
            count = 7 if len(cells) >= 7 else 4
            self._layout = _RowLayout(len(cells), list(range(count)), self._factors[:count])
        width, columns, factors, cue = self._layout
        self._odd_width = len(cells)
        if len(cells) != width:
            raise ValueError(f"it has {len(cells)} values, and the rows before it had {width}")
        try:
            stamp_s, *values = (float(cells[i] or "nan") * f for i, f in zip(columns, factors, strict=True))
        except ValueError:
            raise ValueError("one of its values is not a number") from None
        if not math.isfinite(stamp_s):
            raise ValueError("it has no time")
        return Row(stamp_s, values, cue is not None and cells[cue] == "1")


def _header(cells: list[str]) -> _RowLayout | None:
    found: dict[str, tuple[int, float]] = {}
    for column, cell in enumerate(cells):
        if heading := _HEADING.fullmatch(cell.lower()):
            name, unit = heading.groups()
            if factor := {"t": _to_s, "a": to_g, "g": to_dps}[name[0]](unit):
                found[name] = column, factor
    for names in (_NAMES, _NAMES[:4]):
        if all(name in found for name in names):
            columns, factors = zip(*(found[name] for name in names), strict=True)
            return _RowLayout(
                len(cells), [*columns], [*factors], cells.index("cue") if "cue" in cells else None
            )
    return None


def _to_s(text: str) -> float | None:
    unit = unit_named(text)
    return 1 / PER_S[unit] if isinstance(unit, TimeUnit) else None
