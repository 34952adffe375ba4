"""Takes the strings, paths and lists that people pass from Python, or says what is wrong with them."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

from ..rt.errors import InputError, spelled

AnyPath = str | os.PathLike[str]
AnyPaths = AnyPath | Sequence[AnyPath]
Choice = TypeVar("Choice", bound=StrEnum)

_IN_HINTS = ("columns", "freeze_column", "time_unit", "stream", "acc_zero", "timezone", "date_order")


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
    """Return the text with its settings spelled as arguments, such as `rate_hz`, rather than as flags."""
    hints = (*_IN_HINTS, *in_hints)
    return spelled(text, lambda name: f"`hints=Hints({name}=…)`" if name in hints else f"`{name}`")


@contextmanager
def python_advice(*in_hints: str) -> Iterator[None]:
    """Rewords any `InputError`. `in_hints` are further settings that the caller takes through `Hints`."""
    try:
        yield
    except InputError as error:
        error.cause, error.remedy = (in_python(text, in_hints) for text in (error.cause, error.remedy))
        raise
