"""Units of acceleration, rotation and time, however a file, a stream or a user spells them."""

import math
import re
import unicodedata
from enum import StrEnum

from .samples import STANDARD_GRAVITY_M_S2


class AccUnit(StrEnum):
    """A unit of acceleration."""

    G = "g"
    MG = "mg"
    M_S2 = "m/s2"


class GyroUnit(StrEnum):
    """A unit of angular velocity."""

    DEG_S = "deg/s"
    RAD_S = "rad/s"
    MDEG_S = "mdps"


class TimeUnit(StrEnum):
    """A unit of time stamps."""

    S = "s"
    MS = "ms"
    US = "us"
    NS = "ns"


Unit = AccUnit | GyroUnit | TimeUnit

PER_G = {AccUnit.G: 1.0, AccUnit.MG: 1000.0, AccUnit.M_S2: STANDARD_GRAVITY_M_S2}
PER_DEG_S = {GyroUnit.DEG_S: 1.0, GyroUnit.RAD_S: math.pi / 180, GyroUnit.MDEG_S: 1000.0}
PER_S = {TimeUnit.S: 1.0, TimeUnit.MS: 1e3, TimeUnit.US: 1e6, TimeUnit.NS: 1e9}

_SECOND = r"s(ec(onds?)?)?"
_SQUARE_SECOND = rf"{_SECOND}(2|squared|per{_SECOND})|ss|secsec|secondsecond|square{_SECOND}"
_METRE = r"m(et(er|re)s?)?"
_DEGREES = rf"(dps|(deg(rees?)?|°|o)(per|p)?{_SECOND}1?)"
_SPELLINGS: dict[Unit, str] = {
    AccUnit.G: r"g|gs|gn|gforce|gravity|gravities",
    AccUnit.MG: r"mg|millig",
    AccUnit.M_S2: rf"{_METRE}(per|p)?({_SQUARE_SECOND})|мс2",
    GyroUnit.DEG_S: _DEGREES,
    GyroUnit.RAD_S: rf"rad(ians?)?(per|p)?{_SECOND}1?|радс",
    GyroUnit.MDEG_S: rf"m(illi)?{_DEGREES}",
    TimeUnit.S: r"s|secs?|seconds?|с",
    TimeUnit.MS: r"ms|msecs?|millis(ec(ond)?s?)?",
    TimeUnit.US: r"[uμ]s(ec)?|micros(ec(ond)?s?)?",
    TimeUnit.NS: r"ns(ec)?|nanos(ec(ond)?s?)?",
}
_SPELLING = {unit: re.compile(pattern) for unit, pattern in _SPELLINGS.items()}
_SPEED = re.compile(rf"\W*m ?/ ?{_SECOND}\W*")


def unit_named(text: str) -> Unit | None:
    """The unit that `text` spells, such as `m/s²`, `m s^-2` or `°/s`. None if it spells none."""
    # An "â" is UTF-8 that a spreadsheet took for Windows-1252.
    text = unicodedata.normalize("NFKC", text).lower().replace("â", "")
    if _SPEED.fullmatch(text):  # without its slash, it would be milliseconds
        return None
    bare = re.sub(r"[\s/^*·._'()\[\]−-]", "", text)
    return next((unit for unit, spelling in _SPELLING.items() if spelling.fullmatch(bare)), None)


def to_g(unit: str | float) -> float | None:
    """What to multiply by to get g, from a unit's name or the reading for 1 g. None for any other text."""
    if not isinstance(unit, str):
        return 1 / unit
    named = unit_named(unit)
    return 1 / PER_G[named] if isinstance(named, AccUnit) else None


def to_dps(unit: str | float) -> float | None:
    """What to multiply by to get deg/s, from a name or the reading for 1 deg/s. None for any other text."""
    if not isinstance(unit, str):
        return 1 / unit
    named = unit_named(unit)
    return 1 / PER_DEG_S[named] if isinstance(named, GyroUnit) else None
