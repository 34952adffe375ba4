"""What the name of a column, or of a file, says about its content."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from ....rt.samples import Placement
from ....rt.units import AccUnit, GyroUnit, TimeUnit, Unit, unit_named


class Quantity(Enum):
    TIME = auto()
    ACC = auto()
    LINEAR = auto()
    """Acceleration without gravity."""
    GRAVITY = auto()
    GYRO = auto()
    BARE = auto()
    """An axis of nobody knows what."""
    COUNTER = auto()
    """Of samples or packets."""
    FREEZE = auto()
    CUE = auto()
    LABEL = auto()
    """Of nobody knows what."""
    OTHER = auto()


@dataclass(frozen=True)
class Heading:
    quantity: Quantity
    unit: Unit | None = None
    axis: str | None = None
    sensor: str = ""
    """The name without its axis: the same for the three columns of a sensor."""


ACCELERATIONS = (Quantity.ACC, Quantity.LINEAR, Quantity.BARE)
"""The best first."""
_BODY_AXES = ("ml", "ap", "si", "fwd", "forward", "v", "vt", "vert", "vertical", "lat", "lateral")
_PLAIN_AXES = ("x", "y", "z", *_BODY_AXES)
AXES = (*_PLAIN_AXES, "is", "pa")
"""In the order of a sensor's columns. The last two are also a word and a unit."""

