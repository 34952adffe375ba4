"""What each maker's table leaves unsaid. To add a device, add an entry to `VENDORS`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ....rt.units import AccUnit, GyroUnit
from ..hints import Hints
from ..tables.headings import Heading, Quantity, heading, indices_of
from ..tables.layout import Layout, layout_of
from ..tables.table import Table
from ..timing.dates import epoch
from ..timing.stated import stated_start


@dataclass(frozen=True, kw_only=True)
class Vendor:
    """Patterns ignore letter case. A unit in the file overrules one here, and so does gravity."""

    format: str
    mark: str
    """Sought in the title, the header and the first two rows, each on a line, with commas between cells.

    Groups called `rate`, `start` and `place` give the rate in Hz, the first sample's time and the placement.
    """
    acc_unit: AccUnit | float | None = None
    gyro_unit: GyroUnit | None = None
    names: tuple[str, ...] = ()
    """For a table without a header."""
    title_rows: int = 0
    """Rows of numbers at the top that are no samples."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """From a pattern for a column's whole name to a name that says what it holds."""
    ticks: tuple[str, float] | None = None
    """The only time column, and its counts in a second."""
    rates_hz: tuple[float, float] = (0, np.inf)
    """If the ticks give a rate outside these, it is another device."""
    may_lack_ticks: bool = False
    spare: str | None = None
    """A device's second sensor of one kind, used only if it is the only one or `--stream` picks it."""
    ragged: bool = False
    """Each sensor's columns end when its samples do."""
    sleeps: bool = False
    """While it lies still, it stops sampling and repeats its last value."""


VENDORS = (
    Vendor(
        format="xsens-dot",
        mark=r"(^DeviceTag:(?P<place>.*)(?s:.*))?SampleTimeFine.*Acc_",
        acc_unit=AccUnit.M_S2,
        gyro_unit=GyroUnit.DEG_S,
        ticks=("SampleTimeFine", 1e6),
        rates_hz=(0.9, 130),
    ),
    Vendor(
        format="xsens-mt",
        mark=r"(PacketCounter|SampleTimeFine).*Acc_[XE]|^//(?s:.*)^Counter,.*Acc_X",
        acc_unit=AccUnit.M_S2,
        gyro_unit=GyroUnit.RAD_S,
        meanings={r"FreeAcc_E": "FreeAcc_X", r"FreeAcc_N": "FreeAcc_Y", r"FreeAcc_U": "FreeAcc_Z"},
        ticks=("SampleTimeFine", 1e4),
        rates_hz=(9, 2100),
        may_lack_ticks=True,
    ),
    Vendor(
        format="apdm", mark=r"^Format=\d|/Acceleration/X\b", acc_unit=AccUnit.M_S2, gyro_unit=GyroUnit.RAD_S
    ),
    Vendor(
        format="shimmer",
        mark=r"Accel_(LN|WR)_X|(Low Noise|Wide Range) Accelerometer X",
        spare=r"\bln\b|low noise",
    ),
    Vendor(
        format="delsys",
        mark=r"Trigno|Avanti|^X ?\[s\],",
        acc_unit=AccUnit.G,
        gyro_unit=GyroUnit.DEG_S,
        ragged=True,
    ),
    Vendor(
        format="geneactiv",
        mark=r"^Device Type\W+GENE(?s:.*Device Location Code *(?P<place>[^\n]*))?",
        acc_unit=AccUnit.G,
        names=("time", "acc x", "acc y", "acc z", "light", "button", "temperature"),
    ),
    Vendor(
        format="actigraph",
        mark=r"Data File Created By ActiGraph(?!(?s:.*)Epoch Period \S+ (?!00:00:00))",  # not activity counts
        acc_unit=AccUnit.G,
        gyro_unit=GyroUnit.DEG_S,
        meanings={r"Axis ?([123])": r"acc \1"},
        sleeps=True,
    ),
    Vendor(
        format="empatica-e4",
        mark=r"^(?P<start>\d{10}(\.\d+)?|\d\.\d+e\+?0?9|\d{4}-[^,]+),(?P=start),(?P=start)\n"
        r"(?P<rate>[.\de+]+),(?P=rate),(?P=rate)$",
        acc_unit=64,
        names=("acc x", "acc y", "acc z"),
        title_rows=2,
    ),
    Vendor(
        format="axivity",
        mark=r"\A\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3,4}((,-?\d+(\.\d+)?){3}){1,2}$",
        acc_unit=AccUnit.G,
        gyro_unit=GyroUnit.DEG_S,
    ),
    Vendor(
        format="physics-toolbox",
        mark=r"gFx,gFy,gFz",
        meanings={"gF(.)": r"gforce \1 (g)", "a([xyz]).*": r"linear \1 (m/s2)", "w([xyz])": r"w\1 (rad/s)"},
    ),
    Vendor(format="sensorlog", mark=r"accelerometerAccelerationX", spare=r"^motion"),
    Vendor(format="witmotion", mark=r"Chip Time|,AsX\(", meanings={r"As([XYZ].*)": r"gyro \1"}),
    Vendor(format="mobilise-d", mark=r"\A\S*TimeMeasure\d", acc_unit=AccUnit.G, gyro_unit=GyroUnit.DEG_S),
)


