"""Which channels hold acceleration and rotation, and in what units. What is not stated is refused."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...rt.errors import InputError
from ...rt.samples import Floats, Placement
from ...rt.units import to_dps, to_g
from .finding import FIREWALL, Channel, LslStream

_PLACES = {
    Placement.ANKLE: "ankle|shank|shin",
    Placement.THIGH: "thigh",
    Placement.BACK: "back|trunk|hip|lumbar|waist",
    Placement.WRIST: "wrist|hand",
    Placement.POCKET: "pocket",
}
_AXIS = r"(?<![a-z])[xyz](?![a-z])|[xyz]$"


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user says about a stream. It overrules the stream's own metadata."""

    placement: Placement | None = None
    columns: Sequence[str | int] = ()
    """Acceleration x, y and z, then perhaps rotation: labels, or numbers that count from 1."""
    acc_unit: str | float | None = None
    """A name, or the reading for 1 g."""
    gyro_unit: str | None = None
    gravity: bool | None = None


@dataclass(frozen=True)
class ChannelPick:
    """Which channels to take, and what to multiply each by. Both are (sensors, 3)."""

    columns: list[list[int]]
    scales: list[list[float]]

    def __call__(self, values: Floats) -> Floats:
        picked: Floats = values[:, self.columns] * np.array(self.scales)
        return picked


@dataclass(frozen=True, kw_only=True)
class ChannelMap:
    """Where a stream keeps each sensor's values."""

    acc_g: ChannelPick
    gyro_dps: ChannelPick | None
    placements: tuple[Placement | None, ...]
    gravity: bool

    def samples(self, values: Floats) -> Floats:
        """From (samples, channels) to (samples, sensors, 3 or 6), in g and deg/s."""
        return np.concatenate([pick(values) for pick in (self.acc_g, self.gyro_dps) if pick], axis=2)


def layout_of(stream: LslStream, overrides: Overrides) -> ChannelMap:
    """Find the stream's sensors. Raises `InputError`, naming the setting that would settle a doubt."""
    if not stream.answered:
        raise InputError("it is announced but does not answer", FIREWALL)
    if not stream.numeric:
        raise InputError("it carries text, not samples", "Choose a stream from `fogwatch scan`.")
    channels = stream.channels
    named = _named(channels, overrides.columns)
    sensors = [named[:3]] if named else _accelerometers(stream.channels)
    places = [_place(channels[columns[0]]) for columns in sensors]
    if len(sensors) > 1 and None in places:
        raise _unclear(channels, "it has several accelerometers, and does not say where each is worn")
    keep = [i for i, place in enumerate(places) if len(places) == 1 or overrides.placement in (None, place)]
    if not keep:
        remedy = f"Give a placement that it has ({', '.join(map(str, places))}), or none."
        raise InputError(f"none of its sensors is worn at the {overrides.placement}", remedy)

    acc_g = _pick(channels, [sensors[i] for i in keep], overrides.acc_unit, to_g)
    if acc_g is None:
        unit = next(u for i in keep for c in sensors[i] if to_g(u := channels[c].unit) is None)
        cause = f"{unit!r} is not a unit of acceleration" if unit else "it does not state its units"
        raise InputError(
            cause, "Give --acc-unit (`acc_unit` in a configuration): g, mg, m/s2, or the reading for 1 g."
        )

    gyros = [named[3:]] if named[3:] else _gyroscopes(channels)
    paired = len(gyros) == len(sensors) and (
        len(gyros) == 1 or [_place(channels[columns[0]]) for columns in gyros] == places
    )
    gyro_dps = _pick(channels, [gyros[i] for i in keep], overrides.gyro_unit, to_dps) if paired else None
    if named[3:] and gyro_dps is None:
        remedy = "Give --gyro-unit (`gyro_unit` in a configuration): deg/s or rad/s."
        raise InputError("it does not state the gyroscope's unit", remedy)

    linear = _says(channels[sensors[0][0]], "lin") or "linear" in f"{stream.name} {stream.type}".lower()
    return ChannelMap(
        acc_g=acc_g,
        gyro_dps=gyro_dps,
        placements=tuple(overrides.placement or places[i] for i in keep),
        gravity=next(said for said in (overrides.gravity, stream.gravity, not linear) if said is not None),
    )


