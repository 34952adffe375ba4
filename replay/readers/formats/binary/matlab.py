"""MATLAB files of versions 4 to 7, through SciPy. Each structure with motion arrays in it is a table."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....rt.errors import InputError
from .....rt.recording import Recording
from ... import limits
from ...assemble import assemble
from ...containers.files import File, NoRecording
from ...hints import Hints
from ...tables.arrays import array_table
from ...tables.headings import Heading, Quantity, heading
from ...tables.layout import layout_of
from ...tables.sensors import picked
from ...tables.table import Table
from ..vendors import vendor_layout

_RATE = re.compile(r"(fs|sf|sr|srate|hz|freq|frequency|rate|sampl[a-z]*_?(rate|freq[a-z]*))(_?hz)?", re.I)
_DEPTH = 12
_SAVE_ARRAYS = (
    "Save arrays such as acc, gyro and fs, alone or in a structure. MATLAB's tables need writetable."
)


def read(file: File, hints: Hints) -> list[Recording]:
    """The file may hold a whole study. Each recording is named by the file and the way to its structure."""
    from scipy.io import loadmat

    with file.damage_reported("MATLAB"):
        source: Any = io.BytesIO(file.read(limits.WHOLE_BYTES))
        content = loadmat(source, simplify_cells=True)
    tables = list(_walk(file, (), {k: v for k, v in content.items() if not k.startswith("__")}, None))
    tables = [each for each in tables if each.names] or tables
    if named := picked(hints.stream, tables, lambda each: each.title):
        tables, hints = named, replace(hints, stream=None)
    found, faults = list[Recording](), list[InputError]()
    for table in tables:
        try:
            layout = vendor_layout(table, hints) or replace(layout_of(table, hints), format="matlab")
            found.append(assemble(layout.worn(table.title), hints))
        except InputError as error:
            # A bare matrix may be anything, and must not stop the folder that it lies in.
            faults.append(error if table.names else NoRecording(*error.args))
    real = [each for each in faults if not isinstance(each, NoRecording)]
    if not found:
        faults.append(NoRecording("it holds no arrays of acceleration", _SAVE_ARRAYS, file.path))
        raise (real or faults)[0]
    found[0].notes.extend(f"Left out: {each}" for each in real[:10])
    return found


def _walk(file: File, way: tuple[str, ...], node: Any, rate_hz: float | None) -> Iterator[Table]:
    if isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object and node.ndim):
        node = {str(number): each for number, each in enumerate(node, 1)}
    if not isinstance(node, Mapping) or len(way) > _DEPTH:
        return
    rate_hz = next(filter(None, (_rate_hz(v) for k, v in node.items() if _RATE.fullmatch(k))), rate_hz)

    def table(way: tuple[str, ...], columns: list[tuple[str, NDArray[Any]]]) -> Table:
        names, values = zip(*columns, strict=True)
        found = array_table(File.of("/".join([file.path, *way])), names, values, rate_hz=rate_hz)
        return replace(found, title="/".join(way))

    arrays = {key: _upright(value) for key, value in node.items() if _is_signal(value)}
    columns = [each for key, value in arrays.items() for each in _columns(key, value)]
    if lengths := [len(values) for name, values in columns if _is_acceleration(heading(name))]:
        yield table(way, [(name, values) for name, values in columns if len(values) == lengths[0]])
    else:  # a bare matrix is read like a table without a header
        for key, value in arrays.items():
            if value.ndim == 2 and value.shape[1] <= limits.COLUMNS:
                yield table((*way, key), [("", column) for column in value.T])
    for key, value in node.items():
        yield from _walk(file, (*way, key), value, rate_hz)


def _is_acceleration(named: Heading) -> bool:
    return bool(named.axis) and named.quantity in (Quantity.ACC, Quantity.LINEAR)


def _rate_hz(value: Any) -> float | None:
    """A number, or a structure with one for each sensor."""
    if isinstance(value, Mapping):
        value = next((each for key, each in value.items() if key.lower().startswith("acc")), None)
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return float(value) if isinstance(value, int | float) and 1e-3 < value < 1e6 else None


def _is_signal(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.ndim < 3 and value.size > 12


def _upright(values: NDArray[Any]) -> NDArray[Any]:
    return values.T if len(values) < values.shape[-1] else values


def _columns(name: str, values: NDArray[Any]) -> list[tuple[str, NDArray[Any]]]:
    if values.ndim == 1:
        return [(name, values)]
    return [(f"{name} {axis}", values[:, i]) for i, axis in enumerate("xyz") if values.shape[1] == 3]
