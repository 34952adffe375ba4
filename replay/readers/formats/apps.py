"""What each app's files mean beyond what their headers say."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....rt.errors import InputError
from ....rt.samples import STANDARD_GRAVITY_M_S2, Floats
from ....rt.units import AccUnit, GyroUnit, TimeUnit, Unit
from ..containers.files import File, near
from ..hints import Hints
from ..notes import Notes
from ..plain_csv import ACC_COLUMNS, GYRO_COLUMNS
from ..tables import sheet
from ..tables.headings import Quantity
from ..tables.layout import Layout, sensor_in
from ..tables.table import Column
from ..timing.clocks import Clock
from ..timing.dates import epoch
from ..timing.track import SensorTrack

METABASE, PHYPHOX, SENSOR_LOGGER = "metabase", "phyphox", "sensor-logger"


def recognised(layout: Layout, hints: Hints, files: Sequence[File]) -> Layout:
    names = [name.lower() for name in layout.table.names]
    if any({"time_s", *axes} <= set(names) for axes in (ACC_COLUMNS, GYRO_COLUMNS)):
        return replace(layout, format="plain-csv")
    if {"frame #", "acc ml [g]", "acc ap [g]", "acc si [g]"} <= set(names):
        on_shank = tuple(replace(each, name="shank") for each in layout.sensors)
        return replace(layout, format="turning", sensors=on_shank)
    if hints.columns:
        return layout
    if {"time", "seconds_elapsed"} <= set(keys := [name.replace(" ", "_") for name in names]):
        return _sensor_logger(layout, keys, hints, files)
    if any(re.fullmatch(r"epoch? ?\(ms\)", name) for name in names) or {"epoch", "elapsed (s)"} <= set(names):
        return _by_file_name(replace(layout, format=METABASE, in_parts=True), AccUnit.G, GyroUnit.DEG_S)
    if any(name.endswith(("(s)", "(с)")) for name in names) and any(
        re.search(r"\((m/s\^2|rad/s|м/с\^?2|рад/с)\)$", name) for name in names
    ):
        return _phyphox(replace(layout, format=PHYPHOX, in_parts=True))
    return layout


def _by_file_name(layout: Layout, acc_unit: AccUnit | None, gyro_unit: GyroUnit) -> Layout:
    """Acceleration with gravity, without it, and gravity alone all have the same header."""
    named = sensor_in(layout.table.file.name)
    if len(layout.sensors) != 1 or named is None:
        return layout
    (sensor,) = layout.sensors
    if sensor.quantity is Quantity.ACC and named in (Quantity.LINEAR, Quantity.GRAVITY) and not sensor.name:
        sensor = replace(sensor, quantity=named)
    unit: Unit | None = gyro_unit if sensor.quantity is Quantity.GYRO else acc_unit
    return replace(layout, sensors=(replace(sensor, unit=sensor.unit or unit),))


def _sensor_logger(layout: Layout, names: list[str], hints: Hints, files: Sequence[File]) -> Layout:
    table, elapsed = layout.table, Column(names.index("seconds_elapsed"))
    stamps_ns, elapsed_s = table.numbers(Column(names.index("time"))), table.numbers(elapsed)
    exact = len(set(stamps_ns)) == len(set(elapsed_s)) > 0  # a spreadsheet keeps six digits of them
    layout = replace(
        layout,
        format=SENSOR_LOGGER,
        in_parts=True,
        clock=Clock(elapsed, TimeUnit.S).hinted(hints),
        started_at=epoch(stamps_ns[0] / 1e9 - elapsed_s[0]) if exact else None,
    )
    name = table.file.name.lower()
    several = len(layout.sensors) > 1  # a watch or headphones
    if several or "uncalibrated" in name or "watch" in name:  # g or m/s², by platform and setting
        unit = AccUnit.M_S2 if _is_standardised(table.file, files) else None
        if not several:
            return _by_file_name(layout, unit, GyroUnit.RAD_S)
        # A watch's gravity is in the unit of its acceleration, and tells it. That of headphones is not.
        unit = unit or (None if layout.first(Quantity.GRAVITY) and "headphone" not in name else AccUnit.G)
        units: dict[Quantity, Unit | None] = {Quantity.ACC: unit, Quantity.GYRO: GyroUnit.RAD_S}
        worn = "wrist" if "wrist" in name else ""
        sensors = (replace(each, unit=units.get(each.quantity), name=worn) for each in layout.sensors)
        return replace(layout, sensors=tuple(sensors))
    layout = _by_file_name(layout, AccUnit.M_S2, GyroUnit.RAD_S)
    return layout.holding(Quantity.LINEAR) if layout.first(Quantity.ACC) and "total" not in name else layout


def _is_standardised(file: File, files: Sequence[File]) -> bool:
    """Whether Sensor Logger's setting "Standardise Units & Frames" was on."""
    for each in files or near(Path(file.folder), lambda name: name == "Metadata.csv"):
        if (each.folder, each.name) == (file.folder, "Metadata.csv"):
            with suppress(InputError):
                return any(row.get("standardisation", "").lower() == "true" for row in sheet.sheet_of(each))
    return False


