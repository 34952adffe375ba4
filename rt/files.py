"""Writes files whole or not at all, and reads the JSON files that have a format version."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from .errors import InputError

Stored = TypeVar("Stored", bound=BaseModel)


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


def read_versioned(model: type[Stored], path: Path, remedy: str, *, most_mb: int = 2) -> Stored:
    """Read JSON whose `format_version` is no newer than the model's default. Raises `InputError`."""
    try:
        with path.open("rb") as file:
            content = file.read(most_mb * 2**20 + 1)
        if len(content) > most_mb * 2**20:
            raise InputError(f"it is larger than {most_mb} MB", remedy, path)
        fields = json.loads(content)  # finds the encoding, with or without a byte-order mark
    except RecursionError:
        raise InputError("it is nested too deeply", remedy, path) from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})", remedy, path) from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON ({error})", remedy, path) from None
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if not isinstance(version, int):
        raise InputError("it has no format version", remedy, path)
    if version > model.model_fields["format_version"].default:
        raise InputError(f"its format, version {version}, is newer than this fogwatch", "Upgrade it.", path)
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        mistake = error.errors()[0]
        place = ".".join(filter(None, map(str, mistake["loc"])))
        raise InputError(mistake["msg"], remedy, path, place) from None


def write_versioned(stored: BaseModel, path: Path) -> None:
    """Write what `read_versioned` reads, whole or not at all. Raises `InputError` if the disk refuses."""
    with staged(path) as folder:
        (folder / path.name).write_text(stored.model_dump_json(indent=1) + "\n", encoding="utf-8")
