"""Public freezing-of-gait data sets whose files leave their units or their columns unsaid."""

from dataclasses import replace

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.samples import Floats, Placement
from ....rt.units import AccUnit, TimeUnit
from ..hints import Hints
from ..notes import Notes
from ..tables import cells
from ..tables.headings import ACCELERATIONS, Quantity, heading, indices_of
from ..tables.layout import Layout
from ..tables.sensors import Triple, column_called, triples
from ..tables.table import Column, Table
from ..timing.clocks import Clock

_DAPHNET_SENSORS = (Placement.ANKLE, Placement.THIGH, Placement.BACK)
_CONTEST_AXES = ("accv", "accml", "accap")
_CONTEST_KINDS = ("starthesitation", "turn", "walking", "event")


def daphnet(table: Table, hints: Hints) -> Layout | None:
    """Time in ms; ankle, thigh and trunk in mg; 0 outside the experiment, 1 no freeze, 2 freeze."""
    at = _daphnet_columns(table)
    if len(at) not in (10, 11) or not _reads_like_daphnet(table, at):
        return None
    found_in = "forward, vertical and lateral for each sensor"
    sensors = tuple(
        Triple(Quantity.ACC, tuple(at[first : first + 3]), AccUnit.MG, place, found_in=found_in)
        for first, place in zip((1, 4, 7), _DAPHNET_SENSORS, strict=True)
    )
    clock = Clock(Column(at[0]), TimeUnit.MS if _step(table, at[0]) >= 1 else TimeUnit.S).hinted(hints)
    layout = Layout(table=table, format="daphnet", clock=clock, sensors=sensors)
    if hints.freeze_column:
        if (index := column_called(hints.freeze_column, table.names, table.width, table.path)) in at[:10]:
            cause = Advice("{freeze_column} names time or motion")
            raise InputError(cause, "Name the column of labels.", table.path)
        return layout.labelled_by(Column(index, cells.flag))
    if len(at) == 10:
        return layout
    if table.names and not _has_twos(table, at[10]):  # whoever added the header may have recoded
        doubt = "No label is 2, so there is no freeze. If 1 means a freeze here, give {freeze_column}."
        layout = layout.noting(Advice(doubt))
    return layout.labelled_by(Column(at[10], _daphnet_label))


def _daphnet_columns(table: Table) -> list[int]:
    """By name where a header gives them all, and otherwise by position."""
    headings = [heading(name) for name in table.names]
    found = triples(headings, table.path)
    if len(found) not in (0, 3) or any(each.quantity is Quantity.GYRO for each in found):
        return []
    worn = {each.placement: each.columns for each in found if each.quantity in ACCELERATIONS}
    times, labels = indices_of(headings, Quantity.TIME), indices_of(headings, Quantity.LABEL, Quantity.FREEZE)
    if times and worn.keys() >= {*_DAPHNET_SENSORS} and (labels or table.width != 11):
        return [times[0], *(index for each in _DAPHNET_SENSORS for index in worn[each]), *labels[:1]]
    if table.width > 20:
        return []
    at = [*filter(table.numbers, range(table.width))]
    if len(at) == 10 and table.sample(at[-1] + 1):
        at.append(at[-1] + 1)  # labels that are not plain numbers are read or refused, never dropped
    return at[1:] if len(at) > 11 and _step(table, at[0]) == 1 else at  # pandas adds row numbers


def _has_twos(table: Table, index: int) -> bool:
    return any((rows.values == 2).any() for rows in table.rows([Column(index)], Notes()))


def _step(table: Table, index: int) -> float:
    steps = np.diff(table.opening(index))
    return float(np.median(steps)) if len(steps) else 0.0


def _reads_like_daphnet(table: Table, at: list[int]) -> bool:
    """Nine columns of another device, such as one with a gyroscope, do not show gravity three times."""
    axes, labels = [*map(table.numbers, at[1:10])], table.numbers(at[10]) if at[10:] else []
    if not all(axes) or 2 * sum(label in (0, 1, 2) for label in labels) < len(labels):
        return False
    sizes_mg = np.linalg.norm(np.reshape([np.median(np.abs(axis)) for axis in axes], (3, 3)), axis=1)
    worn = (sizes_mg > 500) & (sizes_mg < 2500)
    shows_gravity, at_64_hz = worn.any() and (worn | (sizes_mg == 0)).all(), 15 <= _step(table, at[0]) <= 16
    return sum(map(bool, [shows_gravity, at_64_hz, labels])) >= 2


def _daphnet_label(text: str) -> float:
    """As fogwatch numbers it: -1, 0 or 1."""
    try:
        return (0, 1, 2).index(float(text.strip().rstrip(",;").replace(",", "."))) - 1
    except ValueError:
        raise ValueError("a Daphnet label (0, 1 or 2)") from None


def contest(table: Table, hints: Hints) -> Layout | None:
    """tdcsfog is 128 Hz in m/s², defog 100 Hz in g. `Time` counts samples."""
    index = {name.lower(): index for index, name in enumerate(table.names)}
    if not {"time", *_CONTEST_AXES} <= index.keys() or 0 < _step(table, index["time"]) != 1:
        return None
    axes = tuple(index[name] for name in _CONTEST_AXES)
    kinds = [Column(index[name], cells.flag) for name in _CONTEST_KINDS if name in index]
    checks = [Column(index[name], cells.flag) for name in ("valid", "task") if name in index]
    # The contest's unlabelled files have one header in both sets, so only the unit tells them apart.
    sizes = [abs(value) for axis in axes for value in table.numbers(axis)]
    at_home = bool(checks) or sum(sizes) < 1.5 * len(sizes)
    format, rate_hz, unit = ("defog", 100, AccUnit.G) if at_home else ("tdcsfog", 128, AccUnit.M_S2)

    def labels(_t_s: Floats, flags: Floats) -> Floats:
        return np.where((flags[:, len(kinds) :] == 1).all(axis=1), flags[:, : len(kinds)].max(axis=1), np.nan)

    clock = Clock(rate_hz=rate_hz, counter=Column(index["time"])).hinted(hints)
    layout = Layout(table=table, clock=clock, sensors=(Triple(Quantity.ACC, axes, unit, "back"),))
    return replace(layout, format=format, freeze=(*kinds, *checks), labels=labels if kinds else None)