def _phyphox(layout: Layout) -> Layout:
    layout = _by_file_name(layout, AccUnit.M_S2, GyroUnit.RAD_S)
    sensor = layout.first(Quantity.ACC)
    if sensor is None or len(layout.sensors) > 1:
        return layout
    # Names may be in any language, so the numbers have to say whether gravity is there.
    axes = [layout.table.numbers(Column(index)) for index in sensor.columns]
    if not axes[0] or len(set(map(len, axes))) > 1:
        return layout
    acc_g = np.array(axes).T / STANDARD_GRAVITY_M_S2
    if np.linalg.norm(acc_g.mean(axis=0)) < 0.3:
        return layout.holding(Quantity.LINEAR)
    unnamed = not sensor_in(layout.table.file.name) and not sensor_in(sensor.name)
    if unnamed and np.linalg.norm(acc_g, axis=1).std() < 1e-4 < acc_g.std(axis=0).max():
        return layout.holding(Quantity.GRAVITY)
    return layout


def table_of_starts(folder: str, files: Sequence[File]) -> File | None:
    wanted = (Path(folder, "meta", "time.csv"), Path(folder, "Metadata Time"))
    return next((each for each in files if Path(each.folder, each.name) in wanted), None)


def with_pauses(track: SensorTrack, folder: str, files: Sequence[File], notes: Notes) -> SensorTrack:
    """phyphox's clock stops during a pause. Its table of starts gives the gaps back, and the date."""
    file = table_of_starts(folder, files)
    if file is None:
        return track
    try:
        rows = [row for row in sheet.sheet_of(file) if row["event"].upper() == "START"]
        starts_s, system_s = (
            np.array([sheet.number(row[key]) for row in rows]) for key in ("experiment time", "system time")
        )
        if not (np.abs([starts_s, system_s]) < 1e10).all():
            raise ValueError
        paused_s = system_s - system_s[0] - (starts_s - starts_s[0])
        if not ((np.diff(starts_s) >= 0).all() and (np.abs(paused_s) < 1e8).all()):
            raise ValueError
    except (InputError, KeyError, ValueError, IndexError):
        notes.add(f"{file.path} could not be read, so any pause in the recording is not seen as a gap.")
        return track
    paused_s = np.maximum.accumulate(paused_s)

    def shifted(values: Floats) -> Floats:
        values[:, 0] += paused_s[np.maximum(starts_s.searchsorted(values[:, 0], "right") - 1, 0)]
        return values

    started_at = epoch(float(system_s[0] - starts_s[0]) + track.first_s)
    return replace(track.mapped(shifted), started_at=started_at, duration_s=track.duration_s + paused_s[-1])
