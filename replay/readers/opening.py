"""From a path to its recordings: one file, or an export's folder, zip or workbook."""

import os
from dataclasses import replace
from pathlib import Path

from ...rt.errors import InputError
from ...rt.recording import Recording
from .assemble import assemble
from .containers.bundles import is_bundle, recordings_in, unpacked
from .containers.files import File, in_folder, near
from .formats import apps, bids
from .formats.identify import understand
from .hints import Hints
from .tables.headings import Quantity
from .tables.layout import Layout, refusal_of, sensor_in, session_of
from .tables.sensors import ACCELERATIONS


def open_recordings(path: str | os.PathLike[str], hints: Hints = Hints()) -> list[Recording]:  # noqa: B008
    """A single recording is named `path`; each of several is named after its own file.

    `path` is a file, or an export's folder or zip. Raises `InputError`; reading the blocks may raise it too.
    """
    path = os.fspath(path)
    if Path(path).is_dir():
        found = recordings_in(path, in_folder(path), hints)
    else:
        file = File.at(path)
        if _is_database(file):
            return _session(path)
        found = recordings_in(path, unpacked(file), hints) if is_bundle(file) else _single(file, hints)
    return [replace(found[0], info=replace(found[0].info, name=path))] if len(found) == 1 else found


def _is_database(file: File) -> bool:
    """Also a session with a damaged byte in its first words, which the store can recover."""
    return sum(a == b for a, b in zip(file.start(), b"SQLite format 3", strict=False)) >= 14


def _session(path: str) -> list[Recording]:
    from ..store import is_session, open_session

    if not is_session(path):
        remedy = "Export the recording as CSV or, if it is a gzipped session, unpack it."
        raise InputError("this database is not a session that fogwatch recorded", remedy, path)
    return open_session(path)


def _single(file: File, hints: Hints) -> list[Recording]:
    """The named file gives the acceleration. Others of its session may add gravity and rotation."""
    main = understand(file, bids.sidecars(file) if bids.is_motion(file) else [], hints)
    if isinstance(main, list):
        return main
    folder, session, others = Path(file.folder), session_of(file.name), []

    def beside(*quantities: Quantity) -> list[File]:
        def wanted(name: str) -> bool:
            return sensor_in(name) in quantities and session_of(name) == session and name != file.name

        return near(folder, wanted) if sensor_in(file.name) and not hints.columns else []

    if error := refusal_of(main, accompanied=bool(beside(*ACCELERATIONS))):
        raise error
    for each in beside(Quantity.GYRO, Quantity.GRAVITY):
        try:
            other = understand(each, [], hints)
        except InputError as error:
            main = replace(main, doubts=(*main.doubts, f"{each.name} was left out. {error}"))
            continue
        if isinstance(other, Layout) and other.family == main.family:
            others.append(other)
    meta = near(folder / "meta", lambda name: name == "time.csv") if main.format == apps.PHYPHOX else []
    return [assemble(main, others, meta, hints)]
