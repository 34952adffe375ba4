"""Axivity's .cwa and GENEActiv's .bin, through actfast, which reads a file whole."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...containers.files import File
from ...hints import Hints
from ...tables.arrays import ArrayTable
from ...tables.layout import Layout, layout_of
from .library import damage_reported, imported, on_disk

_SENSORS = {"acceleration": "acc {} (g)", "gyroscope": "gyro {} (deg/s)"}


def layout(file: File, hints: Hints) -> Layout:
    kind, format = ("Axivity", "axivity-cwa") if file.start(2) == b"MD" else ("GENEActiv", "geneactiv-bin")
    actfast = imported("actfast", f"{kind}'s files", file)
    with on_disk(file) as path, damage_reported(kind, file):
        read = actfast.read(path, lenient=True)
        series = read["timeseries"]["high_frequency"]
        sensors = {name: series[key] for key, name in _SENSORS.items() if len(series.get(key, ()))}
        stamps = _spread(series["datetime"]).view("datetime64[ns]")  # the device's own clock, in local time
    names = ["time", *(name.format(axis) for name in sensors for axis in "xyz")]
    table = ArrayTable.of(file, names, [stamps, *(axis for each in sensors.values() for axis in each.T)])
    place = read["metadata"].get("Subject Info", {}).get("Device Location Code", "").strip("\0 ")
    doubts = [f"Damaged parts of the file were left out: {each[:200]}" for each in read["warnings"][:1]]
    return replace(layout_of(table, hints).worn(place), format=format, doubts=tuple(doubts))


def _spread(stamps_ns: NDArray[Any]) -> NDArray[Any]:
    """A block is stamped at the nominal rate from its start. The next block's start gives the true rate."""
    steps_ns = np.diff(stamps_ns)
    nominal_ns = float(np.median(steps_ns[:10_000])) if len(steps_ns) else 0.0
    starts = np.append(0, np.flatnonzero((steps_ns < nominal_ns - 1000) | (steps_ns > nominal_ns + 1000)) + 1)
    for start, stop in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        step_ns = int(stamps_ns[stop] - stamps_ns[start]) / (stop - start)
        if (
            abs(step_ns - nominal_ns) < 0.1 * nominal_ns and abs(steps_ns[stop - 1]) < 2.5e8
        ):  # no block is lost
            stamps_ns[start:stop] = stamps_ns[start] + (step_ns * np.arange(stop - start)).astype(np.int64)
    return stamps_ns
