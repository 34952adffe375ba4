"""Recordings from a DataFrame or an array, read by the same rules as a file's table."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.recording import Recording
from .assemble import assemble
from .containers.files import File
from .formats.identify import understand_table
from .hints import Hints
from .tables.arrays import array_table
from .tables.table import Table

_ACC, _GYRO = ([f"{kind}_{axis}" for axis in "xyz"] for kind in ("acc", "gyro"))


def recording_of(data: Any, hints: Hints = Hints()) -> Recording:  # noqa: B008
    """The recording in a pandas DataFrame, or in an array with a row for each sample.

    A DataFrame's columns, units and clock are found as a file's are; its index may be the time. An array has
    3 columns of acceleration, or 6 with rotation after them, and needs `hints.rate_hz`. Its 3 columns are
    rotation if `hints` gives `gyro_unit` but no `acc_unit`. The data is not copied. Raises `InputError`.
    """
    framed = hasattr(data, "columns") and hasattr(data, "iloc")
    file = File.of("DataFrame" if framed else "array")
    if not framed:
        table = _of_array(file, data, hints)
    elif list(data.columns) == list(range(data.shape[1])) and data.shape[1] in (3, 6) and not hints.columns:
        table = _of_frame(file, data.set_axis(_names(data.shape[1], hints), axis=1))
    else:
        table = _of_frame(file, data)
    layout = understand_table(table, hints)
    return assemble(replace(layout, format="dataframe" if framed else "array", in_parts=False), hints)


def _names(width: int, hints: Hints) -> list[str]:
    return _GYRO if width == 3 and hints.gyro_unit and not hints.acc_unit else (_ACC + _GYRO)[:width]


def _of_array(file: File, data: Any, hints: Hints) -> Table:
    remedy = "Give a row for each sample: 3 columns of acceleration, or 6 with rotation after them."
    try:
        array = np.asarray(data)
        array = array if array.dtype.kind in "fiu" else array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"this {type(data).__name__} is no array of numbers", remedy, file.path) from None
    if array.ndim != 2 or (array.shape[1] not in (3, 6) and not hints.columns):
        turned = array.ndim == 2 and len(array) in (3, 6)
        raise InputError(f"its shape is {array.shape}", remedy + " Transpose it with .T." * turned, file.path)
    if not hints.rate_hz and not hints.columns:
        raise InputError("an array does not say its sampling rate", "Give rate_hz.", file.path)
    width = array.shape[1]
    return array_table(file, [""] * width if hints.columns else _names(width, hints), list(array.T))


def _of_frame(file: File, frame: Any) -> Table:
    named = [
        (" ".join(map(str, label)) if isinstance(label, tuple) else str(label), frame.iloc[:, position])
        for position, label in enumerate(frame.columns)
    ]
    for level, label in enumerate(frame.index.names):  # last, so that the columns keep their numbers
        index = frame.index.get_level_values(level)
        if index.dtype.kind in "fmM":
            named.append((str(label or "time"), index))
        elif label is not None:
            named.append((str(label), index))
        elif index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique:
            named.append(("sample", index))  # rows that were dropped stay gaps
    names = ["time (s)" if values.dtype.kind == "m" else label for label, values in named]
    zoned = any(getattr(values.dtype, "tz", None) for _, values in named)
    return array_table(file, names, [_array(values) for _, values in named], utc=zoned)


def _array(values: Any) -> NDArray[Any]:
    kind = values.dtype.kind
    if kind == "m":
        return np.asarray(values.to_numpy() / np.timedelta64(1, "s"))
    if kind == "M":
        return np.asarray(values.to_numpy("datetime64[ns]"))
    if kind in "fiub" and not isinstance(values.dtype, np.dtype):  # pandas' own types, which hold NA
        return np.asarray(values.to_numpy(float, na_value=np.nan))
    return np.asarray(values.to_numpy())
