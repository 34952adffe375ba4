"""MATLAB files of versions 4 to 7, through SciPy. Each structure with motion arrays in it is a table."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...containers.files import File
from ...tables.arrays import ArrayTable
from ...tables.headings import heading
from ...tables.sensors import ACCELERATIONS
from .library import damage_reported

_RATE = re.compile(r"(fs|sf|sr|srate|hz|freq|frequency|rate|sampl[a-z]*_?(rate|freq[a-z]*))(_?hz)?", re.I)
_DEPTH = 12


def tables(file: File) -> list[ArrayTable]:
    """Each is named by the file, then by the way to its structure."""
    from scipy.io import loadmat

    with damage_reported("MATLAB", file):
        source: Any = io.BytesIO(file.read(limits.WHOLE_BYTES))
        content = loadmat(source, simplify_cells=True)
    found = list(_walk(file, (), {k: v for k, v in content.items() if not k.startswith("__")}, None))
    return [each for each in found if each.names] or found


def _walk(file: File, way: tuple[str, ...], node: Any, rate_hz: float | None) -> Iterator[ArrayTable]:
    if isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object and node.ndim):
        node = {str(number): each for number, each in enumerate(node, 1)}
    if not isinstance(node, Mapping) or len(way) > _DEPTH:
        return
    rate_hz = next(filter(None, (_rate_hz(v) for k, v in node.items() if _RATE.fullmatch(k))), rate_hz)
    arrays = {key: _upright(value) for key, value in node.items() if _is_signal(value)}
    columns = [each for key, value in arrays.items() for each in _columns(key, value)]
    if (moving := _acceleration(columns)) is not None:
        columns = [(name, values) for name, values in columns if len(values) == len(moving)]
        yield _table(file, way, columns, rate_hz)
    else:  # a bare matrix is read like a table without a header
        for key, value in arrays.items():
            if value.ndim == 2 and value.shape[1] <= limits.COLUMNS:
                yield _table(file, (*way, key), [("", column) for column in value.T], rate_hz)
    for key, value in node.items():
        yield from _walk(file, (*way, key), value, rate_hz)


def _table(
    file: File, way: tuple[str, ...], columns: list[tuple[str, NDArray[Any]]], rate_hz: float | None
) -> ArrayTable:
    names, values = zip(*columns, strict=True)
    table = ArrayTable.of(File.of("/".join([file.path, *way])), names, values, rate_hz=rate_hz)
    table.dialect = replace(table.dialect, title="/".join(way))
    return table


def _acceleration(columns: list[tuple[str, NDArray[Any]]]) -> NDArray[Any] | None:
    named = ((heading(name), values) for name, values in columns)
    return next((values for each, values in named if each.axis and each.quantity in ACCELERATIONS[:2]), None)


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
    return (
        [(f"{name} {axis}", each) for axis, each in zip("xyz", values.T, strict=True)]
        if values.shape[1] == 3
        else []
    )
