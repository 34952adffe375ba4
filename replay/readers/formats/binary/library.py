"""Calling another project's reader."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from .....rt.errors import InputError
from ...containers.files import File, OtherFormat


def imported(module: str, kind: str, file: File) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        remedy = "Install it with: pip install 'fogwatch[formats]'"
        raise OtherFormat(f"reading {kind} needs the extra `formats`", remedy, file.path) from None


@contextmanager
def damage_reported(kind: str, file: File) -> Iterator[None]:
    """No library has one error for bad content, and a panic in Rust is not even an `Exception`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        cause = f"this {kind} file is damaged or cut short ({str(error)[:200] or type(error).__name__})"
        raise InputError(cause, "Copy or export it again.", file.path) from None
