"""Takes the strings, paths and lists that people pass from Python, or says what is wrong with them."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

from ..rt.errors import InputError

AnyPath = str | os.PathLike[str]
AnyPaths = AnyPath | Sequence[AnyPath]
Choice = TypeVar("Choice", bound=StrEnum)

_ARGUMENTS = {"rate": "rate_hz", "tier": "tiers"}
_IN_HINTS = ("columns", "freeze_column", "time_unit", "stream")


def chosen(kind: type[Choice], value: str, argument: str) -> Choice:
    """The member that `value` names, in any case. Raises `InputError` that lists the choices."""
    try:
        return kind(str(value).strip().lower())
    except ValueError:
        raise InputError(f"{argument} cannot be {value!r}", f"Give one of {', '.join(kind)}.") from None


def several(given: Any) -> list[Any]:
    """One value, several or None, as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | set | Iterator) else [given]


def paths_of(given: AnyPaths | None) -> list[Path]:
    for each in (found := several(given)):
        if not isinstance(each, str | os.PathLike):
            raise InputError(
                f"this {type(each).__name__} is no path", "Give a folder, a file, or a list of them."
            )
    return list(map(Path, found))


def in_python(text: str, in_hints: Sequence[str] = ()) -> str:
    """Advice about flags, reworded for arguments: `--rate` becomes `rate_hz`."""

    def argument(flag: re.Match[str]) -> str:
        name = _ARGUMENTS.get(flag[1], flag[1].replace("-", "_"))
        return f"`hints=Hints({name}=…)`" if name in (*_IN_HINTS, *in_hints) else f"`{name}`"

    return re.sub(r"(?<![\w/-])--([a-z][a-z-]*)", argument, text)


@contextmanager
def python_advice(*in_hints: str) -> Iterator[None]:
    """Rewords any `InputError`. `in_hints` are further settings that the caller takes through `Hints`."""
    try:
        yield
    except InputError as error:
        cause, remedy = (in_python(text, in_hints) for text in (error.cause, error.remedy))
        raise InputError(cause, remedy, error.path, error.place) from error.__cause__
