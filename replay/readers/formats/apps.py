"""What each app's files mean beyond what their headers say."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....rt.errors import InputError
from ....rt.samples import STANDARD_GRAVITY_M_S2
from ....rt.units import AccUnit, GyroUnit, TimeUnit, Unit
from ..containers.files import File
from ..hints import Hints
from ..plain_csv import ACC_COLUMNS, GYRO_COLUMNS
from ..tables import sheet
from ..tables.headings import Quantity, sensor_in
from ..tables.layout import Layout
from ..tables.table import Column
from ..timing.clocks import Clock
from ..timing.dates import epoch

PHYPHOX = "phyphox"


def recognised(layout: Layout, hints: Hints) -> Layout:
    """Return the layout with what its app leaves unsaid, if its header is one of theirs."""
    names = [name.lower() for name in layout.table.names]
    if any({"time_s", *axes} <= set(names) for axes in (ACC_COLUMNS, GYRO_COLUMNS)):
        return replace(layout, format="plain-csv")
    if {"frame #", "acc ml [g]", "acc ap [g]", "acc si [g]"} <= set(names):
        return replace(layout, format="turning").with_sensors(lambda each: replace(each, name="shank"))
    if hints.columns:
        return layout
    if {"time", "seconds_elapsed"} <= set(keys := [name.replace(" ", "_") for name in names]):
        return _sensor_logger(layout, keys, hints)
    if any(re.fullmatch(r"epoch? ?\(ms\)", name) for name in names) or {"epoch", "elapsed (s)"} <= set(names):
        layout = replace(layout, format="metabase", in_parts=True, own_zero=True)
        return _by_file_name(layout, AccUnit.G, GyroUnit.DEG_S)
    in_seconds = any(name.endswith(("(s)", "(с)")) for name in names)
    if in_seconds and any(re.search(r"\((m/s\^2|rad/s|м/с\^?2|рад/с)\)$", name) for name in names):
        layout = _phyphox(replace(layout, format=PHYPHOX, in_parts=True))
        return layout if hints.rate_hz else _with_pauses(layout)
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


def _sensor_logger(layout: Layout, names: list[str], hints: Hints) -> Layout:
    table, elapsed = layout.table, Column(names.index("seconds_elapsed"))
    stamps_ns, elapsed_s = table.numbers(names.index("time")), table.numbers(elapsed)
    exact = len(set(stamps_ns)) == len(set(elapsed_s)) > 0  # a spreadsheet keeps six digits of them
    layout = replace(
        layout,
        format="sensor-logger",
        in_parts=True,
        clock=Clock(elapsed, TimeUnit.S).hinted(hints),
        zero_at=epoch(stamps_ns[0] / 1e9 - elapsed_s[0]) if exact else None,
    )
    name = table.file.name.lower()
    several = len(layout.sensors) > 1  # a watch or headphones
    if several or "uncalibrated" in name or "watch" in name:  # g or m/s², by platform and setting
        unit = AccUnit.M_S2 if _is_standardised(table.file) else None
        if not several:
            return _by_file_name(layout, unit, GyroUnit.RAD_S)
        # A watch's gravity is in the unit of its acceleration, and tells it. That of headphones is not.
        unit = unit or (None if layout.first(Quantity.GRAVITY) and "headphone" not in name else AccUnit.G)
        units: dict[Quantity, Unit | None] = {Quantity.ACC: unit, Quantity.GYRO: GyroUnit.RAD_S}
        worn = "wrist" if "wrist" in name else ""
        return layout.with_sensors(lambda each: replace(each, unit=units.get(each.quantity), name=worn))
    layout = _by_file_name(layout, AccUnit.M_S2, GyroUnit.RAD_S)
    return layout.holding(Quantity.LINEAR) if layout.first(Quantity.ACC) and "total" not in name else layout


def _is_standardised(file: File) -> bool:
    """Whether Sensor Logger's setting "Standardise Units & Frames" was on."""
    with suppress(InputError):
        for each in file.near(lambda name: name == "Metadata.csv"):
            return any(row.get("standardisation", "").lower() == "true" for row in sheet.sheet_of(each))
    return False


def _phyphox(layout: Layout) -> Layout:
    layout = _by_file_name(layout, AccUnit.M_S2, GyroUnit.RAD_S)
    sensor = layout.first(Quantity.ACC)
    if sensor is None or len(layout.sensors) > 1:
        return layout
    # Names may be in any language, so the numbers have to say whether gravity is there.
    axes = [layout.table.numbers(index) for index in sensor.columns]
    if not axes[0] or len(set(map(len, axes))) > 1:
        return layout
    acc_g = np.array(axes).T / STANDARD_GRAVITY_M_S2
    if np.linalg.norm(acc_g.mean(axis=0)) < 0.3:
        return layout.holding(Quantity.LINEAR)
    unnamed = not sensor_in(layout.table.file.name) and not sensor_in(sensor.name)
    if unnamed and np.linalg.norm(acc_g, axis=1).std() < 1e-4 < acc_g.std(axis=0).max():
        return layout.holding(Quantity.GRAVITY)
    return layout


def describes_an_export(path: Path) -> bool:
    """Whether an app wrote this file about a recording, rather than with its samples."""
    return path.parent.name == "meta" or path.name.startswith("Metadata")


def table_of_starts(file: File) -> File | None:
    """Return phyphox's list of starts and pauses for one of its files, or for a sheet of its workbook."""
    found = file.near(lambda name: name == "time.csv", Path(file.folder, "meta"))
    return next(iter(found or file.near(lambda name: name == "Metadata Time")), None)


def _with_pauses(layout: Layout) -> Layout:
    """phyphox's clock stops during a pause. Its table of starts gives the gaps back, and the date."""
    if (file := table_of_starts(layout.table.file)) is None:
        return layout
    with suppress(InputError, KeyError, ValueError, IndexError):
        rows = [row for row in sheet.sheet_of(file) if row["event"].upper() == "START"]
        starts_s = np.array([sheet.number(row["experiment time"]) for row in rows])
        system_s = np.array([sheet.number(row["system time"]) for row in rows])
        if (np.abs([starts_s, system_s]) < 1e10).all() and (np.diff(starts_s) >= 0).all():
            paused_s = system_s - system_s[0] - (starts_s - starts_s[0])
            if (np.abs(paused_s) < 1e8).all():
                pauses_s = [*zip(starts_s, np.maximum.accumulate(paused_s), strict=True)]
                return replace(layout, pauses_s=pauses_s, zero_at=epoch(system_s[0] - starts_s[0]))
    doubt = f"{file.path} could not be read, so any pause in the recording is not seen as a gap."
    return layout.noting(doubt)
