"""What a microcontroller printed: `name:value` pairs, or rows behind a serial monitor's time stamps."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from functools import lru_cache
from itertools import islice

import numpy as np

from ....rt.units import unit_named
from ..containers.files import File
from ..containers.text import lines_of
from ..tables.arrays import array_table
from ..tables.headings import heading
from ..tables.table import Table

_STAMP = re.compile(r"\s*(?:(\d\d:\d\d:\d\d[.,:]\d{3}) ?-?>|\[(\d\d:\d\d:\d\d[.,:]\d{3})\])\s*")
_NUMBER = re.compile(r"(?<![\w.^/-])([-+]?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan))(?![\d.:])", re.ASCII)
_NAMED = re.compile(r"[^,;\t]*[^\W\d][^,;\t]*[:=]\s*")
_LOOKED_AT = 200
_LONGEST = 1000

Record = tuple[str, dict[str, float]]


def is_serial_log(file: File) -> bool:
    with closing(lines_of(file)) as pieces:
        lines = [line for piece in islice(pieces, 1) for line in piece.text.split("\n") if line.strip()][-20:]
    return 2 * sum(bool(_STAMP.match(line)) or _has_pairs(line) for line in lines) > len(lines) > 2


def _has_pairs(line: str) -> bool:
    texts = _NUMBER.split(line[:_LONGEST])[:-1:2]
    named = [bool(_NAMED.fullmatch(text.strip(",;\t "))) for text in texts]
    return any(named[:1]) or 3 <= sum(named) == len(named) - 1


def serial_table(file: File) -> Table:
    """A record that is garbled becomes a row without values."""
    remarks: list[str] = []
    with closing(_records(file, remarks)) as records:
        shapes = Counter(tuple(values) for _, values in islice(records, _LOOKED_AT))
    keys = max(shapes, key=lambda shape: shapes[shape] * len(shape), default=())
    stamps, values = list[str](), array("d")
    for stamp, record in _records(file, []):
        whole = record.keys() >= {*keys} if keys and not keys[0].isdigit() else len(record) == len(keys)
        if whole or (stamps and len(record) > 1):  # a message with a number in it is no sample
            stamps.append(stamp)
            values.extend(record[key] if whole else math.nan for key in keys)
    names = list(keys)
    if keys and keys[0].isdigit():
        headers = (re.split(r"\s*[,;\t]\s*" if re.search("[,;\t]", line) else " +", line) for line in remarks)
        names = next((each for each in reversed([*headers]) if len(each) == len(keys)), [""] * len(keys))
    columns = list(np.reshape(values, (len(stamps), len(keys))).T)
    if any(stamps):
        names, columns = ["arrival time" * any(names), *names], [np.array(stamps, object), *columns]
    return array_table(file, names, columns)


def _records(file: File, remarks: list[str]) -> Generator[Record, None, None]:
    """A record may take several lines, and ends where a name comes again."""
    stamp, record = "", dict[str, float]()
    for piece in lines_of(file):
        for line in piece.text.split("\n") if piece.ended else []:  # a last line may be cut inside a number
            stamped = _STAMP.match(line)
            line = line[stamped.end() if stamped else 0 :][:_LONGEST].strip()
            parts = _NUMBER.split(line)
            names = _names(tuple(parts[::2]))
            if not names and len(remarks) < _LOOKED_AT:
                remarks.append(line.strip(",;"))
            if record and not record.keys().isdisjoint(names):
                yield stamp, record
                record = {}
            stamp = stamp if record or not stamped else stamped[1] or stamped[2]
            record.update(zip(names, map(float, parts[1::2]), strict=False))
    if record:
        yield stamp, record


@lru_cache(maxsize=64)
def _names(texts: tuple[str, ...]) -> tuple[str, ...]:
    """From the text around a line's numbers, as in `Accel X: 1, Y: 2, Z: 3 m/s^2` or `Gyro: 1, 2, 3`."""
    numbered = tuple(map(str, range(len(texts) - 1)))
    if not any(re.search(r"[^\W\d]", text) for text in texts):
        return numbered
    if not any(re.search(r"[:=]\s*$", text) for text in texts[:2]):
        return ()
    names, units = list[str](), list[str]()
    for position, text in enumerate(texts):
        words = re.sub(r"[,;|:=]", " ", text).split()
        if position:
            spare = len(words) > 1 or not re.search("[:=]", text)
            units.append(words.pop(0) if words and spare and unit_named(words[0]) else "")
        names.append(" ".join(words))
    names = [names[0] or "time", *names[1:-1]][: len(units)]
    for first in range(len(names) - 2):
        name, rest = names[first], [each.lower() for each in names[first + 1 : first + 3]]
        if name and rest in (["", ""], ["y", "z"]):
            stem = name[:-1] if heading(name).axis == "x" and name[-1] in "xX" else f"{name} "
            names[first : first + 3] = [stem + axis for axis in "XYZ"]
            units[first : first + 3] = [units[first + 2]] * 3
    if not all(names):
        return numbered
    return tuple(f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True))
