"""The guard for every file that a command writes: whole or not at all, and never over what a user stored."""

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..replay.readers.tables.headings import sensor_in
from ..replay.review.stored import SUFFIX as REVIEW_SUFFIX
from ..replay.store import is_session
from ..rt import files
from ..rt.errors import InputError

_DOCUMENTS = {".pdf", ".doc", ".docx", ".odt", ".rtf", ".xls", ".xlsx", ".ods", ".zip", ".fogwatch"}
_PICTURES = {".png", ".jpg", ".jpeg", ".svg"}
_PAGES = {".html", ".htm"}
_NEVER_READ = {".pdf", *_PICTURES, *_PAGES}


def file_or_folder(given: str) -> Path:
    """Return the path. One that ends in a slash is a folder, and is made if need be. Raises `InputError`."""
    path = Path(given)
    if given.endswith(("/", os.sep)):
        with files.disk_errors(path):
            path.mkdir(parents=True, exist_ok=True)
    return path


@dataclass(frozen=True)
class Output:
    """A path that the guard has allowed. It may be written more than once."""

    path: Path

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Give a temporary path of the same name, which takes the output's place if the block succeeds.

        Raises `InputError` if the disk refuses.
        """
        with staged(self.path) as folder:
            yield folder / self.path.name

    def write_text(self, text: str) -> None:
        with self.writing() as temporary:
            temporary.write_text(text, encoding="utf-8")


class Guard:
    """Checks one command's outputs, before its work begins.

    `inputs` are all the files and folders that the command reads; None is skipped. Even with `overwrite`,
    no input, session or folder is replaced. Each method takes the path and the flag that named it, which
    the advice repeats, and raises `InputError` to refuse.
    """

    def __init__(self, inputs: Iterable[str | os.PathLike[str] | None] = (), *, overwrite: bool) -> None:
        self._inputs = [Path(path) for path in inputs if path]
        self._overwrite = overwrite
        self._flags: dict[str, str] = {}

    def page(self, path: Path, flag: str) -> Output:
        """An HTML page."""
        if path.suffix.lower() in {*_DOCUMENTS, *_PICTURES, ".csv", ".json"}:
            self._refuse_if_protected(path, flag, None)
            remedy = f"Give {flag} a name that ends in .html. For a PDF, print that page from a browser."
            raise InputError(f"this would be a web page under a {path.suffix} name", remedy, path)
        return self.file(path, flag, begins="<!doctype html>")

    def table(self, path: Path, flag: str, *, begins: str | None = None) -> Output:
        """A CSV table. See `file` for `begins`."""
        if path.suffix.lower() in {*_DOCUMENTS, *_PICTURES, *_PAGES}:
            self._refuse_if_protected(path, flag, None)
            remedy = f"Give {flag} a name that ends in .csv, which any spreadsheet opens."
            raise InputError(f"this would be a CSV table under a {path.suffix} name", remedy, path)
        return self.file(path, flag, begins=begins)

    def file(self, path: Path, flag: str, *, begins: str | None = None) -> Output:
        """Any file.

        Whatever lies in an input folder counts as input, but for pages, pictures and a file that starts
        with `begins`: text that only an earlier output of this kind starts with.
        """
        self._reserve(path, flag)
        self._refuse_if_protected(path, flag, begins)
        if path.exists() and not self._overwrite:
            raise InputError("this file exists", f"Give {flag} another name, or add --overwrite.", path)
        return Output(path)

    def folder(self, path: Path, flag: str) -> Output:
        """A folder that is new or empty. Its writer makes it at the temporary path."""
        if path.is_dir() and not any(path.iterdir()):
            path = path.resolve()  # "." has no name, and a link would be replaced
        elif os.path.lexists(path):
            raise InputError("this exists, and is never replaced", f"Give {flag} a new folder.", path)
        self._reserve(path, flag)
        return Output(path)

    def _reserve(self, path: Path, flag: str) -> None:
        real = os.path.realpath(path)
        if real in self._flags:
            raise InputError(f"{self._flags[real]} and {flag} name the same file", "Give each its own.", path)
        self._flags[real] = flag
        with files.disk_errors(path):
            if not path.parent.is_dir():
                remedy = f"Make it, or give {flag} another path."
                raise InputError("there is no such folder", remedy, path.parent)
            path.exists()  # fails on a name that is too long
        with staged(path):
            pass  # a folder that cannot be written to shows now, not after the work

    def _refuse_if_protected(self, path: Path, flag: str, begins: str | None) -> None:
        if os.path.lexists(path) and (what := self._protected(path, begins)):
            raise InputError(f"this is {what}, and is never replaced", f"Give {flag} another name.", path)

    def _protected(self, path: Path, begins: str | None) -> str | None:
        """What the existing path is, if it must stay."""
        if not path.is_file():
            return "a folder" if path.is_dir() else "not an ordinary file"
        with files.disk_errors(path):
            if _of_a_session(path):
                return "a recorded session"
            if path.name.endswith(REVIEW_SUFFIX):
                return "a review's corrections"
            with path.open("rb") as file:
                earlier_output = bool(begins) and file.read(4096).startswith((begins or "").encode())
        for given in self._inputs:
            if not given.is_dir():
                if _same(given, path) or _read_along(given, path):
                    return "an input"
            elif not earlier_output and path.suffix.lower() not in _NEVER_READ and _holds(given, path):
                return f"in the input folder {given}"
        return None


def _of_a_session(path: Path) -> bool:
    """By name as well, since a damaged session may have lost its header. Its log is part of it."""
    owner = Path(str(path).removesuffix("-wal").removesuffix("-shm"))
    return owner.suffix == ".fogwatch" or is_session(path) or is_session(owner)


def _same(one: Path, other: Path) -> bool:
    return one.exists() and one.samefile(other)


def _holds(folder: Path, path: Path) -> bool:
    """Also through a link to a file that lies elsewhere."""
    return any(_same(Path(parent, name), path) for parent, _, names in os.walk(folder) for name in names)


def _read_along(given: Path, path: Path) -> bool:
    """Opening one file of a phone's export or of Motion-BIDS also reads its companions."""
    if not _same(given.parent, path.parent):
        return False
    if given.name.endswith("_motion.tsv"):
        return path.name.endswith(("_motion.json", "_channels.tsv", "_events.tsv"))
    kinds = {sensor_in(given.name), sensor_in(path.name)}
    return len(kinds - {None}) == 2


@contextmanager
def staged(beside: Path) -> Iterator[Path]:
    """Like `files.staged`. By default SIGTERM ends a process on the spot, and would leave half a file."""
    in_charge = threading.current_thread() is threading.main_thread()
    if in_charge := in_charge and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(128 + number))
    try:
        with files.staged(beside) as folder:
            yield folder
    finally:
        if in_charge:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
