"""How commands open the recordings that a user names."""

import math
import re
from collections.abc import Mapping
from typing import Any

import click

from ...replay.labels import LabelSet, read_labels
from ...replay.labels.times import seconds
from ...replay.readers import Hints, open_recordings
from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import Placement
from ...rt.units import AccUnit, GyroUnit, TimeUnit, Unit, unit_named
from .settings import Flag, flag


def _positive(text: str) -> float:
    number = float(text.replace(",", "."))
    if not (math.isfinite(number) and 1e-6 < number < 1e9):
        raise ValueError(f"{text} is not a positive number of a usable size")
    return number


def _unit(kind: type[Unit], text: str) -> Unit | float:
    if isinstance(unit := unit_named(text), kind):
        return unit
    if kind is AccUnit and text[:1].isdigit():
        return _positive(text)
    raise ValueError(f"{text!r} is not one of {', '.join(kind)}")


def _pattern(text: str) -> str:
    try:
        return re.compile(text).pattern
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression: {error}") from None


def _flag(name: str, key: str, metavar: str, convert: Any, help: str) -> Flag:
    return flag(name, f"read.{key}", metavar=metavar, type=click.types.FuncParamType(convert), help=help)


PLACEMENT = click.option(
    "--placement",
    type=click.Choice([member.value for member in Placement], case_sensitive=False),
    callback=lambda _context, _option, value: value and Placement(value),
    help="Where the sensor was worn; picks the sensor in a file with several.",
)
FLAGS: list[Flag] = [
    _flag(
        "--columns",
        "columns",
        "[TIME,]X,Y,Z[,GX,GY,GZ]",
        lambda text: tuple(name.strip() for name in text.split(",")),
        "A table's columns, by name or by number from 1.",
    ),
    _flag("--freeze-column", "freeze_column", "COLUMN", str, "The column that is 1 during a freeze."),
    _flag(
        "--acc-unit",
        "acc_unit",
        "g|mg|m/s2|N",
        lambda text: _unit(AccUnit, text),
        "N is the reading for 1 g.",
    ),
    _flag("--acc-zero", "acc_zero", "N", float, "The reading for 0 g, where raw counts have no sign."),
    _flag("--gyro-unit", "gyro_unit", "deg/s|rad/s", lambda text: _unit(GyroUnit, text), "Of the gyroscope."),
    _flag(
        "--time-unit", "time_unit", "s|ms|us|ns", lambda text: _unit(TimeUnit, text), "Of the time column."
    ),
    _flag("--rate", "rate_hz", "HZ", _positive, "The sampling rate; time stamps are then ignored."),
    _flag("--timezone", "timezone", "NAME", str, "The wearer's, such as Europe/Berlin."),
    _flag("--date-order", "date_order", "dmy|mdy", str.lower, "Day or month first, in 03/06/2026."),
    _flag("--stream", "stream", "NAME", str, "Picks one sensor, stream or file of several."),
    _flag("--go-marker", "markers", "REGEX", _pattern, "The XDF markers or BIDS events that are go signals."),
]
"""Flags that settle what a file leaves unclear. Their keys start with `read.`."""
LABELS: list[Flag] = [
    flag(
        "--labels",
        "labels.paths",
        metavar="FILE",
        multiple=True,
        help="Freezes as start and end times: a CSV file, a workbook, ELAN's file, or a folder. Repeatable.",
    ),
    flag(
        "--tier",
        "labels.tiers",
        metavar="NAME",
        multiple=True,
        help="The tier, column or kind of event in --labels that means a freeze. Repeatable.",
    ),
    flag(
        "--offset",
        "labels.offset_s",
        metavar="S",
        type=click.types.FuncParamType(seconds),
        help="The first sample's time in the labels, or in ELAN's video: seconds or hh:mm:ss.",
    ),
]
"""Their keys start with `labels.`, and `labels_of` reads them."""


def labels_of(tables: Mapping[str, Any]) -> LabelSet | None:
    """`tables` is the flags as nested tables. None without `--labels`."""
    table, hints = tables.get("labels", {}), Hints(**tables.get("read", {}))
    if not table.get("paths"):
        if table.get("tiers"):
            raise InputError("--tier names a part of a label file", "Give that file with --labels.")
        return None
    return read_labels(
        table["paths"], tiers=table.get("tiers", ()), offset_s=table.get("offset_s", 0.0), hints=hints
    )


def open_path(path: str, hints: Mapping[str, Any]) -> list[Recording]:
    """`hints` is the `read` table of the flags. `info.name` is the path as it was given.

    Where the path holds several recordings, each one's name goes on to say which it is.
    """
    return open_recordings(path, Hints(**hints))
