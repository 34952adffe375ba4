"""Picks a layout's sensors, and reads their rows on one clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...rt.errors import Advice, InputError
from ...rt.samples import Floats
from ...rt.units import PER_G, AccUnit
from .hints import Hints
from .notes import Faults, Notes, listing
from .tables import cells
from .tables.headings import Quantity
from .tables.layout import Layout
from .tables.sensors import Triple, choose
from .tables.table import Column, Rows, Table
from .timing.track import Track

_STILL_S = 1.5


class Motion:
    """One recording's rows, with the time in seconds and all else in the file's units.

    Column 0 is the time. `acc` and `gyro` say where three columns for each sensor are, and `freeze` and
    `cue` where the layout's columns of those names are. Gravity is added if the file keeps it apart.
    """

    def __init__(self, layout: Layout, hints: Hints, notes: Notes) -> None:
        self.layout, table = layout, layout.table
        accs, gyros = choose(layout.sensors, hints, table.path, notes)
        clock, *clocks = (each.clock or layout.clock for each in accs + gyros)
        if len(accs) == len(gyros) == 1 and clocks != [clock]:  # then the gyroscope is like another file
            self.layout = replace(layout, parts=(replace(layout, sensors=(*gyros,), clock=clocks[0]),))
            gyros = []
        elif any(each != clock for each in clocks):
            cause = f"its sensors have different clocks: {listing([each.name for each in accs or gyros])}"
            raise InputError(cause, Advice("Pick one with {stream} NAME."), table.path)
        gravity = layout.first(Quantity.GRAVITY) if len(accs) == 1 else None
        gravity = gravity if gravity and _lacks_gravity(table, accs[0], gravity) else None
        columns = list[Column]()

        def place(*some: Column) -> slice:
            columns.extend(some)
            return slice(1 + len(columns) - len(some), 1 + len(columns))

        self.acc, self.gyro, self.freeze = place(*_axes(*accs)), place(*_axes(*gyros)), place(*layout.freeze)
        self.cue = None if layout.cue is None else place(Column(layout.cue, cells.flag)).start
        place(*_axes(gravity) if gravity else ())  # last, where a part's columns come too
        if len({column.index for column in columns}) < len(columns):
            remedy = Advice("Check {columns} and {freeze_column}.")
            raise InputError("one column is named for two purposes", remedy, table.path)
        self.track = Track(table, clock, columns, notes)
        self.accs, self.acc_from = accs, _described(table, accs)
        self.gyros, self.gyro_from = gyros, _described(table, gyros)
        self.acc_unit: AccUnit | float | None = accs[0].acc_unit if accs else None
        self._gravity_factor, self._gravity_track, self._gyro_track = 0.0, None, None

        linear = bool(accs) and accs[0].quantity is Quantity.LINEAR
        if gravity:
            self._add_gravity(table, gravity, hints)
        elif linear and (found := self._in_parts(Quantity.GRAVITY, notes)):
            self._gravity_track, gravity = found
            self._add_gravity(self._gravity_track.table, gravity, hints)
        if linear:  # there may be no gravity to tell the unit by
            self.acc_unit = self.acc_unit or layout.usual_units[0]
        if not gyros and len(accs) == 1 and (found := self._in_parts(Quantity.GYRO, notes)):
            self._gyro_track, gyro = found
            self.gyros, self.gyro_from = [gyro], self._source(self._gyro_track.table, gyro)
            self.gyro = slice(-3, None)

    def _in_parts(self, quantity: Quantity, notes: Notes) -> tuple[Track, Triple] | None:
        """The first of the layout's parts that holds this quantity alone, and can be read."""
        for part in self.layout.parts:
            sensor, name = part.first(quantity), part.table.file.name
            if sensor is None or len(part.sensors) > 1:
                continue
            try:
                track = Track(part.table, part.clock, _axes(sensor), notes.about(name))
            except InputError as error:
                notes.add(f"{name} was left out. {error}")
                continue
            if not self.layout.own_zero or (self.track.started_at and track.started_at):
                return track, sensor
            notes.add(f"{name} was left out: without the epoch column, it cannot be aligned.")
        return None

    def _add_gravity(self, table: Table, gravity: Triple, hints: Hints) -> None:
        """Gravity's size tells its unit, and that of the acceleration if nothing else does."""
        size = float(np.median(np.linalg.norm(_sample(table, gravity), axis=1)))
        unit = min(PER_G, key=lambda unit: abs(np.log(max(size, 1e-9) / PER_G[unit])))
        self.acc_unit = self.acc_unit or unit
        stated = hints.acc_unit or self.acc_unit
        self._gravity_factor = (PER_G[stated] if isinstance(stated, str) else stated) / PER_G[unit]
        self.acc_from += f" plus {self._source(table, gravity)}"

    def _source(self, table: Table, sensor: Triple) -> str:
        return _described(table, [sensor]) if table.path == self.layout.table.path else table.file.name

    def read(self, notes: Notes) -> Iterator[Rows]:
        """Yield the rows from the start, a piece at a time. Repairs go to `notes`. Raises `InputError`."""
        pieces = self.track.read(notes)
        if self.layout.padded:
            pieces = self._without_empty_rows(pieces, notes)
        if self.layout.sleeps and self.accs:
            pieces = self._without_sleep(pieces, notes)
        if self._gravity_track:
            pieces = self._gravity_track.beside(pieces, self.track, notes)
        if self._gravity_factor:
            pieces = map(self._with_gravity, pieces)
        if self._gyro_track:
            pieces = self._gyro_track.beside(pieces, self.track, notes)
        return map(self._with_pauses, pieces) if self.layout.pauses_s else pieces

    def _with_gravity(self, rows: Rows) -> Rows:
        with np.errstate(all="ignore"):
            rows.values[:, self.acc] += self._gravity_factor * rows.values[:, -3:]
        return rows

    def _with_pauses(self, rows: Rows) -> Rows:
        starts_s, paused_s = np.transpose(self.layout.pauses_s)
        rows.values[:, 0] += paused_s[np.maximum(starts_s.searchsorted(rows.values[:, 0], "right") - 1, 0)]
        return rows

    def _without_empty_rows(self, pieces: Iterator[Rows], notes: Notes) -> Iterator[Rows]:
        faults, kept = Faults(self.layout.table.place), False
        for rows in pieces:
            full = ~np.isnan(rows.values[:, 1 : self.freeze.start]).all(axis=1)
            faults.add("Rows with no acceleration, taken as lost samples", rows.lines[~full])
            if full.any():
                kept = True
                yield rows.take(full)
        if not kept:
            path = self.layout.table.path
            raise InputError("the acceleration has no values", "Record or export it again.", path)
        faults.report(notes)

    def _without_sleep(self, pieces: Iterator[Rows], notes: Notes) -> Iterator[Rows]:
        """A logger that lies still may stop sampling. Its export fills in zeros or the last value."""
        asleep, first, last, changed_s, tail = 0, 0, np.full(3 * len(self.accs), np.nan), -np.inf, None
        for rows in pieces:
            t_s, values = rows.values[:, 0], rows.values[:, self.acc]
            changed = (np.diff(values, axis=0, prepend=[last]) != 0).any(axis=1)
            since_s = np.maximum.accumulate(np.where(changed, t_s, changed_s))
            awake = (t_s - since_s < _STILL_S) & values.any(axis=1)
            last, changed_s = values[-1], since_s[-1]
            first = first if asleep else rows.lines[awake.argmin()]
            asleep += int((~awake).sum())
            tail = None if awake[-1] else rows.take(slice(-1, None))
            if awake.any():
                yield rows.take(awake)
        if tail:  # so that the recording keeps its length
            yield tail
        if asleep:
            notes.add(
                f"The sensor lay still and slept for {asleep / self.track.rate_hz:.0f} s, "
                f"first at {self.layout.table.place} {first}. That time is a gap. "
                "Turn idle sleep mode off to avoid it."
            )


def _axes(*sensors: Triple) -> list[Column]:
    return [Column(index) for each in sensors for index in each.columns]


def _described(table: Table, sensors: Sequence[Triple]) -> str:
    places = (each.found_in or ", ".join(map(table.name, each.columns)) for each in sensors)
    return ", ".join(dict.fromkeys(places))


def _sample(table: Table, *sensors: Triple) -> Floats:
    axes = [*map(table.numbers, _axes(*sensors))]
    rows = min(map(len, axes))
    return np.array([axis[:rows] for axis in axes]).T if rows else np.zeros((1, len(axes)))


def _lacks_gravity(table: Table, acc: Triple, gravity: Triple) -> bool:
    """Some apps call it plain acceleration although gravity is in other columns."""
    sample = _sample(table, acc, gravity)
    size = float(np.linalg.norm(sample[:, 3:], axis=1).mean())
    along = float((sample[:, :3] * sample[:, 3:]).sum(axis=1).mean()) / max(size, 1e-9)
    one_g = PER_G[acc.acc_unit] if acc.acc_unit else size
    return size > 0 and (acc.quantity is Quantity.LINEAR or abs(along) < 0.5 * one_g)
