"""From a path to its recordings: one file, or an export's folder, zip or workbook."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...rt.errors import InputError
from ...rt.recording import Recording
from .assemble import assemble
from .containers import workbook
from .containers.files import File, NoRecording, OtherFormat, in_folder, in_zip
from .formats import apps, bids
from .formats.identify import understand
from .hints import Hints
from .notes import listing
from .tables.headings import ACCELERATIONS, Quantity, sensor_in, session_of
from .tables.layout import Layout
from .tables.sensors import matches

_ACCESSORIES = ("Watch", "Wrist", "Headphone")
"""Sensor Logger's files from other devices than the phone. `--stream` picks them."""


def open_recordings(
    path: str | os.PathLike[str],
    hints: Hints = Hints(),  # noqa: B008
    unusable: list[InputError] | None = None,
) -> list[Recording]:
    """A single recording is named `path`; each of several is named after its own file.

    `path` is a file, or an export's folder or zip. Raises `InputError`; reading the blocks may raise it too.
    With `unusable`, the error of one recording among several is added to that list instead.
    """
    path = os.fspath(path)
    if Path(path).is_dir():
        found = _of_export(path, in_folder(path), hints, unusable)
    elif _is_database(file := File.at(path)):
        return _of_session(path)
    elif (members := _unpacked(file)) == [file]:
        found = _of_file(file, hints)
    else:
        found = _of_export(path, members, hints, unusable)
    alone = len(found) == 1 and not unusable
    return [replace(found[0], info=replace(found[0].info, name=path))] if alone else found


def _is_database(file: File) -> bool:
    """Also a session with a damaged byte in its first words, which the store can recover."""
    return sum(a == b for a, b in zip(file.start(), b"SQLite format 3", strict=False)) >= 14


def _of_session(path: str) -> list[Recording]:
    from ..store import is_session, open_session

    if not is_session(path):
        remedy = "Export the recording as CSV or, if it is a gzipped session, unpack it."
        raise InputError("this database is not a session that fogwatch recorded", remedy, path)
    return open_session(path)


def _unpacked(file: File) -> list[File]:
    """A workbook's sheets, a zip's members, or else the file itself."""
    if workbook.is_workbook(file):
        return workbook.sheets(file)
    if not (file.start().startswith((b"PK\x03\x04", b"PK\x05\x06")) and Path(file.path).is_file()):
        return [file]
    members = in_zip(file.path)
    names = {each.name for each in members}
    if "info.txt" in names and names & {"log.bin", "activity.bin"}:  # its only library is under the GPL
        cause = "this is ActiGraph's .gt3x, which fogwatch does not read"
        raise OtherFormat(cause, "In ActiLife, export it as raw CSV.", file.path)
    return members


def _of_file(file: File, hints: Hints) -> list[Recording]:
    """The named file gives the acceleration. Others of its session may add gravity and rotation."""
    main = understand(file, hints)
    if isinstance(main, list):
        return main
    in_session = sensor_in(file.name) and not hints.columns
    session = file.near(lambda name: session_of(name) == session_of(file.name)) if in_session else []
    beside = {each: sensor_in(each.name) for each in session if each.name != file.name}
    others = []
    for each in (each for each, kind in beside.items() if kind in (Quantity.GYRO, Quantity.GRAVITY)):
        try:
            if isinstance(other := understand(each, hints), Layout) and other.family == main.family:
                others.append(other)
        except InputError as error:
            main = main.noting(f"{each.name} was left out. {error}")
    return [_assembled(main, others, any(kind in ACCELERATIONS for kind in beside.values()), hints)]


def _assembled(main: Layout, others: Sequence[Layout], accompanied: bool, hints: Hints) -> Recording:
    """`accompanied`: a file of the session is named for acceleration, so a gyroscope's is no recording."""
    return assemble(replace(main, parts=(*main.parts, *others), in_parts=main.in_parts or accompanied), hints)