def summary(layout: ChannelMap) -> str:
    """What was understood, for a person to check."""
    sensors = (
        f"{place or 'acceleration'} from channels {', '.join(str(column + 1) for column in columns)}"
        for place, columns in zip(layout.placements, layout.acc_g.columns, strict=True)
    )
    unit = {1.0: "g", 0.001: "mg", 0.102: "m/s²"}.get(float(f"{layout.acc_g.scales[0][0]:.3g}"), "counts")
    extras = ["with rotation"] * bool(layout.gyro_dps) + ["gravity removed"] * (not layout.gravity)
    return "; ".join([*sensors, f"in {unit}", *extras])


def _accelerometers(channels: Sequence[Channel]) -> list[list[int]]:
    # A magnetometer's G and mG are gauss.
    others = "mag|gyr|grav|ang"
    usable = [i for i, c in enumerate(channels) if not _says(c, others) and to_dps(c.unit) is None]
    found = [i for i in usable if to_g(channels[i].unit) or _says(channels[i], "acc")]
    found = [i for i in found if not _says(channels[i], "lin")] or found
    if not found and len(usable) == len(channels) == 3:  # there is no choice; the units are still needed
        found = usable
    if not (sensors := _triples(channels, found)):
        raise _unclear(channels, "it does not say which three channels hold acceleration")
    return sensors


def _gyroscopes(channels: Sequence[Channel]) -> list[list[int]]:
    return _triples(channels, [i for i, c in enumerate(channels) if to_dps(c.unit) or _says(c, "gyr")])


def _triples(channels: Sequence[Channel], found: Sequence[int]) -> list[list[int]]:
    """Channels belong together if they differ only in their axis, or else if they share a place."""

    def stem(i: int) -> object:
        return channels[i].placement, re.sub(_AXIS, "", channels[i].label.lower())

    def axis(i: int) -> str:
        return "".join(re.findall(_AXIS, channels[i].label.lower())[-1:])

    for key in (stem, lambda i: _place(channels[i]), lambda _: None):
        groups: dict[object, list[int]] = {}
        for i in found:
            groups.setdefault(key(i), []).append(i)
        if all(len(group) == 3 for group in groups.values()):
            return [sorted(g, key=axis) if all(map(axis, g)) else g for g in groups.values()]
    return []


def _named(channels: Sequence[Channel], names: Sequence[str | int]) -> list[int]:
    labels, columns = [channel.label.casefold() for channel in channels], []
    for name in (str(name).strip() for name in names):
        if labels.count(name.casefold()) == 1 and not name.isdecimal():
            columns.append(labels.index(name.casefold()))
        elif name.isdecimal() and 1 <= int(name) <= len(channels):
            columns.append(int(name) - 1)
        else:
            raise _unclear(channels, f"it has no one channel {name!r}")
    if len(columns) not in (0, 3, 6) or len(set(columns)) != len(columns):
        raise _unclear(channels, "a sensor needs three different channels, or six with rotation")
    return columns


def _pick(
    channels: Sequence[Channel],
    columns: list[list[int]],
    unit: str | float | None,
    factor: Callable[[str | float], float | None],
) -> ChannelPick | None:
    scales = [[factor(unit or channels[i].unit) or 0.0 for i in triple] for triple in columns]
    return ChannelPick(columns, scales) if all(map(all, scales)) else None


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", text).lower()


def _says(channel: Channel, starts: str) -> bool:
    return bool(re.search(rf"\b({starts})", _words(f"{channel.label} {channel.type}")))


def _place(channel: Channel) -> Placement | None:
    text = _words(channel.placement or channel.label)
    return next((place for place, words in _PLACES.items() if re.search(rf"\b({words})\b", text)), None)


def _unclear(channels: Sequence[Channel], cause: str) -> InputError:
    listed = ", ".join(f"{i} {c.label!r}" if c.label else str(i) for i, c in enumerate(channels[:24], 1))
    remedy = f"Give --columns (`columns` in a configuration) three of: {listed}"
    return InputError(cause, remedy + (", ..." if len(channels) > 24 else "."))
