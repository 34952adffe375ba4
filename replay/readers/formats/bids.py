"""Motion-BIDS: a table with no header, described by the files around it."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.units import TimeUnit, unit_named
from ..containers.files import File
from ..containers.text import text_of
from ..hints import Hints
from ..markers import with_events
from ..tables import sheet
from ..tables.dialect import text_table
from ..tables.headings import Heading, Quantity, heading, words_of
from ..tables.layout import Layout, layout_of
from ..timing.clocks import Clock
from ..timing.dates import read_time

_SUFFIXES = ("channels.tsv", "motion.json", "events.tsv", "scans.tsv")
_TYPES = {"ACCEL": Quantity.ACC, "ACC": Quantity.ACC, "GYRO": Quantity.GYRO, "ANGVEL": Quantity.GYRO}


def is_motion(file: File) -> bool:
    return file.name.startswith("sub-") and file.name.endswith("_motion.tsv")


def layout(file: File, hints: Hints) -> Layout:
    table, sidecars = text_table(file), _sidecars(file)
    if (described := sidecars.get("channels.tsv")) is None:
        if hints.columns:
            return layout_of(table, hints)
        remedy = Advice("Keep it in its data set, or give {columns}, {acc_unit} and {rate_hz}.")
        raise InputError("its _channels.tsv is missing", remedy, file.path)
    channels = sheet.sheet_of(described)
    if len(channels) != table.width:
        cause = f"it lists {len(channels)} channels, but {file.name} has {table.width} columns"
        raise InputError(cause, "List each column on one row.", described.path)
    table = replace(table, names=tuple(channel.get("name", "") for channel in channels))
    found = layout_of(table, hints, [*map(_heading, channels)])
    if found.clock.column is None or not table.numbers(found.clock.column):
        rate_hz = hints.rate_hz or _rate_hz(file, sidecars.get("motion.json"))
        found = replace(found, clock=Clock(rate_hz=rate_hz))
    if events := sidecars.get("events.tsv"):
        found = _with_events(found, events, hints)
    patient = named[1] if (named := re.match(r"sub-([A-Za-z0-9]{1,64})_", file.name)) else None
    zero_at = _started_at(file, sidecars.get("scans.tsv"))
    return replace(found, format="motion-bids", zero_at=zero_at, patient=patient, padded=True)


def _heading(channel: dict[str, str]) -> Heading:
    kind, axis = channel.get("type", "").upper(), channel.get("component", "").lower()
    if kind == "LATENCY":
        return Heading(Quantity.TIME, TimeUnit.S)
    if kind in _TYPES and axis in ("x", "y", "z"):
        where = dict.fromkeys(channel.get(key, "n/a") for key in ("tracked_point", "placement"))
        sensor = " ".join(word for text in where if text != "n/a" for word in words_of(text))
        return Heading(_TYPES[kind], unit_named(channel.get("units", "")), axis, sensor)
    named = heading(channel.get("name", ""))
    return named if named.quantity in (Quantity.FREEZE, Quantity.CUE) else Heading(Quantity.OTHER)


def _sidecars(file: File) -> dict[str, File]:
    """For each suffix, the nearest file whose name says nothing that this one's does not, as BIDS rules."""
    entities, folders = set(file.name.split("_")[:-1]), Path(file.path).absolute().parents[:4]
    near = (each for folder in folders for each in file.near(lambda name: name.endswith(_SUFFIXES), folder))
    fitting = [each for each in near if set(each.name.split("_")[:-1]) <= entities]
    fitting.sort(key=lambda each: len(each.path))
    return {suffix: each for each in fitting for suffix in _SUFFIXES if each.name.endswith(suffix)}


def _rate_hz(file: File, sidecar: File | None) -> float:
    with suppress(ValueError, AttributeError, RecursionError):
        stated = json.loads(text_of(sidecar)) if sidecar else {}
        for rate_hz in map(stated.get, ("SamplingFrequencyEffective", "SamplingFrequency")):
            if isinstance(rate_hz, int | float) and 1e-3 < rate_hz < 1e6:
                return float(rate_hz)
    cause = "there is no LATENCY channel, and no _motion.json with a SamplingFrequency"
    raise InputError(cause, Advice("Correct that, or give {rate_hz}."), file.path)


def _with_events(found: Layout, events: File, hints: Hints) -> Layout:
    try:
        rows = sheet.sheet_of(events)
        kinds = [row.get("trial_type") or row.get("value", "") for row in rows]
        times = [[sheet.number(row["onset"]), sheet.number(row.get("duration", ""))] for row in rows]
    except (InputError, KeyError, ValueError):
        return found.noting(f"{events.name} could not be read, and was left out.")
    return with_events(found, np.array(times), kinds, hints)


def _started_at(file: File, scans: File | None) -> datetime | None:
    with suppress(InputError, KeyError, ValueError, OverflowError):
        for row in sheet.sheet_of(scans) if scans else []:
            if Path(row["filename"]).name == file.name:
                started_at = read_time(row["acq_time"])
                return started_at if isinstance(started_at, datetime) else None
    return None
