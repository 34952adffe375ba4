"""Writes files whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .errors import InputError


@contextmanager
def staged(beside: Path) -> Iterator[Path]:
    """Give a temporary folder, whose content moves next to `beside` if the block succeeds.

    Raises `InputError` if the disk refuses.
    """
    with disk_errors(beside), TemporaryDirectory(prefix=".fogwatch-", dir=beside.parent) as folder:
        yield Path(folder)
        for written in filter(Path.is_file, Path(folder).rglob("*")):
            with written.open("rb+") as file:
                os.fsync(file.fileno())  # or a power cut could leave an empty file in the old one's place
        for written in list(Path(folder).iterdir()):
            target = beside.with_name(written.name)
            if target.exists():
                shutil.copymode(target, written)  # what was private stays private
            written.replace(target)


@contextmanager
def disk_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` in writing to `path` into an `InputError`."""
    try:
        yield
    except OSError as error:
        remedy = "Check the folder, its permissions and the free space."
        raise InputError(f"it cannot be written: {error.strerror or error}", remedy, path) from None
