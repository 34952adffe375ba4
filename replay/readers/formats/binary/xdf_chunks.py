"""Walks an XDF file's chunks, so that pyxdf gets only whole ones, of the streams that are wanted.

pyxdf believes every length that it reads, and a recorder that crashes leaves a wrong one.
"""

import io
import logging
import warnings
from collections.abc import Iterator, Mapping
from typing import IO, Any

from .....rt.errors import InputError
from ... import limits
from ...containers.files import File, check_unpacked
from ...notes import Notes

MAGIC = b"XDF:"
_LARGEST_CHUNK = 2**28
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY = range(1, 6)
"""The tags of chunks."""


def load(file: File, wanted: Mapping[int, Mapping[str, Any]], notes: Notes) -> tuple[list[Any], Any]:
    """What `pyxdf.load_xdf` returns. Every stream has its header, and those in `wanted` their samples."""
    import pyxdf

    kept = io.BytesIO()
    kept.write(MAGIC)
    for chunk in _chunks(file, notes):
        tag, stream = int.from_bytes(chunk[:2], "little"), int.from_bytes(chunk[2:6], "little")
        if tag not in (_FILE_HEADER, _STREAM_HEADER) and (tag == _BOUNDARY or stream not in wanted):
            continue
        damaged = tag == _SAMPLES and not _is_whole(chunk[6:], wanted[stream])
        if damaged or (tag == _CLOCK_OFFSET and len(chunk) != 22):
            notes.add("Damaged parts of the file were left out.")
            continue
        kept.write(b"\x04" + len(chunk).to_bytes(4, "little") + chunk)
        if kept.tell() > limits.XDF_BYTES:
            cause = f"its motion streams are larger than the limit of {limits.XDF_BYTES // 2**30} GB"
            raise InputError(cause, "Split the recording.", file.path)
    kept.seek(0)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)  # it logs tracebacks
    try:
        with warnings.catch_warnings(action="ignore"):
            # Its removal of jitter would also close short gaps.
            streams, header = pyxdf.load_xdf(kept, dejitter_timestamps=False)
    except Exception as error:  # it has no error of its own for bad content
        cause = f"the XDF file is damaged ({type(error).__name__}: {error})"
        raise InputError(cause, "Copy it again from the computer that recorded it.", file.path) from None
    return streams, header


def _chunks(file: File, notes: Notes) -> Iterator[bytes]:
    with file.open() as (content, stored):
        at = len(content.read(len(MAGIC)))
        while (length := _length(content)) is not None:
            chunk = content.read(length) if 2 <= length <= _LARGEST_CHUNK else b""
            if not chunk or len(chunk) < length:
                notes.add(f"The file is cut short or damaged at byte {at}. The rest was left out.")
                return
            at = content.tell()
            check_unpacked(file.path, at, stored.tell())
            yield chunk


def _length(content: IO[bytes]) -> int | None:
    """None at the end, and -1 for nonsense."""
    size = content.read(1)
    if not size:
        return None
    return int.from_bytes(content.read(size[0]), "little") if size[0] in (1, 4, 8) else -1


def _is_whole(samples: bytes, info: Mapping[str, Any]) -> bool:
    content = io.BytesIO(samples)
    count, channels = _length(content), int(info["channel_count"][0])
    if count is None or count < 0:
        return False
    least = count * (1 + channels * _VALUE_BYTES.get(info["channel_format"][0], 2))
    spare = len(samples) - content.tell() - least
    return spare >= 0 and (info["channel_format"][0] == "string" or (spare % 8 == 0 and spare <= 8 * count))
