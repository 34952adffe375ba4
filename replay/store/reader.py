from os import PathLike
from pathlib import Path

from ...rt.errors import InputError
from ...rt.recording import Recording


def is_session(path: str | PathLike[str]) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        header = file.read(72)
    return header.startswith(b"SQLite format 3\0") and header[68:] == b"FOGW"


def open_session(path: str) -> list[Recording]:
    raise InputError("this fogwatch cannot read sessions", "Install a newer one.", path)