_QUANTITIES = {
    Quantity.OTHER: r"mag\w*|compass|q|quat\w*|euler|orient\w*|angles?|pos|position|vel|speed|bias|gps",
    Quantity.GYRO: r"gyr\w*|giro\w*|rot|rotation\w*|angular|angvel|omega|w|ω",
    Quantity.LINEAR: r"lin|linear\w*|linacc\w*|user\w*|free|freeacc\w*",
    Quantity.ACC: r"a|acc|acce?l\w*|accé\w*|acel\w*|beschleunigung\w*|versnelling|gforce",
    Quantity.GRAVITY: r"grav\w*",
}
_SENSOR_NAMES = {
    Quantity.LINEAR: r"linear[ _]?acc[^\W\d_]*|linear[^\W\d_]*|without[ _]g(?:ravity)?",
    Quantity.ACC: r"(?:total)?(?:acc|acel|beschleun)[^\W\d_]*|with[ _]g(?:ravity)?",
    Quantity.GYRO: r"(?:gyr|giro)[^\W\d_]*",
    Quantity.GRAVITY: r"gravity",
    Quantity.OTHER: r"magnet[^\W\d_]*|compass|orientation|quaternion|euler",
}
_SENSOR_NAME = re.compile("|".join(f"(?P<{kind.name}>{names})" for kind, names in _SENSOR_NAMES.items()))
_PLACEMENTS = {
    Placement.ANKLE: r"ankle|shank|shin|tibia|calf|lower ?leg",
    Placement.THIGH: r"thigh|upper ?leg",
    Placement.BACK: r"back|lowerback|trunk|hip|lumbar|waist|pelvis|sacrum",
    Placement.WRIST: r"wrist|hand",
    Placement.POCKET: r"pocket",
}
_TIME = (
    r"t|ts|time\w*|\w+time|stamp|epoch?|elapsed|date|utc|unix|zeit\w*|temps|tiempo|tempo|tijd|czas|tid|время"
)
_COUNTER = re.compile(
    r"(packet|sample|frame|seq|sequence)s? ?(counter|count|number|num|no|nr|index|idx|id)?|counter|cnt"
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_GLUED = re.compile(
    r"(a|g|w|m|gf|mag|acc|acce?l|acceleration|accelerometer|gyro?|gyroscope)([xyz])"
    r"|(acc|gyro?)(v|ml|ap|si)|([xyz])(acc\w*|gyr\w*|mag|axis)"
)


@lru_cache(maxsize=256)
def heading(name: str) -> Heading:
    """Return the quantity, unit, axis and sensor that a column's name gives, such as `shank AccX (g)`."""
    name = name[:200]
    stated = [text for text in _BRACKETS.findall(name) if text.strip().lower() not in (*_PLAIN_AXES, "is")]
    unit = next(filter(None, map(_unit, stated)), None)
    words = words_of(_BRACKETS.sub(lambda found: " " if _unit(found[1]) else f" {found[1]} ", name))
    for start in range(1, len(words)):
        if unit is None and (unit := _unit("".join(words[start:]))):
            words = words[:start]
            break

    def has(pattern: str, some: list[str] = words) -> bool:
        return any(re.fullmatch(pattern, word) for word in some)

    # A single letter may be a part of the device's name, as in Shimmer_5A1W.
    telling = [word for word in words if len(word) > 1], words
    found = (kind for some in telling for kind, pattern in _QUANTITIES.items() if has(pattern, some))
    named = next(found, None)
    if has(r"angular|angvel") and has(r"vel|speed"):
        named = Quantity.GYRO
    axis = next((word for word in reversed(words) if word in _PLAIN_AXES), None)
    if axis is None and named and words[-1] in AXES:
        axis = words[-1]
    if axis and isinstance(unit, TimeUnit) and (words == ["x"] or has("time")):  # as Delsys heads its times
        return Heading(Quantity.TIME, unit)
    if axis is None and named and words[-1] in ("0", "1", "2", "3"):
        axis = words[-1]
    if axis:
        sensor = " ".join(word for word in words if word != axis)
        if isinstance(unit, GyroUnit) or (sensor == "g" and unit is None):
            named = Quantity.GYRO
        elif named is None:
            named = Quantity.ACC if isinstance(unit, AccUnit) else Quantity.OTHER if stated else Quantity.BARE
        return Heading(named, unit, axis, sensor)

    if has(r"freez\w*|fog") and not has(r"score|index|prob\w*|pred\w*|time|duration"):
        return Heading(Quantity.FREEZE)
    if _COUNTER.fullmatch(" ".join(words)):
        return Heading(Quantity.COUNTER)
    if words in (["cue"], ["go"]):
        return Heading(Quantity.CUE)
    if has(r"labels?|annot\w*|class|action|target"):
        return Heading(Quantity.LABEL)
    unit = unit or next((each for each in map(unit_named, words) if isinstance(each, TimeUnit)), None)
    timely = has(_TIME) or (isinstance(unit, TimeUnit) and named is not Quantity.OTHER)
    if timely and not has(r"delta|dt|diff|interval|duration|zone|timezone"):
        return Heading(Quantity.TIME, unit)
    return Heading(Quantity.OTHER, unit)


def indices_of(headings: Sequence[Heading], *quantities: Quantity) -> list[int]:
    """Return the columns that hold one of the quantities."""
    return [index for index, each in enumerate(headings) if each.quantity in quantities]


def _unit(text: str) -> Unit | None:
    """In a column's name, gravity is a quantity."""
    return None if "grav" in text.lower() else unit_named(text)


def words_of(name: str) -> list[str]:
    """`AccX`, `acc_x` and `ACCX` all give `acc` and `x`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+|°", spaced.lower().replace("²", "2")):
        if glued := _GLUED.fullmatch(word):
            words += [{"gf": "gforce", "m": "mag"}.get(part, part) for part in glued.groups() if part]
        else:
            words.append(word)
    return [word for word in words if word != "axis"]


def placement_in(name: str) -> Placement | None:
    text = " ".join(words_of(name))
    found = (each for each, pattern in _PLACEMENTS.items() if re.search(rf"\b[lr]?({pattern})\b", text))
    return next(found, None)


def sensor_in(file_name: str) -> Quantity | None:
    """The sensor that a file is named for. Apps put it after the user's own words, so the last counts."""
    found = [match.lastgroup for match in _SENSOR_NAME.finditer(file_name.lower())]
    return Quantity[found[-1]] if found and found[-1] else None


def session_of(file_name: str) -> str:
    """What is left of a name without its sensor and rate: the same for all the files of a recording."""
    name = re.sub(r"[\d.]+ ?hz|uncalibrated|\.(csv|tsv|txt)(\.gz)?$", "", file_name.lower())
    last = [*_SENSOR_NAME.finditer(name)][-1:]
    return re.sub(r"[\W_]+", "", name[: last[0].start()] + name[last[0].end() :] if last else name)
