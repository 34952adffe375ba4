"""The files under a folder that may hold recordings."""

from pathlib import Path

from ...rt.errors import InputError
from ..readers.containers.files import NoRecording
from ..readers.formats.apps import describes_an_export
from ..readers.tables.headings import Quantity, sensor_in, session_of
from .public import is_accessory

_NOT_RECORDINGS = (
    *(".md", ".pdf", ".html", ".htm", ".png", ".jpg", ".svg", ".mp4", ".mov", ".eaf", ".pfsx"),
    *(".m", ".py", ".ipynb", ".toml", ".onnx", ".review.json", "-wal", "-shm"),
)
_OWN_TABLES = (b"dataset,person,sensors", b"patient,file,time")


def files_in(folder: Path) -> list[Path]:
    """Return the files to open, in order: one for each recording that an app spread over several."""
    sessions: dict[object, list[Path]] = {}
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith((".", "__", "~$")) for part in path.relative_to(folder).parts)
        other = path.name.lower().endswith(_NOT_RECORDINGS) or is_accessory(path)
        if path.is_file() and not (hidden or other):
            session = session_of(path.name) if sensor_in(path.name) else path
            sessions.setdefault((path.parent, session), []).append(path)
    return [path for session in sessions.values() for path in _with_acceleration(session)]


def _with_acceleration(session: list[Path]) -> list[Path]:
    """An app writes a file for each quantity, and the one with the acceleration brings in the others."""
    usable = [path for path in session if "uncalibrated" not in path.name.lower()] or session
    acc, linear = (
        [p for p in usable if sensor_in(p.name) is kind] for kind in (Quantity.ACC, Quantity.LINEAR)
    )
    return acc or linear or usable


def companions(path: Path) -> list[Path]:
    """Return the other files that reading this one may bring in."""
    if path.name.endswith("_motion.tsv"):  # BIDS lets a sidecar lie in any folder above
        folders = path.absolute().parents[:4]
        return sorted(each for up in folders for end in ("json", "tsv") for each in up.glob(f"*.{end}"))
    if sensor_in(path.name):
        same = (each for each in path.parent.iterdir() if session_of(each.name) == session_of(path.name))
        return sorted([*same, *path.parent.glob("Metadata*"), *path.parent.glob("meta/*")])
    return [Path(f"{path}-wal")]


def is_a_fault(path: Path, error: InputError) -> bool:
    """Whether a file in a folder that could not be opened was meant to be a recording."""
    suffix, start = path.suffix.lower(), _start(path)
    if suffix == ".json" or start.startswith(_OWN_TABLES):  # JSON is far more often settings than samples
        return False
    if not isinstance(error, NoRecording):
        return True
    if not start.strip():
        return suffix not in ("", ".txt", ".log")
    only_headings = b"acc" in start.lower() and b"\n" not in start.strip()
    binary = b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))
    return suffix in (".csv", ".tsv") and (only_headings or binary)


def is_expected(path: Path) -> bool:
    """Whether a file that holds no recording is so usual in a study that it needs no word."""
    return describes_an_export(path) or path.suffix.lower() == ".json" or _start(path).startswith(_OWN_TABLES)


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4096)
    except OSError:
        return b""
