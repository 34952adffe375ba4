"""Which channels hold acceleration and rotation, and in what units. What is not stated is refused."""

import re
from collections.abc import Sequence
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
class ChannelMap:
    """Where a stream keeps each sensor's values."""

    columns: list[list[int]]
    """For each sensor, its three channels of acceleration, then perhaps three of rotation."""
    scales: list[list[float]]
    """What to multiply each of those by, to get g or deg/s."""
    placements: tuple[Placement | None, ...]
    gravity: bool

    def samples(self, values: Floats) -> Floats:
        """From (samples, channels) to (samples, sensors, 3 or 6), in g and deg/s."""
        return np.asarray(values[:, self.columns] * np.array(self.scales))

    def __str__(self) -> str:
        """What was understood, for a person to check."""
        sensors = (
            f"{place or 'acceleration'} from channels {', '.join(str(column + 1) for column in columns[:3])}"
            for place, columns in zip(self.placements, self.columns, strict=True)
        )
        unit = {1.0: "g", 0.001: "mg", 0.102: "m/s²"}.get(float(f"{self.scales[0][0]:.3g}"), "counts")
        extras = ["with rotation"] * (len(self.columns[0]) == 6) + ["gravity removed"] * (not self.gravity)
        return "; ".join([*sensors, f"in {unit}", *extras])


def layout_of(
    stream: LslStream,
    placement: Placement | None = None,
    columns: Sequence[str | int] = (),
    acc_unit: str | float | None = None,
    gyro_unit: str | None = None,
    gravity: bool | None = None,
) -> ChannelMap:
    """Find the stream's sensors. The settings are those of `LslSource`, and overrule its metadata.

    Raises `InputError`, naming the setting that would settle a doubt.
    """
    if not stream.answered:
        raise InputError("it is announced but does not answer", FIREWALL)
    if not stream.numeric:
        raise InputError("it carries text, not samples", "Choose a stream from `fogwatch scan`.")
    channels = stream.channels
    named = _named(channels, columns)
    sensors = [named[:3]] if named else _accelerometers(channels)
    places = [_place(channels[triple[0]]) for triple in sensors]
    if len(sensors) > 1 and None in places:
        raise _unclear(channels, "it has several accelerometers, and does not say where each is worn")
    keep = [i for i, place in enumerate(places) if len(places) == 1 or placement in (None, place)]
    if not keep:
        remedy = f"Give a placement that it has ({', '.join(map(str, places))}), or none."
        raise InputError(f"none of its sensors is worn at the {placement}", remedy)

    scales = {c: to_g(acc_unit or channels[c].unit) or 0.0 for i in keep for c in sensors[i]}
    if unknown := [channels[c].unit for c, scale in scales.items() if not scale]:
        unit = unknown[0]
        cause = f"{unit!r} is not a unit of acceleration" if unit else "it does not state its units"
        remedy = "Give --acc-unit (`acc_unit` in a configuration): g, mg, m/s2, or the reading for 1 g."
        raise InputError(cause, remedy)
    linear = _says(channels[sensors[0][0]], "lin") or "linear" in f"{stream.name} {stream.type}".lower()

    turning = [i for i, c in enumerate(channels) if (to_dps(c.unit) or _says(c, "gyr")) and i not in scales]
    gyros = [named[3:]] if named[3:] else _triples(channels, turning)
    if len(gyros) == len(sensors) == 1 or [_place(channels[triple[0]]) for triple in gyros] == places:
        gyro_scales = {c: to_dps(gyro_unit or channels[c].unit) or 0.0 for i in keep for c in gyros[i]}
        if all(gyro_scales.values()):
            sensors = [acc + gyro for acc, gyro in zip(sensors, gyros, strict=True)]
            scales |= gyro_scales
        elif named[3:]:
            remedy = "Give --gyro-unit (`gyro_unit` in a configuration): deg/s or rad/s."
            raise InputError("it does not state the gyroscope's unit", remedy)
    return ChannelMap(
        columns=[sensors[i] for i in keep],
        scales=[[scales[c] for c in sensors[i]] for i in keep],
        placements=tuple(placement or places[i] for i in keep),
        gravity=next(said for said in (gravity, stream.gravity, not linear) if said is not None),
    )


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
