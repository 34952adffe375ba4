"""LabRecorder's files: one motion stream among others, with markers as go signals."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from .....rt.clock import lacks_samples, without_jitter
from .....rt.errors import Advice, InputError
from .....rt.recording import Recording
from .....rt.samples import Floats
from .....rt.units import TimeUnit, unit_named
from ... import limits
from ...assemble import assemble
from ...containers.files import File, NoRecording
from ...hints import Hints
from ...markers import go_signals, is_own_event
from ...notes import Notes, listing
from ...tables.arrays import array_table
from ...tables.headings import ACCELERATIONS, Heading, Quantity, heading, sensor_in, session_of, words_of
from ...tables.layout import Layout
from ...tables.sensors import Triple, choose, matches, named_by_user, one_device, triples
from ...tables.table import Column
from ...timing.clocks import Clock
from ...timing.dates import read_time
from ...timing.rising import rate_of
from .xdf_chunks import load


class XdfStream:
    """What a stream's header says of it. `stamps_s` and `values` are set once its samples are loaded."""

    stamps_s: Floats
    values: Any

    def __init__(self, info: dict[str, Any], file: File) -> None:
        self.file, self.info, self.id, self.name = file, info, int(info["stream_id"]), _field(info, "name")
        self.kind = _field(info, "type")
        self.is_markers = _field(info, "channel_format") == "string" or self.kind.lower() == "markers"
        count = int(_field(info, "channel_count"))
        count = count if 0 < count <= limits.COLUMNS else 0
        lists = [each for desc in _children(info, "desc") for each in _children(desc, "channels")]
        channels = [*(each for one in lists for each in _children(one, "channel")), *[None] * count][:count]
        self.labels = [_field(each, "label") or _field(each, "name") for each in channels]
        self.headings = [self._heading(*each) for each in enumerate(channels)]
        self.sensors = triples(self.headings, file.path)

    def _heading(self, index: int, channel: Any) -> Heading:
        label, unit = self.labels[index], _field(channel, "unit")
        named = heading(f"{label} ({unit})" if unit_named(unit) else label)
        whole = sensor_in(self.kind) or sensor_in(self.name)
        if named.axis is None and len(self.labels) == 3 and whole:
            named = Heading(Quantity.BARE, named.unit, "xyz"[index])
        if named.quantity is Quantity.BARE:  # an axis alone may as well be a gaze or a position
            named = replace(named, quantity=sensor_in(_field(channel, "type")) or whole or Quantity.OTHER)
        place = _field(channel, "placement") or _field(channel, "marker")
        return replace(named, sensor=" ".join(dict.fromkeys(words_of(f"{place} {named.sensor}"))))

    def holding(self, *quantities: Quantity) -> list[Triple]:
        return [each for each in self.sensors if each.quantity in quantities and not self.is_markers]


