"""One recording from the tables of one session: acceleration, then gravity and rotation if they are there."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from ...rt.errors import Advice, InputError
from ...rt.samples import Floats
from ...rt.units import PER_G
from .containers.files import File
from .formats import apps
from .hints import Hints
from .motion import Channels, FileRecording, recording
from .notes import Notes
from .tables import cells
from .tables.headings import Quantity
from .tables.layout import Layout
from .tables.sensors import Triple, choose, listing
from .tables.table import Column
from .timing.align import joined
from .timing.track import SensorTrack, table_track


def assemble(main: Layout, others: Sequence[Layout], files: Sequence[File], hints: Hints) -> FileRecording:
    notes, columns = Notes([*main.doubts]), list[Column]()

    def take(*triples: Triple) -> tuple[int, ...]:
        """Where these will be in the track, after the time."""
        start = len(columns) + 1
        columns.extend(Column(index) for each in triples for index in each.columns)
        return tuple(range(start, len(columns) + 1))

    def take_flag(index: int | None) -> int | None:
        if index is not None:
            columns.append(Column(index, cells.flag))
        return None if index is None else len(columns)

    accs, gyros = choose(main.sensors, hints, main.table.path, notes)
    clock, beside = main.clock_of((accs or gyros)[0]), [*main.parts, *others]
    if len(accs) == len(gyros) == 1 and main.clock_of(gyros[0]) != clock:
        beside, gyros = [replace(main, sensors=tuple(gyros), clock=main.clock_of(gyros[0]))], []
    if any(main.clock_of(each) != clock for each in accs + gyros):
        cause = f"its sensors have different clocks: {listing([each.name for each in accs or gyros])}"
        raise InputError(cause, Advice("Pick one with {stream} NAME."), main.table.path)
    acc, acc_unit, acc_from = take(*accs), accs[0].acc_unit if accs else None, _names(main, *accs)
    gyro, gyro_from = take(*gyros), _names(main, *gyros)
    gravity = main.first(Quantity.GRAVITY) if len(accs) == 1 else None
    gravity = gravity if gravity and _lacks_gravity(main, accs[0], gravity) else None
    gravity_at, gravity_in = take(gravity) if gravity else (), main
    freeze, cue = take_flag(main.freeze), take_flag(main.cue)
    if len({column.index for column in columns}) < len(columns):
        raise InputError(
            "one column is named for two purposes",
            Advice("Check {columns} and {freeze_column}."),
            main.table.path,
        )
    track = table_track(main.table, clock, tuple(columns), notes)
    track = track.without_empty_rows(acc + gyro) if main.padded else track
    track = track.without_sleep(acc) if main.sleeps and acc else track

    if (
        not gravity
        and accs
        and accs[0].quantity is Quantity.LINEAR
        and (found := _beside(main, track, beside, Quantity.GRAVITY, notes))
    ):
        track, gravity_in, gravity = found
        gravity_at = take(gravity)
    if not gyros and len(accs) == 1 and (found := _beside(main, track, beside, Quantity.GYRO, notes)):
        track, source, sensor = found
        gyros, gyro = [sensor], take(sensor)
        gyro_from = _names(source, sensor) if source.table.path == main.table.path else source.table.file.name
    if gravity:
        size = float(np.median(np.linalg.norm(_sample(gravity_in, gravity), axis=1)))
        its_unit = min(PER_G, key=lambda unit: abs(np.log(max(size, 1e-9) / PER_G[unit])))
        acc_unit = acc_unit or its_unit
        stated = hints.acc_unit or acc_unit
        factor = (PER_G[stated] if isinstance(stated, str) else stated) / PER_G[its_unit]

        def with_gravity(values: Floats) -> Floats:
            with np.errstate(all="ignore"):
                values[:, acc] += factor * values[:, gravity_at]
            return values

        track = track.mapped(with_gravity)
        acc_from += f" plus {_names(main, gravity) if gravity_in is main else gravity_in.table.file.name}"

    if main.format == apps.PHYPHOX and not hints.rate_hz:
        track = apps.with_pauses(track, main.table.file.folder, files, notes)
    if main.started_at and abs(track.first_s) < 1e9:
        track = replace(track, started_at=main.started_at + timedelta(seconds=track.first_s))
    channels = Channels(
        acc=acc,
        acc_unit=acc_unit or (main.usual_units[0] if accs and accs[0].quantity is Quantity.LINEAR else None),
        gyro=gyro,
        gyro_unit=gyros[0].gyro_unit if gyros else None,
        usual_units=main.usual_units,
        freeze=main.labels if freeze is None else lambda values: values[:, freeze],
        cue=cue,
        go_s=main.go_s,
        placements=tuple(each.placement for each in accs or gyros),
        acc_from=f"{main.table.file.name}: {acc_from}" if others else acc_from,
        gyro_from=gyro_from,
    )
    return replace(recording(main.format, track, channels, hints, notes), patient=main.patient)


def _beside(
    main: Layout, track: SensorTrack, others: Sequence[Layout], quantity: Quantity, notes: Notes
) -> tuple[SensorTrack, Layout, Triple] | None:
    """The track with that quantity from another file of the session."""
    for other in others:
        sensor, name = other.first(quantity), other.table.file.name
        if sensor is None or len(other.sensors) > 1:
            continue
        try:
            second = table_track(other.table, other.clock, [*map(Column, sensor.columns)], notes.about(name))
        except InputError as error:
            notes.add(f"{name} was left out. {error}")
            continue
        # Each MetaBase file counts its elapsed time from its own first sample.
        if main.format != apps.METABASE or (track.started_at and second.started_at):
            return joined(track, second), other, sensor
        notes.add(f"{name} was left out: without the epoch column, it cannot be aligned.")
    return None


def _sample(layout: Layout, *triples: Triple) -> Floats:
    axes = [layout.table.numbers(Column(index)) for each in triples for index in each.columns]
    rows = min(map(len, axes))
    return np.array([axis[:rows] for axis in axes]).T if rows else np.zeros((1, len(axes)))


def _lacks_gravity(layout: Layout, acc: Triple, gravity: Triple) -> bool:
    """Some apps call it plain acceleration although gravity is in other columns."""
    sample = _sample(layout, acc, gravity)
    size = float(np.linalg.norm(sample[:, 3:], axis=1).mean())
    along = float((sample[:, :3] * sample[:, 3:]).sum(axis=1).mean()) / max(size, 1e-9)
    return size > 0 and (
        acc.quantity is Quantity.LINEAR or abs(along) < 0.5 * (PER_G[acc.acc_unit] if acc.acc_unit else size)
    )


def _names(layout: Layout, *triples: Triple) -> str:
    return ", ".join(layout.table.name(index) for each in triples for index in each.columns)
