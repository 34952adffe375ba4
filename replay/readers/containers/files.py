"""Bytes, wherever they are kept: a plain file, gzip, or a member of a folder or zip."""

from __future__ import annotations

import gzip
import io
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast
from weakref import WeakKeyDictionary

from ....rt.errors import InputError
from .. import limits

_DAMAGE = (EOFError, OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_ZIP_DAMAGE = (*_DAMAGE, ValueError, NotImplementedError, OverflowError)
_COPY_AGAIN = "Copy or export it again."
_HEAD_BYTES = 2**19
_heads: WeakKeyDictionary[File, tuple[bytes, int]] = WeakKeyDictionary()
"""The start of the file last looked at, and its stored size. Working out a format reads it many times."""


class NoRecording(InputError):
    """A file of something else, as opposed to a faulty recording. In a folder, it is passed over."""


class OtherFormat(NoRecording):
    """Perhaps a recording, in a known format that cannot be read as it is. The remedy says what to do."""


@dataclass(frozen=True, eq=False)
class File:
    path: str
    """For people. A member of a zip is `ZIP/MEMBER`."""
    size: int
    """As stored, so before gzip is undone."""
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    zipped: dict[Path, list[File]] | None = field(default=None, repr=False)
    """The files of the zip that it is in, by folder. None for a file on disk."""

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> File:
        where, name = Path(path), os.fspath(path)
        try:
            if where.is_file():
                return cls(name, where.stat().st_size, lambda: where.open("rb"))
            if not where.exists():
                raise InputError("there is no such file", "Check the path.", name)
        except OSError as error:
            remedy = "Check the path and its permissions."
            raise InputError(error.strerror or str(error), remedy, name) from None
        kind = "a folder" if where.is_dir() else "a pipe or a device"
        raise InputError(f"this is {kind}, not a file", "Give the path of a saved file.", name)

    @classmethod
    def of(cls, path: str, content: bytes = b"") -> File:
        """Bytes in memory, under a name."""
        return cls(path, len(content), lambda: io.BytesIO(content), zipped={})

    @property
    def name(self) -> str:
        return Path(self.path).name.removesuffix(".gz")

    @property
    def folder(self) -> str:
        return str(Path(self.path).parent)

    def near(self, wanted: Callable[[str], bool], folder: Path | None = None) -> list[File]:
        """The files whose names are `wanted`, beside this one or in `folder`: on disk, or in the same zip."""
        folder = folder or Path(self.folder)
        if self.zipped is not None:
            return [each for each in self.zipped.get(folder.absolute(), []) if wanted(each.name)]
        try:
            paths = (path for path in folder.iterdir() if wanted(path.name.removesuffix(".gz")))
            return [File.at(path) for path in sorted(paths) if path.is_file() and not _litter(path.name)]
        except OSError:
            return []

    def pieces(self, size: int) -> Iterator[tuple[bytes, float]]:
        """The content with gzip undone, and how much of the file has been used up so far (0 to 1)."""
        head, head_stored = self._head()
        whole, total = len(head) < _HEAD_BYTES, 0
        while total < len(head) and (whole or total + size <= len(head)):
            piece = head[total : total + size]
            total += len(piece)
            yield piece, total / len(head) * head_stored / max(self.size, 1)
        if whole:
            return
        with self.open() as (content, stored):
            content.seek(total)
            while piece := content.read(size):
                total += len(piece)
                check_unpacked(self.path, total, stored.tell())
                yield piece, stored.tell() / max(self.size, 1)

    def _head(self) -> tuple[bytes, int]:
        if (head := _heads.get(self)) is None:
            with self.open() as (content, stored):
                head = content.read(_HEAD_BYTES), stored.tell()
            _heads.clear()
            _heads[self] = head
        return head

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The content with gzip undone, and the stored bytes beneath it."""
        try:
            with self.opener() as stored:
                packed = stored.read(2) == b"\x1f\x8b"
                stored.seek(0)
                yield cast(IO[bytes], gzip.GzipFile(fileobj=stored)) if packed else stored, stored
        except _DAMAGE as error:
            if isinstance(error, OSError) and error.strerror:
                raise InputError(error.strerror, "Check the file and its permissions.", self.path) from None
            raise InputError(f"the file is damaged or cut short ({error})", _COPY_AGAIN, self.path) from None

    def start(self, size: int = 16) -> bytes:
        head, _ = self._head()
        if size <= len(head) or len(head) < _HEAD_BYTES:
            return head[:size]
        with self.open() as (content, _):
            return content.read(size)

    def read(self, limit: int) -> bytes:
        content = self.start(limit + 1)
        if len(content) > limit:
            cause = f"the file is larger than the limit of {limit // 2**20} MB for its kind"
            raise InputError(cause, "Check that it is the file you meant.", self.path)
        return content

    @contextmanager
    def damage_reported(self, kind: str) -> Iterator[None]:
        """Around a library's reader. None has one error for bad content; a Rust panic is no `Exception`."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:
            cause = f"this {kind} file is damaged or cut short ({str(error)[:200] or type(error).__name__})"
            raise InputError(cause, _COPY_AGAIN, self.path) from None


def check_unpacked(path: str, unpacked: int, packed: int) -> None:
    remedy = "Unpack it yourself, and check that it is a recording."
    if unpacked > max(2**24, limits.PACKING_RATIO * packed):
        cause = f"it unpacks to over {limits.PACKING_RATIO} times its size, which no recording does"
        raise InputError(cause, remedy, path)
    if unpacked > limits.UNPACKED_BYTES:
        cause = f"it holds more than the limit of {limits.UNPACKED_BYTES // 2**30} GB"
        raise InputError(cause, "Split it into shorter recordings.", path)


def in_folder(path: str) -> list[File]:
    """Sorted, and without what operating systems leave behind."""
    found: list[File] = []
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(name for name in folders if not _litter(name))
        paths = (Path(folder, name) for name in sorted(names) if not _litter(name))
        found += (File.at(each) for each in paths if each.is_file())
        _check_count(path, len(found))
    return found


def in_zip(path: str, content: IO[bytes] | None = None) -> list[File]:
    """Nothing is unpacked to disk. The zip stays open for as long as its files are in use."""
    try:
        archive = zipfile.ZipFile(content or path)
    except _ZIP_DAMAGE as error:
        raise InputError(f"the zip is damaged or cut short ({error})", _COPY_AGAIN, path) from None
    members = archive.infolist()
    _check_count(path, len(members))
    if content is None:
        check_unpacked(path, sum(member.file_size for member in members), Path(path).stat().st_size)
    if any(member.flag_bits & 1 for member in members):
        raise InputError("the zip has a password", "Unpack it, and give the folder.", path)
    files, folders = list[File](), dict[Path, list[File]]()
    for member in members:
        name = member.filename.replace("\\", "/").removeprefix("./")
        if not name.endswith("/") and not any(map(_litter, PurePosixPath(name).parts)):
            file = File(f"{path}/{name}", member.file_size, partial(_opened, path, archive, member))
            folders.setdefault(Path(file.folder).absolute(), []).append(file)
            files.append(replace(file, zipped=folders))  # a copy, or the cycle would keep the zip open
    return files


def _opened(path: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except _ZIP_DAMAGE as error:
        remedy = "Unpack it with another program, and give the folder."
        raise InputError(f"it cannot be unpacked ({error})", remedy, path, member.filename) from None


def _litter(name: str) -> bool:
    hidden = name.startswith((".", "~$")) or name.endswith(".review.json")
    return hidden or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def _check_count(path: str, count: int) -> None:
    if count > limits.FILES:
        raise InputError(f"it holds more than the limit of {limits.FILES} files", "Give a part of it.", path)
