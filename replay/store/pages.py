"""Finds rows in the pages of an SQLite file that SQLite itself refuses.

It trusts neither the header, the schema nor the trees above the leaves, since one flipped bit there hides
every row below. The layout is that of https://www.sqlite.org/fileformat2.html.
"""

import mmap
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_TABLE_LEAF = 13
_DEFAULT_PAGE_BYTES = 4096
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_REAL = 7

Record = tuple[int, list[Any]]
"""A row's ID and its values. A column that is the ID holds None, and a whole REAL is an int."""


def leaves(path: Path) -> Iterator[list[Record]]:
    """The records that can be decoded, page by page. Those of one page belong to one table."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        size = int.from_bytes(data[16:18])
        size = size if size >= 512 and size.bit_count() == 1 else _DEFAULT_PAGE_BYTES
        for start in range(size, len(data), size):  # the first page holds the schema
            page, records = data[start : start + size], []
            if page[0] != _TABLE_LEAF:
                continue
            for cell in range(min(int.from_bytes(page[3:5]), size // 4)):
                with suppress(ValueError, IndexError, struct.error):
                    length, at = _varint(page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell]))
                    row_id, at = _varint(page, at)
                    records.append((row_id, _values(_payload(data, size, page[at:], length))))
            yield records


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number and where it ends. No sound session has one of the full nine bytes."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError("the number is too long")


def _payload(data: mmap.mmap, size: int, cell: bytes, length: int) -> bytes:
    """What does not fit in its cell goes on in a chain of pages, each starting with the next one's number."""
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    local = length if length <= most else least + (length - least) % (size - 4)
    local = local if local <= most else least
    pieces, link, seen = [cell[:local]], cell[local : local + 4], set()
    for _ in range(local, length, size - 4):
        start = (int.from_bytes(link) - 1) * size
        if not 0 < start < len(data) or start in seen:
            break
        seen.add(start)
        link = data[start : start + 4]
        pieces.append(data[start + 4 : start + size])
    payload = b"".join(pieces)[:length]
    if len(payload) < length:
        raise ValueError("the record is cut short")
    return payload


def _values(payload: bytes) -> list[Any]:
    header_end, at = _varint(payload, 0)
    values, start = list[Any](), header_end
    while at < header_end:
        kind, at = _varint(payload, at)
        length = (kind - 12) // 2 if kind >= 12 else 8 if kind == _REAL else _INTEGER_BYTES.get(kind, 0)
        raw, start = payload[start : start + length], start + length
        if kind >= 12:
            values.append(raw.decode() if kind % 2 else raw)
        elif kind == _REAL:
            values.append(struct.unpack(">d", raw)[0])
        else:
            values.append(_CONSTANTS.get(kind, int.from_bytes(raw, signed=True)))
    if start != len(payload) or not values:
        raise ValueError("the values do not fill the record")
    return values
