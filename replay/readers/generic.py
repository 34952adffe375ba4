"""Any table, by its column names or by the user's word. Plain CSV is one such table."""

from collections.abc import Sequence

from ...rt.samples import Placement
from . import cells
from .headings import Heading, Quantity, heading
from .hints import Hints
from .motion import Channels, FileRecording, NoAcceleration, recording
from .notes import Notes
from .table import Column, Table
from .track import Clock, table_track


def read(
    table: Table, hints: Hints, format: str = "table", placement: Placement | None = None
) -> FileRecording:
    notes, headings = Notes(), [heading(name) for name in table.names]
    acc, gyro = _triples(headings, Quantity.ACC), _triples(headings, Quantity.GYRO)
    if len(acc) != 1:
        raise NoAcceleration.but(", ".join(table.names), table.path)
    wanted = [*acc[0], *(gyro[0] if gyro else ())]
    columns = [Column(index) for index in wanted]
    found = {each.quantity: index for index, each in reversed(list(enumerate(headings)))}
    at = {}
    for quantity in (Quantity.FREEZE, Quantity.CUE):
        if quantity in found:
            columns.append(Column(found[quantity], cells.flag))
            at[quantity] = len(columns)
    time = found.get(Quantity.TIME)
    clock = Clock() if time is None else Clock(Column(time), headings[time].unit)
    channels = Channels(
        acc_unit=headings[acc[0][0]].unit,
        gyro=(4, 5, 6) if gyro else (),
        gyro_unit=headings[gyro[0][0]].unit if gyro else None,
        freeze=(lambda values: values[:, at[Quantity.FREEZE]]) if Quantity.FREEZE in at else None,
        cue=at.get(Quantity.CUE),
        placements=(placement,),
    )
    return recording(format, table_track(table, clock.hinted(hints), columns, notes), channels, hints, notes)


def _triples(headings: Sequence[Heading], quantity: Quantity) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    for index, each in enumerate(headings):
        if each.quantity is quantity:
            groups.setdefault(each.group, []).append(index)
    return [group for group in groups.values() if len(group) == 3]
