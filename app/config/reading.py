"""How commands open the recordings that a user names."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import click

from ...replay.labels.times import seconds
from ...replay.readers import Hints, open_recordings
from ...rt.recording import Recording
from ...rt.samples import Placement
from ...rt.units import AccUnit, GyroUnit, TimeUnit, Unit, unit_named
from .settings import Flag, flag


def _positive(text: str) -> float:
    number = float(text.replace(",", "."))
    if not (math.isfinite(number) and 1e-6 < number < 1e9):
        raise ValueError(f"{text} is not a positive number of a usable size")
    return number


def _unit(kind: type[Unit]) -> Callable[[str], Unit | float]:
    def parse(text: str) -> Unit | float:
        if isinstance(unit := unit_named(text), kind):
            return unit
        if kind is AccUnit and text[:1].isdigit():
            return _positive(text)
        raise ValueError(f"{text!r} is not one of {', '.join(kind)}")

    return parse


def _pattern(text: str) -> str:
    try:
        return re.compile(text).pattern
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression: {error}") from None


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


PLACEMENT = click.option(
    "--placement",
    type=click.Choice([member.value for member in Placement], case_sensitive=False),
    callback=lambda _context, _option, value: value and Placement(value),
    help="Where the sensor was worn; picks the sensor in a file with several.",
)
FLAGS: list[Flag] = [
    flag(
        "--columns",
        "read.columns",
        "A table's columns, by name or by number from 1.",
        "[TIME,]X,Y,Z[,GX,GY,GZ]",
        type=_names,
    ),
    flag("--freeze-column", "read.freeze_column", "The column that is 1 during a freeze.", "COLUMN"),
    flag("--acc-unit", "read.acc_unit", "N is the reading for 1 g.", "g|mg|m/s2|N", type=_unit(AccUnit)),
    flag(
        "--acc-zero", "read.acc_zero", "The reading for 0 g, where raw counts have no sign.", "N", type=float
    ),
    flag("--gyro-unit", "read.gyro_unit", "Of the gyroscope.", "deg/s|rad/s", type=_unit(GyroUnit)),
    flag("--time-unit", "read.time_unit", "Of the time column.", "s|ms|us|ns", type=_unit(TimeUnit)),
    flag("--rate", "read.rate_hz", "The sampling rate; time stamps are then ignored.", "HZ", type=_positive),
    flag("--timezone", "read.timezone", "The wearer's, such as Europe/Berlin.", "NAME"),
    flag("--date-order", "read.date_order", "Day or month first, in 03/06/2026.", "dmy|mdy", type=str.lower),
    flag("--stream", "read.stream", "Picks one sensor, stream or file of several.", "NAME"),
    flag(
        "--go-marker",
        "read.markers",
        "The XDF markers or BIDS events that are go signals.",
        "REGEX",
        type=_pattern,
    ),
]
"""Flags that settle what a file leaves unclear. Their keys start with `read.`."""
LABELS: list[Flag] = [
    flag(
        "--labels",
        "select.labels",
        "Freezes as start and end times: a CSV file, a workbook, ELAN's file, or a folder. Repeatable.",
        "FILE",
        multiple=True,
    ),
    flag(
        "--tier",
        "select.tiers",
        "The tier, column or kind of event in --labels that means a freeze. Repeatable.",
        "NAME",
        multiple=True,
    ),
    flag(
        "--offset",
        "select.offset_s",
        "The first sample's time in the labels, or in ELAN's video: seconds or hh:mm:ss.",
        "S",
        type=seconds,
    ),
]
"""Their keys start with `select.`, and name fields of a `Selection`."""


def open_path(path: str, hints: Mapping[str, Any]) -> list[Recording]:
    """`hints` is the `read` table of the flags. `info.name` is the path as it was given.

    Where the path holds several recordings, each one's name goes on to say which it is.
    """
    return open_recordings(path, Hints(**hints))
