"""Public freezing-of-gait data sets whose files leave their units or their columns unsaid."""

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.samples import Floats, Placement
from ....rt.units import AccUnit, TimeUnit
from ..hints import Hints
from ..motion import Channels, FileRecording, recording
from ..notes import Notes
from ..tables import cells
from ..tables.headings import Quantity, heading
from ..tables.sensors import ACCELERATIONS, column_called, triples
from ..tables.table import Column, Table
from ..timing.clocks import Clock
from ..timing.track import table_track

_DAPHNET_SENSORS = (Placement.ANKLE, Placement.THIGH, Placement.BACK)
_CONTEST_AXES = ("accv", "accml", "accap")
_CONTEST_KINDS = ("starthesitation", "turn", "walking", "event")


def daphnet(table: Table, hints: Hints) -> FileRecording | None:
    """Time in ms; ankle, thigh and trunk in mg; 0 outside the experiment, 1 no freeze, 2 freeze."""
    at = _daphnet_columns(table)
    if len(at) not in (10, 11) or not _reads_like_daphnet(table, at):
        return None
    notes, labels = Notes(), [Column(index, _daphnet_label) for index in at[10:]]
    if hints.freeze_column:
        index = column_called(hints.freeze_column, table.names, table.dialect.width, table.path)
        labels = [Column(index, cells.flag)]
    elif labels and table.names and not _has_twos(table, at[10]):  # whoever added the header may have recoded
        notes.add(
            Advice("No label is 2, so there is no freeze. If 1 means a freeze here, give {freeze_column}.")
        )
    columns, calm = [*map(Column, at[1:10]), *labels], 0 if hints.freeze_column else 1
    channels = Channels(
        acc=tuple(range(1, 10)),
        acc_unit=AccUnit.MG,
        freeze=(lambda values: values[:, 10] - calm) if labels else None,
        placements=_DAPHNET_SENSORS,
        acc_from="forward, vertical and lateral for each sensor",
    )
    if labels and labels[0].index in at[:10]:
        raise InputError(
            Advice("{freeze_column} names time or motion"), "Name the column of labels.", table.path
        )
    clock = Clock(Column(at[0]), TimeUnit.MS if _step(table, at[0]) >= 1 else TimeUnit.S).hinted(hints)
    return recording("daphnet", table_track(table, clock, columns, notes), channels, hints, notes)


def _daphnet_columns(table: Table) -> list[int]:
    """By name where a header gives them all, and otherwise by position."""
    headings = [heading(name) for name in table.names]
    found = triples(headings, table.path)
    if len(found) not in (0, 3) or any(each.quantity is Quantity.GYRO for each in found):
        return []
    worn = {each.placement: each.columns for each in found if each.quantity in ACCELERATIONS}
    times = [index for index, each in enumerate(headings) if each.quantity is Quantity.TIME]
    labels = [
        index for index, each in enumerate(headings) if each.quantity in (Quantity.LABEL, Quantity.FREEZE)
    ]
    if times and all(each in worn for each in _DAPHNET_SENSORS):
        at = [times[0], *(index for each in _DAPHNET_SENSORS for index in worn[each]), *labels[:1]]
        if labels or table.dialect.width != 11:
            return at
    if table.dialect.width > 20:
        return []
    at = [index for index in range(table.dialect.width) if table.numbers(Column(index))]
    if len(at) == 10 and at[-1] + 1 < table.dialect.width and table.sample(at[-1] + 1):
        at.append(at[-1] + 1)  # labels that are not plain numbers are read or refused, never dropped
    return at[1:] if len(at) > 11 and _step(table, at[0]) == 1 else at  # pandas adds row numbers


def _has_twos(table: Table, index: int) -> bool:
    return any((rows.values == 2).any() for rows in table.rows([Column(index)], Notes()))


def _step(table: Table, index: int) -> float:
    steps = np.diff(table.opening(Column(index)))
    return float(np.median(steps)) if len(steps) else 0.0


def _reads_like_daphnet(table: Table, at: list[int]) -> bool:
    """Nine columns of another device, such as one with a gyroscope, do not show gravity three times."""
    axes = [table.numbers(Column(index)) for index in at[1:10]]
    if not all(axes):
        return False
    sizes_mg = np.linalg.norm(np.reshape([np.median(np.abs(axis)) for axis in axes], (3, 3)), axis=1)
    worn = (sizes_mg > 500) & (sizes_mg < 2500)
    labels = [label for index in at[10:] for label in table.numbers(Column(index))]
    if 2 * sum(label in (0, 1, 2) for label in labels) < len(labels):
        return False
    at_64_hz = 15 <= _step(table, at[0]) <= 16
    return bool(
        (at_64_hz and labels) or (worn.any() and (worn | (sizes_mg == 0)).all() and (labels or at_64_hz))
    )


def _daphnet_label(text: str) -> float:
    try:
        label = float(text.strip().rstrip(",;").replace(",", "."))
    except ValueError:
        label = -1
    if label not in (0, 1, 2):
        raise ValueError("a Daphnet label (0, 1 or 2)")
    return label


def contest(table: Table, hints: Hints) -> FileRecording | None:
    """tdcsfog is 128 Hz in m/s², defog 100 Hz in g. `Time` counts samples."""
    index = {name.lower(): index for index, name in enumerate(table.names)}
    if not {"time", *_CONTEST_AXES} <= index.keys() or 0 < _step(table, index["time"]) != 1:
        return None
    kinds = [name for name in _CONTEST_KINDS if name in index]
    checks = [name for name in ("valid", "task") if name in index]
    # The contest's unlabelled files have one header in both sets, so only the unit tells them apart.
    sizes = [abs(value) for name in _CONTEST_AXES for value in table.numbers(Column(index[name]))]
    at_home = bool(checks) or sum(sizes) < 1.5 * len(sizes)

    def freeze(values: Floats) -> Floats:
        labelled = (values[:, 4 + len(kinds) :] == 1).all(axis=1)
        return np.where(labelled, values[:, 4 : 4 + len(kinds)].max(axis=1), np.nan)

    notes = Notes()
    columns = [Column(index[name]) for name in _CONTEST_AXES]
    columns += [Column(index[name], cells.flag) for name in kinds + checks]
    clock = Clock(rate_hz=100 if at_home else 128, counter=Column(index["time"])).hinted(hints)
    channels = Channels(
        acc_unit=AccUnit.G if at_home else AccUnit.M_S2,
        freeze=freeze if kinds else None,
        placements=(Placement.BACK,),
        acc_from="AccV, AccML, AccAP",
    )
    track = table_track(table, clock, columns, notes)
    return recording("defog" if at_home else "tdcsfog", track, channels, hints, notes)