def read(file: File, hints: Hints) -> Recording:
    """Return the only motion stream, or the one that `--stream` names. Raises `InputError`."""
    notes = Notes()
    described, header = load(file, {}, notes)
    streams = [XdfStream(each["info"], file) for each in described]
    main = _pick(streams, hints, file.path)
    found = named_by_user(hints, main.labels, main.headings, file.path)[1] if hints.columns else main.sensors
    accs, gyros = choose(found, hints, file.path, notes)
    apart = _its_gyroscope(main, streams, notes) if len(accs) == 1 and not gyros else []
    markers = [each for each in streams if each.is_markers]
    wanted = {each.id: each for each in (main, *apart, *markers)}
    for data in load(file, {each.id: each.info for each in wanted.values()}, notes)[0]:
        if stream := wanted.get(data["info"]["stream_id"]):
            stream.stamps_s, stream.values = np.asarray(data["time_stamps"], float), data["time_series"]

    zero_s = float(next(iter(main.stamps_s), 0))
    layout = _layout(main, accs + gyros, zero_s, hints.rate_hz, notes)
    if apart and len(apart[0].stamps_s) > 1:
        part = _layout(apart[0], apart[0].holding(Quantity.GYRO)[:1], zero_s, None, Notes())
        layout = replace(layout, parts=(part,))
    marks = [
        (float(t_s) - zero_s, " ".join(map(str, values)))
        for each in markers
        for t_s, values in zip(each.stamps_s, each.values, strict=True)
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
        if isinstance(began, datetime) and began.year > 1970:
            layout = replace(layout, clock=replace(layout.clock, started_at=began))
    return assemble(replace(layout, go_s=go_s).worn(main.name).noting(*notes.sentences), hints)


def _its_gyroscope(main: XdfStream, streams: list[XdfStream], notes: Notes) -> list[XdfStream]:
    """The stream with the rotation of the same device, if the names or the lack of a choice say which."""
    moving = [each for each in streams if each.holding(*ACCELERATIONS)]
    gyroscopes = [each for each in streams if each.holding(Quantity.GYRO) and each not in moving]
    own = [each for each in gyroscopes if session_of(each.name) == session_of(main.name)]
    if not own and len(moving) == len(gyroscopes) == 1 and one_device(main.name, gyroscopes[0].name):
        own = gyroscopes
    if gyroscopes and len(own) != 1:
        doubt = "No gyroscope was used, as the names do not say that one of these is this sensor's"
        notes.add(f"{doubt}: {listing([each.name for each in gyroscopes])}.")
    return own if len(own) == 1 else []


def _children(parent: Any, key: str) -> list[Any]:
    return list(parent.get(key, [])) if isinstance(parent, dict) else []


def _field(parent: Any, key: str) -> str:
    return next((text.strip() for text in _children(parent, key) if isinstance(text, str)), "")


def _pick(streams: list[XdfStream], hints: Hints, path: str) -> XdfStream:
    fitting = [each for each in streams if each.holding(*ACCELERATIONS)]
    fitting = fitting or [each for each in streams if each.holding(Quantity.GYRO)]
    if hints.columns and (hints.stream or not fitting):
        fitting = [each for each in streams if not each.is_markers]
    if not fitting:
        names = listing([each.name for each in streams]) or "none"
        remedy = Advice("If a stream has it without saying so, give {stream} NAME and {columns} X,Y,Z.")
        raise NoRecording(f"it holds no acceleration; its streams are {names}", remedy, path)
    named, cause = fitting, "several streams could be used"
    if wanted := hints.stream:
        named = [each for each in fitting if wanted in (each.name, str(each.id))]
        named = named or [each for each in fitting if matches(wanted, each.name)]
        named = named or [each for each in fitting if any(matches(wanted, s.name) for s in each.sensors)]
        cause = Advice("{stream} {} does not pick one stream", wanted)
    if len(named) == 1:
        return named[0]
    choices = ", ".join(f"{each.name!r} ({each.id})" for each in fitting[:20])
    raise InputError(cause, Advice("Give {stream} with a name or a number: {}.", choices), path)


def _layout(
    stream: XdfStream, sensors: list[Triple], zero_s: float, given_hz: float | None, notes: Notes
) -> Layout:
    """A table of the stream's times since `zero_s`, evened out, and of the channels of these sensors."""
    file, stamps_s, place = stream.file, stream.stamps_s, f"stream {stream.name!r}"
    if not (np.abs(stamps_s) < 1e12).all():
        raise InputError("some time stamps are damaged", "Copy the file again.", file.path, place)
    t_s = np.arange(len(stamps_s)) / given_hz if given_hz else stamps_s - zero_s
    steps_s = np.diff(t_s[:100_000])
    rate_hz = rate_of(np.cumsum(steps_s[steps_s >= 0]))
    if rate_hz is None:
        raise InputError("it holds too few timed samples", "Record it again.", file.path, place)
    nominal_hz = 0.0 if given_hz else float(_field(stream.info, "nominal_srate") or 0)
    lost, even_s = lacks_samples(t_s, nominal_hz), without_jitter(t_s, nominal_hz)
    if lost and (even_s is not None or abs(rate_hz / nominal_hz - 1) < 0.05):
        notes.add(f"At its stated {nominal_hz:g} Hz, the stream lost {lost:.0%} of its samples.")
        rate_hz = nominal_hz
    if even_s is not None:
        notes.add(f"The time stamps were uneven, and were moved by up to {np.abs(even_s - t_s).max():.2f} s.")
        t_s = even_s
    columns, placed = [t_s], []
    for each in sensors:
        labels = ", ".join(stream.labels[index] or f"channel {index + 1}" for index in each.columns)
        at = tuple(range(len(columns), len(columns) + 3))
        placed.append(replace(each, columns=at, found_in=f"{place}: {labels}"))
        columns += [stream.values[:, index] for index in each.columns]
    table = array_table(file, ["synchronised LSL time stamps", *[""] * (len(columns) - 1)], columns)
    clock = Clock(Column(0), TimeUnit.S, measured=(rate_hz, float(np.ptp(t_s))))
    return Layout(table=replace(table, place="sample"), format="xdf", clock=clock, sensors=tuple(placed))
