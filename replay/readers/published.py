"""The public freezing-of-gait data sets, as their publishers lay them out."""

from functools import lru_cache

import numpy as np

from ...rt.samples import Floats, Placement
from . import cells, generic
from .hints import Hints
from .motion import Channels, FileRecording, recording
from .notes import Notes
from .table import Column, Table
from .track import Clock, table_track
from .units import AccUnit, TimeUnit

_CONTEST_AXES = ("accv", "accml", "accap")
_CONTEST_KINDS = ("starthesitation", "turn", "walking")


@lru_cache(maxsize=16)
def _daphnet_label(text: str) -> float:
    label = text.strip().replace(",", ".").partition(".")[0]
    if label not in ("0", "1", "2"):
        raise ValueError("a Daphnet label (0, 1 or 2)")
    return float(label)


def daphnet(table: Table, hints: Hints) -> FileRecording | None:
    """Time in ms; ankle, thigh and trunk in mg; 0 outside the experiment, 1 no freeze, 2 freeze."""
    used = [index for index in range(table.dialect.width) if table.sample(index)]
    if len(used) != 11:
        return None
    notes = Notes()
    columns = [*map(Column, used[1:10]), Column(used[10], _daphnet_label)]
    track = table_track(table, Clock(Column(used[0]), TimeUnit.MS).hinted(hints), columns, notes)
    channels = Channels(
        acc=tuple(range(1, 10)),
        acc_unit=AccUnit.MG,
        freeze=lambda values: values[:, 10] - 1,
        placements=(Placement.ANKLE, Placement.THIGH, Placement.BACK),
        acc_from="forward, vertical and lateral for each sensor",
    )
    return recording("daphnet", track, channels, hints, notes)


def contest(table: Table, hints: Hints) -> FileRecording | None:
    """tdcsfog is 128 Hz in m/s², defog 100 Hz in g. `Time` counts samples."""
    index = {name.lower(): index for index, name in enumerate(table.names)}
    if not {"time", *_CONTEST_AXES} <= index.keys():
        return None
    kinds = [name for name in (*_CONTEST_KINDS, "event") if name in index]
    checks = [name for name in ("valid", "task") if name in index]
    # The contest's unlabelled files have the same header in both sets, so only the unit tells them apart.
    sizes = [
        abs(cells.number(cell, table.dialect.decimal))
        for name in _CONTEST_AXES
        for cell in table.sample(index[name])
        if cells.is_number(cell)
    ]
    at_home = bool(checks) or (not kinds and sum(sizes) < 1.5 * len(sizes))

    def freeze(values: Floats) -> Floats:
        labelled = (values[:, 4 + len(kinds) :] == 1).all(axis=1)
        return np.where(labelled, values[:, 4 : 4 + len(kinds)].max(axis=1), np.nan)

    notes = Notes()
    columns = [Column(index[name]) for name in _CONTEST_AXES]
    columns += [Column(index[name], cells.flag) for name in kinds + checks]
    clock = Clock(Column(index["time"]), rate_hz=100 if at_home else 128).hinted(hints)
    channels = Channels(
        acc_unit=AccUnit.G if at_home else AccUnit.M_S2,
        freeze=freeze if kinds else None,
        placements=(Placement.BACK,),
        acc_from="AccV, AccML, AccAP",
    )
    return recording(
        "defog" if at_home else "tdcsfog", table_track(table, clock, columns, notes), channels, hints, notes
    )


def turning(table: Table, hints: Hints) -> FileRecording | None:
    if not {"frame #", "acc ml [g]", "acc ap [g]", "acc si [g]"} <= {name.lower() for name in table.names}:
        return None
    return generic.read(table, hints, "turning", Placement.ANKLE)
