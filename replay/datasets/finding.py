"""The recordings under a folder, and the one rule that tells people apart."""

import logging
import os
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from ...rt.errors import Advice, InputError
from ..readers.containers.files import NoRecording
from ..readers.tables.headings import Quantity
from ..readers.tables.layout import sensor_in, session_of
from .item import Item, Opener
from .public import CREDITS, is_accessory, public_items, public_person
from .trials import placed

log = logging.getLogger(__name__)

_NOT_RECORDINGS = (
    *(".md", ".pdf", ".html", ".htm", ".png", ".jpg", ".svg", ".mp4", ".mov", ".eaf", ".pfsx"),
    *(".m", ".py", ".ipynb", ".toml", ".onnx", ".review.json", "-wal", "-shm"),
)
DEFAULT_IDS = ("replay", "patient")
"""What a session stores when nobody gave `--patient`."""


def person_of(path: Path, folder: Path | None = None, stored: str | None = None) -> str:
    """Whose recording `path` is.

    The first that applies of: the ID `stored` in the file; a public data set's own ID; the subfolder of
    `folder` that holds the file; and the file's name up to its first underscore.
    """
    if stored and stored not in DEFAULT_IDS:
        return stored
    if public := public_person(path):
        return public[1]
    inside = path.relative_to(folder).parts if folder and path.is_relative_to(folder) else ()
    if len(inside) > 1:
        return inside[0]
    if stored and re.fullmatch(r"\d{8}T\d{6}Z(_\d+)?\.fogwatch", path.name):  # named by `--record FOLDER`
        return stored
    return path.name.partition(".")[0].partition("_")[0] or path.stem


def find_recordings(
    folder: Path,
    open_file: Opener,
    *,
    skip: Collection[Path] = (),
    public_alone: bool = False,
    within: Path | None = None,
) -> list[Item]:
    """Every recording under `folder`, or in it if it is a file. Files that hold none are named in the log.

    `skip` are files known to be something else, such as sheets of labels. With `public_alone`, a folder
    that holds a public data set gives that set and nothing else. A single file is named and told apart as
    a part of the folder `within`, if given. Raises `InputError` for a faulty recording.
    """
    if not folder.exists():
        raise InputError("there is no such file or folder", "Check the path.", folder)
    skipped = {path.resolve() for path in skip}
    files = [path for path in _files_in(folder) if path.resolve() not in skipped]
    known = {path: found for path in files if (found := public_person(path))}
    items = [item for path, found in known.items() for item in public_items(path, *found, open_file)]
    others = [path for path in files if path not in known]
    if not (items and public_alone):
        return items + [
            item for path in _without_companions(others) for item in _own(folder, path, open_file, within)
        ]
    if own := [path for path in others if _has_own_labels(path)]:
        log.warning("Left out %d files such as %s: keep your own in a folder apart.", len(own), own[0])
    return items


def labelled_only(items: Sequence[Item], folder: Path) -> list[Item]:
    """Names the others in the log. Raises `InputError` if none has labels."""
    if not (labelled := [item for item in items if item.recording.labelled]):
        remedy = Advice("Give {labels}, files with a `freeze` column, or a public data set's folder.")
        raise InputError("no labelled recording was found", remedy, folder)
    for item in items:
        if not item.recording.labelled and item.dataset not in CREDITS:
            log.warning("Left out: %s has no freeze labels.", item.recording.info.name)
    return labelled


def find_items(folder: Path, open_file: Opener) -> list[Item]:
    """The recordings under `folder` that carry labels of their own."""
    return labelled_only(find_recordings(folder, open_file, public_alone=True), folder)


def _files_in(folder: Path) -> Iterator[Path]:
    if not folder.is_dir():
        yield folder
        return
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith((".", "__", "~$")) for part in path.relative_to(folder).parts)
        if path.is_file() and not (
            hidden or path.name.lower().endswith(_NOT_RECORDINGS) or is_accessory(path)
        ):
            yield path


def _without_companions(files: Sequence[Path]) -> list[Path]:
    """An app writes a file for each quantity, and the one with the acceleration brings in the others."""
    sessions: dict[object, list[Path]] = {}
    for path in files:
        sessions.setdefault(
            (path.parent, session_of(path.name)) if sensor_in(path.name) else path, []
        ).append(path)
    kept = []
    for session in sessions.values():
        usable = [path for path in session if "uncalibrated" not in path.name.lower()] or session
        kinds = (Quantity.ACC, Quantity.LINEAR)
        best = next(
            (own for kind in kinds if (own := [p for p in usable if sensor_in(p.name) is kind])), usable
        )
        kept += best
    return kept


def _own(folder: Path, path: Path, open_file: Opener, within: Path | None) -> Iterator[Item]:
    try:
        recordings = open_file(str(path))
    except InputError as error:
        is_json = path.suffix.lower() == ".json"  # far more often settings than samples
        if path == folder or not (is_json or isinstance(error, NoRecording)):
            raise
        describes_an_export = path.parent.name == "meta" or path.name.startswith("Metadata")
        if not (isinstance(error, NoRecording) and (is_json or describes_an_export)):
            log.warning("Left out %s: %s.", path, error.cause)
        return
    home, file = (within, Path(os.path.abspath(path))) if within and path == folder else (folder, path)  # noqa: PTH100
    for each in recordings:
        yield Item(home.resolve().stem, person_of(file, home, each.patient), placed(each, path))


def _has_own_labels(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(1000).lower()
    return b"acc_x" in header and b"freeze" in header