def _of_export(
    path: str, given: Sequence[File], hints: Hints, unusable: list[InputError] | None
) -> list[Recording]:
    """The recordings among the files of a folder, a zip or a workbook."""
    files, problems = list[File](), list[InputError]()
    for file in given:
        try:
            files += _unpacked(file)
        except InputError as error:
            problems.append(error)
    candidates = [*filter(bids.is_motion, files)] or files
    if named := _named(hints.stream, candidates, path):
        candidates, hints = named, replace(hints, stream=None)
    elif phones := {each.folder for each in candidates if each.name == "Accelerometer.csv"}:
        worn = [each for each in candidates if each.folder in phones and each.name.startswith(_ACCESSORIES)]
        problems += (NoRecording("the phone's own sensors were used", "", each.path) for each in worn)
        candidates = [each for each in candidates if each not in worn]

    found, layouts = list[Recording](), list[Layout]()
    for file in candidates:
        try:
            if isinstance(understood := understand(file, hints), Layout):
                layouts.append(understood)
            else:
                found += understood
        except InputError as error:
            problems.append(error)
    accelerometers = {_session(each) for each in files if sensor_in(each.name) in ACCELERATIONS}
    for session in _sessions(layouts):
        main, *others = sorted(session, key=partial(_rank, session=session))
        try:
            found.append(_assembled(main, others, _session(main.table.file) in accelerometers, hints))
        except InputError as error:
            problems.append(error)
    faults = {each.path: each for each in problems if not isinstance(each, NoRecording)}
    spoilt = {_session(each) for each in files if each.path in faults}
    lost = {each.path for each in files if _session(each) in spoilt}
    if unusable is not None and (sound := [each for each in found if each.file not in lost]):
        unusable += faults.values()
        found, problems = sound, [each for each in problems if isinstance(each, NoRecording)]
    return _concluded(path, found, problems, files)


def _session(file: File) -> tuple[str, str]:
    """The same for the files that an app wrote for each sensor of one recording."""
    return file.folder, session_of(file.name) if sensor_in(file.name) else file.name


def _named(stream: str | None, files: Sequence[File], path: str) -> list[File]:
    """The files that `--stream` names, with the others of their sessions."""
    named = [each for each in files if stream and matches(stream, each.path[len(path) :])]
    exact = [each for each in named if stream in (each.name, Path(each.name).stem, Path(each.folder).name)]
    wanted = {_session(each) for each in exact or named}
    return [each for each in files if wanted and _session(each) in wanted]


def _sessions(layouts: Sequence[Layout]) -> Iterator[list[Layout]]:
    """The layouts of each recording. phyphox translates its files' names, so its folder is judged whole."""
    sessions: dict[tuple[str, str, str], list[Layout]] = {}
    for each in layouts:
        sessions.setdefault((*_session(each.table.file), each.family), []).append(each)
    phyphox: dict[str, list[list[Layout]]] = {}
    for (folder, _, family), session in sessions.items():
        if family == apps.PHYPHOX:
            phyphox.setdefault(folder, []).append(session)
        else:
            yield session
    for groups in phyphox.values():
        whole = [each for group in groups for each in group]
        kinds = [sensor.quantity for each in whole for sensor in each.sensors]
        named = {session_of(each.table.file.name) for each in whole if sensor_in(each.table.file.name)}
        one_export = len(named) <= 1 or apps.table_of_starts(whole[0].table.file)
        yield from [whole] if one_export and len(set(kinds)) == len(kinds) else groups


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
    if not found:
        faults += (each for each in problems if sensor_in(Path(each.path or "").name) is Quantity.ACC)
        faults += (each for each in problems if isinstance(each, OtherFormat) or len(files) == 1)
        names = listing([each.path[len(path) :].lstrip("/\\") for each in files]) or "no files"
        remedy = "Give a recording, or its export's folder or zip; docs/formats.md lists what can be read."
        faults.append(NoRecording(f"it holds no acceleration, only {names}", remedy, path))
    if faults:
        raise faults[0]
    found.sort(key=lambda each: each.info.name)
    paths = [Path(each.path or "") for each in problems]
    if passed := [each.name for each in paths if not apps.describes_an_export(each)]:
        found[0].notes.append(f"Files that were not used: {listing(passed)}.")
    return found
