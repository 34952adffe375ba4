"""LabRecorder's files: one motion stream among others, with markers as go signals."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from ....rt.clock import lacks_samples, without_jitter
from ....rt.errors import Advice, InputError
from ....rt.units import unit_named
from .. import limits
from ..containers.files import File, NoRecording
from ..hints import Hints
from ..markers import go_signals, is_own_event
from ..motion import Channels, FileRecording, recording
from ..notes import Notes
from ..tables.headings import Heading, Quantity, heading, placement_in, words_of
from ..tables.layout import sensor_in, session_of
from ..tables.sensors import (
    ACCELERATIONS,
    Triple,
    choose,
    listing,
    matches,
    named_by_user,
    one_device,
    triples,
)
from ..tables.table import Rows
from ..timing.align import joined
from ..timing.dates import read_time
from ..timing.rising import Timekeeper, batched, rate_of
from ..timing.track import SensorTrack
from .xdf_chunks import load

_PIECE_ROWS = 8192


@dataclass(frozen=True)
class XdfStream:
    info: dict[str, Any]
    name: str
    labels: list[str]
    headings: list[Heading]
    sensors: list[Triple]

    @property
    def id(self) -> int:
        return int(self.info["stream_id"])

    @property
    def is_markers(self) -> bool:
        return (
            _field(self.info, "channel_format") == "string" or _field(self.info, "type").lower() == "markers"
        )

    def has(self, *quantities: Quantity) -> bool:
        return not self.is_markers and any(each.quantity in quantities for each in self.sensors)


def read(file: File, hints: Hints) -> FileRecording:
    notes = Notes()
    described, header = load(file, {}, notes)
    streams = [_stream(each["info"], file.path) for each in described]
    main = _pick(streams, hints, file.path)
    sensors = (
        named_by_user(hints, main.labels, main.headings, file.path)[1] if hints.columns else main.sensors
    )
    accs, gyros = choose(sensors, hints, file.path, notes)
    apart = [each for each in streams if each.has(Quantity.GYRO) and not each.has(*ACCELERATIONS)]
    apart = _its_own(apart, main, streams, notes) if len(accs) == 1 and not gyros else []
    markers = [each for each in streams if each.is_markers]
    loaded = load(file, {each.id: each.info for each in (main, *apart, *markers)}, notes)[0]
    data = {each["info"]["stream_id"]: each for each in loaded}

    track = _track(file, main, data[main.id], [*accs, *gyros], hints, notes)
    gyro_from = _names(main, gyros)
    for other in apart:
        if len(data[other.id]["time_stamps"]) > 1:
            gyros = [each for each in other.sensors if each.quantity is Quantity.GYRO][:1]
            track = joined(track, _track(file, other, data[other.id], gyros, Hints(), Notes()))
            gyro_from = _names(other, gyros)
    marks = [
        (float(t_s) - track.origin_s, " ".join(map(str, values)))
        for each in markers
        for t_s, values in zip(data[each.id]["time_stamps"], data[each.id]["time_series"], strict=True)
    ]
    foreign = [mark for mark in marks if not is_own_event(mark[1])]
    go_s, kinds = go_signals(marks, hints.markers), sorted({text for _, text in foreign})
    if foreign and not go_s and not hints.markers:
        go_s = tuple(t_s for t_s, _ in foreign)
        notes.add(f"Every marker is taken as a go signal: {listing(kinds)}. Pick some with --go-marker.")
    elif hints.markers and not go_s:
        notes.add(f"No marker matches --go-marker. The markers are: {listing(kinds) or 'none'}.")
    with suppress(ValueError):
        began = read_time(_field((header or {}).get("info"), "datetime"))
        track = replace(
            track, started_at=began if isinstance(began, datetime) and began.year > 1970 else None
        )
    channels = Channels(
        acc=tuple(range(1, 1 + 3 * len(accs))),
        acc_unit=accs[0].acc_unit if accs else None,
        gyro=tuple(range(1 + 3 * len(accs), 1 + 3 * len(accs + gyros))),
        gyro_unit=gyros[0].gyro_unit if gyros else None,
        go_s=go_s,
        placements=tuple(each.placement or placement_in(main.name) for each in accs or gyros),
        acc_from=_names(main, accs),
        gyro_from=gyro_from,
    )
    return recording("xdf", track, channels, hints, notes)


def _its_own(
    gyroscopes: list[XdfStream], main: XdfStream, streams: list[XdfStream], notes: Notes
) -> list[XdfStream]:
    """The stream with the rotation of the same device, if the names or the lack of a choice say which."""
    own = [each for each in gyroscopes if session_of(each.name) == session_of(main.name)]
    moving = [each for each in streams if each.has(*ACCELERATIONS)]
    if not own and len(moving) == len(gyroscopes) == 1 and one_device(main.name, gyroscopes[0].name):
        own = gyroscopes
    if gyroscopes and len(own) != 1:
        names = listing([each.name for each in gyroscopes])
        notes.add(
            f"No gyroscope was used, as the names do not say that one of these is this sensor's: {names}."
        )
    return own if len(own) == 1 else []


def _children(parent: Any, key: str) -> list[Any]:
    return list(parent.get(key, [])) if isinstance(parent, dict) else []


def _field(parent: Any, key: str) -> str:
    return next((text.strip() for text in _children(parent, key) if isinstance(text, str)), "")


def _stream(info: dict[str, Any], path: str) -> XdfStream:
    name, count = _field(info, "name"), int(_field(info, "channel_count"))
    if not 0 < count <= limits.COLUMNS:
        return XdfStream(info, name, [], [], [])
    lists = [each for desc in _children(info, "desc") for each in _children(desc, "channels")]
    channels = [*(each for parent in lists for each in _children(parent, "channel")), *[None] * count][:count]
    labels = [_field(each, "label") or _field(each, "name") for each in channels]
    whole = sensor_in(_field(info, "type")) or sensor_in(name)
    headings = []
    for index, (label, channel) in enumerate(zip(labels, channels, strict=True)):
        unit = _field(channel, "unit")
        named = heading(f"{label} ({unit})" if unit_named(unit) else label)
        if named.axis is None and count == 3 and whole:
            named = Heading(Quantity.BARE, named.unit, "xyz"[index])
        if named.quantity is Quantity.BARE:  # an axis alone may as well be a gaze or a position
            named = replace(named, quantity=sensor_in(_field(channel, "type")) or whole or Quantity.OTHER)
        place = _field(channel, "placement") or _field(channel, "marker")
        headings.append(replace(named, sensor=" ".join(dict.fromkeys(words_of(f"{place} {named.sensor}")))))
    return XdfStream(info, name, labels, headings, triples(headings, path))


def _pick(streams: list[XdfStream], hints: Hints, path: str) -> XdfStream:
    moving = [each for each in streams if each.has(*ACCELERATIONS)]
    moving = moving or [each for each in streams if each.has(Quantity.GYRO)]
    fitting = (
        [each for each in streams if not each.is_markers]
        if hints.columns and (hints.stream or not moving)
        else moving
    )
    names = [each.name for each in streams]
    if not fitting:
        remedy = Advice("If a stream has it without saying so, give {stream} NAME and {columns} X,Y,Z.")
        raise NoRecording(
            f"it holds no acceleration; its streams are {listing(names) or 'none'}", remedy, path
        )
    if wanted := hints.stream:
        named = [each for each in fitting if wanted in (each.name, str(each.id))]
        named = named or [each for each in fitting if matches(wanted, each.name)]
        named = named or [each for each in fitting if any(matches(wanted, s.name) for s in each.sensors)]
        if len(named) == 1:
            return named[0]
    elif len(fitting) == 1:
        return fitting[0]
    choices = ", ".join(f"{each.name!r} ({each.id})" for each in fitting[:20])
    cause = (
        Advice("{stream} {} does not pick one stream", hints.stream)
        if hints.stream
        else "several streams could be used"
    )
    raise InputError(cause, Advice("Give {stream} with a name or a number: {}.", choices), path)


def _track(
    file: File, stream: XdfStream, data: Any, sensors: list[Triple], hints: Hints, notes: Notes
) -> SensorTrack:
    stamps_s, series = np.asarray(data["time_stamps"], float), data["time_series"]
    place = f"stream {stream.name!r}"
    if not (np.abs(stamps_s) < 1e12).all():
        raise InputError("some time stamps are damaged", "Copy the file again.", file.path, place)
    origin_s = float(stamps_s[0]) if len(stamps_s) else 0.0
    t_s = np.arange(len(stamps_s)) / hints.rate_hz if hints.rate_hz else stamps_s - origin_s
    steps_s = np.diff(t_s[:100_000])
    rate_hz = rate_of(np.cumsum(steps_s[steps_s >= 0]))
    if rate_hz is None:
        raise InputError("it holds too few timed samples", "Record it again.", file.path, place)
    nominal_hz = 0.0 if hints.rate_hz else float(_field(stream.info, "nominal_srate") or 0)
    lost, even_s = lacks_samples(t_s, nominal_hz), without_jitter(t_s, nominal_hz)
    if lost and (even_s is not None or abs(rate_hz / nominal_hz - 1) < 0.05):
        notes.add(f"At its stated {nominal_hz:g} Hz, the stream lost {lost:.0%} of its samples.")
        rate_hz = nominal_hz
    if even_s is not None:
        notes.add(f"The time stamps were uneven, and were moved by up to {np.abs(even_s - t_s).max():.2f} s.")
        t_s = even_s
    columns = [index for each in sensors for index in each.columns]

    def pieces() -> Iterator[Rows]:
        for start in range(0, len(t_s), _PIECE_ROWS):
            rows = np.arange(start, min(start + _PIECE_ROWS, len(t_s)))
            with np.errstate(invalid="ignore"):
                values = np.column_stack([t_s[rows], series[rows][:, columns]])
            yield Rows(values, rows + 1)

    return SensorTrack(
        path=file.path,
        read=lambda notes: Timekeeper(file.path, "sample", rate_hz, shared_stamps=batched(t_s))(
            pieces(), notes
        ),
        rate_hz=rate_hz,
        duration_s=float(np.ptp(t_s)),
        origin_s=origin_s,
        place="sample",
        timed_by="LSL time stamps, synchronised",
    )


def _names(stream: XdfStream, sensors: list[Triple]) -> str:
    labels = (stream.labels[index] or f"channel {index + 1}" for each in sensors for index in each.columns)
    return f"stream {stream.name!r}: {', '.join(labels)}"
