"""Reads and writes the small versioned JSON files: manifests and calibrations."""

import json
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from ...rt.errors import InputError

MAX_BYTES = 2**21
Stored = TypeVar("Stored", bound=BaseModel)


def read_versioned(model: type[Stored], path: Path, remedy: str) -> Stored:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"it is larger than {MAX_BYTES // 2**20} MB", remedy, path)
        fields = json.loads(content)  # finds the encoding, with or without a byte-order mark
    except InputError:
        raise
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
        raise InputError(mistake["msg"], remedy, path, ".".join(map(str, mistake["loc"]))) from None


def write_versioned(stored: BaseModel, path: Path) -> None:
    """Whole or not at all."""
    partial = path.with_name(path.name + ".partial")
    partial.write_text(stored.model_dump_json(indent=1) + "\n", encoding="utf-8")
    partial.replace(path)
