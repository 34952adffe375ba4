"""What a column's name says about it."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from .units import AccUnit, GyroUnit, TimeUnit, Unit, unit_named


class Quantity(Enum):
    TIME = auto()
    COUNT = auto()
    ACC = auto()
    LINEAR = auto()
    """Acceleration without gravity."""
    GRAVITY = auto()
    GYRO = auto()
    BARE = auto()
    """An axis of nobody knows what."""
    FREEZE = auto()
    CUE = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Heading:
    quantity: Quantity
    unit: Unit | None = None
    axis: str | None = None
    group: str = ""
    """The name without its axis: the same for the three columns of a sensor."""


_AXES = ["x", "y", "z", "ml", "ap", "si", "v", "vt", "vert", "vertical", "fwd", "forward", "lat", "lateral"]
_WORDS = {
    Quantity.OTHER: r"mag\w*|magnet\w*|compass|quat\w*|euler|orient\w*|attitude|pos|position|vel|location|bias|gps",
    Quantity.GYRO: r"gyr\w*|giro\w*|rotation\w*|rot|angular|angvel|omega|w|ω",
    Quantity.LINEAR: r"lin|linear\w*|linacc\w*|user\w*|free\w*acc\w*|free|dynamic",
    Quantity.ACC: r"a|acc|acce?l\w*|accé\w*|acel\w*|acs|beschleunigung|versnelling|force|gforce",
    Quantity.GRAVITY: r"grav\w*",
}
_TIME = (
    r"t|ts|time\w*|\w+time|stamp|epoch?|elapsed|date|utc|unix|zeit\w*|temps|tiempo|tempo|tijd|czas|tid|время"
)
_COUNT = r"samples?|frames?|index|idx|n|counter|count|packet|row"
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


@lru_cache(maxsize=256)
def heading(name: str) -> Heading:
    name = name[:200]
    stated = [text for text in _BRACKETS.findall(name) if text.strip().lower() not in _AXES]
    unit = next(filter(None, map(unit_named, stated)), None)
    words = _words(_BRACKETS.sub(lambda found: " " if found[1] in stated else f" {found[1]} ", name))
    for start in range(1, len(words)):
        if unit is None and (unit := unit_named("".join(words[start:]))):
            words = words[:start]
            break

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    if axis := next((word for word in reversed(words) if word in _AXES), None):
        group = " ".join(word for word in words if word != axis)
        named = next((quantity for quantity, pattern in _WORDS.items() if has(pattern)), None)
        if isinstance(unit, GyroUnit) or (group == "g" and unit is None):
            return Heading(Quantity.GYRO, unit, axis, group)
        if named is Quantity.ACC and unit is TimeUnit.MS:
            unit = None
        if named is None and stated and unit is None:
            named = Quantity.OTHER
        return Heading(
            named or (Quantity.ACC if isinstance(unit, AccUnit) else Quantity.BARE), unit, axis, group
        )
    if has(r"freez\w*|fog") and not has(r"score|index|prob\w*|pred\w*"):
        return Heading(Quantity.FREEZE)
    if words in (["cue"], ["go"]):
        return Heading(Quantity.CUE)
    first = unit_named(words[0]) if words else None
    if has(_TIME) or (isinstance(first, TimeUnit) and unit is None):
        unit = unit or next(filter(None, map(unit_named, words)), None)
        return Heading(Quantity.TIME, unit if isinstance(unit, TimeUnit) else None)
    return Heading(Quantity.COUNT if words and re.fullmatch(_COUNT, words[0]) else Quantity.OTHER, unit)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name).lower()
    words = []
    for word in re.findall(r"[^\W\d_]+|[\d²]+|[°º]", spaced):
        glued = re.fullmatch(
            r"(a|g|w|gf|acc|accel|acceleration|gyro?|gyroscope|mag|m)([xyz])|(acc|gyro?)(v|ml|ap|si)", word
        )
        before = re.fullmatch(r"([xyz])(acc\w*|gyr\w*|mag|axis)", word)
        parts = glued or before
        words += [part for part in parts.groups() if part] if parts else [word]
    return [
        {"gf": "gforce", "m": "mag" if len(words) == 2 else "m"}.get(word, word)
        for word in words
        if word != "axis"
    ]