def vendor_layout(table: Table, hints: Hints) -> Layout | None:
    """None if the table is no known maker's."""
    first = ([cell.strip().replace(",", ".") for cell in row] for row in table.excerpt[:2])
    lines = [table.title[:20_000], *(",".join(row).strip(",") for row in (table.names, *first))]
    opening = "\n".join(filter(None, lines))
    for vendor in VENDORS:
        if (found := re.search(vendor.mark, opening, re.I | re.M)) and _ticks_fit(vendor, table):
            return _layout(vendor, found.groupdict(""), table, hints)
    return None


def _ticks_column(vendor: Vendor, table: Table) -> int | None:
    names = [name.lower() for name in table.names]
    return names.index(name) if vendor.ticks and (name := vendor.ticks[0].lower()) in names else None


def _ticks_fit(vendor: Vendor, table: Table) -> bool:
    if vendor.ticks is None:
        return True
    index = _ticks_column(vendor, table)
    stamps = [] if index is None else table.opening(index)
    if len(set(stamps)) < 3:
        return vendor.may_lack_ticks
    step, (slowest_hz, fastest_hz) = float(np.median(np.diff(np.unique(stamps)))), vendor.rates_hz
    return max(stamps) < 2**32 and slowest_hz <= vendor.ticks[1] / step <= fastest_hz


def _layout(vendor: Vendor, said: Mapping[str, str], table: Table, hints: Hints) -> Layout:
    table = replace(
        table,
        names=vendor.names[: table.width] or table.names,
        ragged=vendor.ragged,
        lines=table.lines[vendor.title_rows :],
        excerpt=table.excerpt[vendor.title_rows :],
        title=f"rate {said['rate']} Hz" if said.get("rate") else table.title,
    )
    headings = [heading(_meaning(vendor, name)) for name in table.names]
    ticks = _ticks_column(vendor, table)
    if ticks is not None and len(set(table.opening(ticks))) > 2:
        for index in set(indices_of(headings, Quantity.TIME)) - {ticks}:
            headings[index] = Heading(Quantity.OTHER)
    layout = layout_of(table, hints, headings)
    clock = layout.clock
    if vendor.ticks and clock.column and clock.column.index == ticks and not clock.unit:
        clock = replace(clock, ticks_hz=vendor.ticks[1])
    if start := said.get("start"):
        began = stated_start(f"start {start}Z") if "-" in start else epoch(float(start))
        clock = replace(clock, started_at=began)
    if spare := vendor.spare:
        layout = layout.with_sensors(lambda s: replace(s, spare=s.spare + bool(re.search(spare, s.name))))
    usual_units = vendor.acc_unit, vendor.gyro_unit
    layout = replace(layout, format=vendor.format, clock=clock, usual_units=usual_units, sleeps=vendor.sleeps)
    return layout.worn(said.get("place", ""))


def _meaning(vendor: Vendor, name: str) -> str:
    matches = ((re.fullmatch(pattern, name, re.I), new) for pattern, new in vendor.meanings.items())
    return next((found.expand(new) for found, new in matches if found), name)
