"""Axivity's .cwa and GENEActiv's .bin, through actfast.

It reads only whole files, and these can hold weeks. So it is given the header with a few blocks at a time.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....rt.samples import MAX_GAP_S
from ...containers.files import File, NoRecording, OtherFormat
from ...hints import Hints
from ...tables.arrays import streamed_table
from ...tables.layout import Layout, layout_of

PIECE_BYTES = 2**19

_SENSORS = {"acceleration": "acc {} (g)", "gyroscope": "gyro {} (deg/s)"}
_CWA_HEADER, _CWA_BLOCK = 1024, 512
_PAGE = b"Recorded Data"
_DAMAGED = "The file is cut short or damaged. What could not be read was left out."


def layout(file: File, hints: Hints) -> Layout:
    remarks: set[str] = set()
    with closing(_read(file, remarks)) as results:
        first, used = next(results, (dict[str, Any](), 1.0))
    if not first:
        raise NoRecording("it holds no samples", "Check that it is a complete recording.", file.path)
    series = first["timeseries"]["high_frequency"]
    sensors = [key for key in _SENSORS if len(series.get(key, ()))]

    def pieces(wanted: Sequence[int]) -> Iterator[list[NDArray[Any]]]:
        held: list[NDArray[Any]] = []
        for result, _ in _read(file, remarks):
            series = result["timeseries"]["high_frequency"]
            with file.damage_reported("logger's"):
                columns = [series["datetime"], *(axis for key in sensors for axis in series[key].T)]
            columns = [np.concatenate(pair) for pair in zip(held, columns, strict=True)] if held else columns
            done = _spread(columns[0])
            held = [each[done:] for each in columns]
            yield _chosen([each[:done] for each in columns], wanted)
        if held and len(held[0]):
            yield _chosen(held, wanted)

    names = ["time", *(_SENSORS[key].format(axis) for key in sensors for axis in "xyz")]
    table = streamed_table(file, names, pieces, round(len(series["datetime"]) / used), remarks=remarks)
    place = first["metadata"].get("Subject Info", {}).get("Device Location Code", "")
    format = "axivity-cwa" if _is_cwa(file) else "geneactiv-bin"
    return replace(layout_of(table, hints), format=format).worn(place)


def _is_cwa(file: File) -> bool:
    return file.start(2) == b"MD"


def _chosen(columns: list[NDArray[Any]], wanted: Sequence[int]) -> list[NDArray[Any]]:
    """The stamps are the device's own clock, in local time."""
    return [columns[index] if index else columns[0].view("datetime64[ns]") for index in wanted]


def _read(file: File, remarks: set[str]) -> Generator[tuple[Any, float], None, None]:
    """What actfast makes of each piece that has samples, and how much of the file has been read."""
    kind = "Axivity" if _is_cwa(file) else "GENEActiv"
    try:
        import actfast
    except ImportError:
        remedy = "Install it with: pip install 'fogwatch[formats]'"
        raise OtherFormat(f"reading {kind}'s files needs the extra `formats`", remedy, file.path) from None
    with TemporaryDirectory(prefix="fogwatch-") as folder:
        for content, used in _small_files(file, remarks):
            (path := Path(folder, "piece")).write_bytes(content)
            with file.damage_reported(kind):
                result: Any = actfast.read(path, lenient=True)
            if result["warnings"]:
                remarks.add(_DAMAGED)
            if len(result["timeseries"].get("high_frequency", {}).get("datetime", ())):
                yield result, used


def _small_files(file: File, remarks: set[str]) -> Iterator[tuple[bytes, float]]:
    cwa, header, rest = _is_cwa(file), b"", b""
    for piece, used in file.pieces(PIECE_BYTES):
        rest += piece
        if not header:
            size = _CWA_HEADER if cwa else max(rest.find(_PAGE), 0) or len(rest)
            header, rest = rest[:size], rest[size:]
        last = len(piece) < PIECE_BYTES
        whole = len(rest) - len(rest) % _CWA_BLOCK if cwa else len(rest) if last else rest.rfind(_PAGE)
        whole = whole if whole >= 0 else len(rest)
        if last and (whole < len(rest) or not (cwa or rest.endswith(b"\n"))):
            remarks.add(_DAMAGED)
        yield header + rest[:whole], used
        rest = rest[whole:]
    if rest and not cwa:
        yield header + rest, 1.0


def _spread(stamps_ns: NDArray[Any]) -> int:
    """A block is stamped at the nominal rate, and the next block's start gives the true one.

    Corrects the stamps in place. Returns where the last block starts, which has to wait for the next.
    """
    steps_ns = np.diff(stamps_ns)
    nominal_ns = float(np.median(steps_ns)) if len(steps_ns) else 0.0
    starts = [0, *(np.flatnonzero(np.abs(steps_ns - nominal_ns) > 1000) + 1).tolist()]
    for start, stop in pairwise(starts):
        step_ns = int(stamps_ns[stop] - stamps_ns[start]) / (stop - start)
        if abs(step_ns - nominal_ns) < 0.1 * nominal_ns and abs(steps_ns[stop - 1]) < 1e9 * MAX_GAP_S:
            stamps_ns[start:stop] = stamps_ns[start] + (step_ns * np.arange(stop - start)).astype(np.int64)
    return starts[-1] or len(stamps_ns)
