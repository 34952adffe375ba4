"""The recordings in a folder, a zip or a workbook."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ....rt.errors import InputError
from ....rt.recording import Recording
from ..assemble import assemble
from ..formats import apps, bids
from ..formats.identify import refuse_actigraph, understand
from ..hints import Hints
from ..tables.headings import Quantity
from ..tables.layout import Layout, refusal_of, sensor_in, session_of
from ..tables.sensors import ACCELERATIONS, listing, matches
from . import workbook
from .files import File, NoRecording, OtherFormat, in_zip

_ACCESSORIES = ("Watch", "Wrist", "Headphone")
"""Sensor Logger's files from other devices than the phone. `--stream` picks them."""
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")


def is_bundle(file: File) -> bool:
    return workbook.is_workbook(file) or (file.start().startswith(_ZIP) and Path(file.path).is_file())


def unpacked(file: File) -> list[File]:
    if workbook.is_workbook(file):
        return workbook.sheets(file)
    members = in_zip(file.path)
    refuse_actigraph(file.path, members)
    return members


def recordings_in(path: str, given: Sequence[File], hints: Hints) -> list[Recording]:
    files: list[File] = []
    problems: list[InputError] = []
    for file in given:
        try:
            files += unpacked(file) if is_bundle(file) else [file]
        except InputError as error:
            problems.append(error)
    found: list[Recording] = []
    sessions: dict[tuple[str, str, str], list[Layout]] = {}
    in_bids = any(map(bids.is_motion, files))
    candidates = [*filter(bids.is_motion, files)] if in_bids else files
    named = [each for each in candidates if hints.stream and matches(hints.stream, each.path[len(path) :])]
    if named:
        exact = [
            each
            for each in named
            if hints.stream in (each.name, Path(each.name).stem, Path(each.folder).name)
        ]
        wanted = {_key(each) for each in exact or named}
        candidates = [each for each in candidates if _key(each) in wanted]
        hints = replace(hints, stream=None)
    elif phones := {each.folder for each in candidates if each.name == "Accelerometer.csv"}:
        worn = [each for each in candidates if each.folder in phones and each.name.startswith(_ACCESSORIES)]
        problems += (NoRecording("the phone's own sensors were used", "", each.path) for each in worn)
        candidates = [each for each in candidates if each not in worn]
    for file in candidates:
        try:
            understood = understand(file, files, hints)
        except InputError as error:
            problems.append(error)
            continue
        if isinstance(understood, list):
            found += understood
        else:
            sessions.setdefault((*_key(file), understood.family), []).append(understood)
    accelerometers = {_key(each) for each in files if sensor_in(each.name) in ACCELERATIONS}
    for session in _translated_together(sessions, files):
        layouts = sorted(session, key=partial(_rank, session=session))
        try:
            if refusal := refusal_of(layouts[0], accompanied=_key(layouts[0].table.file) in accelerometers):
                raise refusal
            found.append(assemble(layouts[0], layouts[1:], files, hints))
        except InputError as error:
            problems.append(error)
    return _concluded(path, found, problems, files)


def _key(file: File) -> tuple[str, str]:
    return file.folder, session_of(file.name) if sensor_in(file.name) else file.name


def _translated_together(
    sessions: dict[tuple[str, str, str], list[Layout]], files: Sequence[File]
) -> Iterator[list[Layout]]:
    """A folder with one phyphox file for each sensor is one recording, whatever their names' language."""
    folders: dict[str, list[list[Layout]]] = {}
    for (folder, _, format), layouts in sessions.items():
        if format == apps.PHYPHOX:
            folders.setdefault(folder, []).append(layouts)
        else:
            yield layouts
    for folder, groups in folders.items():
        layouts = [each for group in groups for each in group]
        kinds = [sensor.quantity for each in layouts for sensor in each.sensors]
        named = {session_of(each.table.file.name) for each in layouts if sensor_in(each.table.file.name)}
        one_export = len(named) <= 1 or apps.table_of_starts(folder, files)
        yield from [layouts] if one_export and len(set(kinds)) == len(kinds) else groups


def _rank(layout: Layout, session: Sequence[Layout]) -> tuple[int, bool]:
    """Acceleration with gravity is best, then what gravity can be added to, then the uncalibrated."""
    raw = "uncalibrated" in layout.table.file.name.lower()
    if layout.first(Quantity.ACC, Quantity.BARE):
        return 2 * raw, raw
    if layout.first(Quantity.LINEAR):
        return (1 if any(each.first(Quantity.GRAVITY) for each in session) else 3), raw
    return 4 + (not layout.first(Quantity.GYRO)), raw


def _concluded(
    path: str, found: list[Recording], problems: list[InputError], files: Sequence[File]
) -> list[Recording]:
    """A fault in what looks like a recording stops everything. Other files are passed over, and named."""
    faults = [each for each in problems if not isinstance(each, NoRecording)]
    damaged = [each for each in problems if sensor_in(Path(each.path or "").name) is Quantity.ACC]
    damaged += (each for each in problems if isinstance(each, OtherFormat))
    if faults or (damaged and not found):
        raise (faults or damaged)[0]
    if not found:
        names = listing([each.path[len(path) :].lstrip("/\\") for each in files]) or "no files"
        remedy = "Give a recording, or its export's folder or zip; docs/formats.md lists what can be read."
        raise (
            problems[0]
            if len(files) == 1
            else NoRecording(f"it holds no acceleration, only {names}", remedy, path)
        )
    found.sort(key=lambda each: each.info.name)
    paths = [Path(each.path or "") for each in problems]
    if passed := [
        each.name for each in paths if each.parent.name != "meta" and not each.name.startswith("Metadata")
    ]:
        found[0].notes.append(f"Files that were not used: {listing(passed)}.")
    return found
