"""The one error that users are meant to see."""

from collections.abc import Callable
from os import PathLike
from string import Formatter
from typing import Any, Self

_FLAGS = {"rate_hz": "--rate", "tiers": "--tier", "offset_s": "--offset"}


class Advice(str):
    """A sentence that names settings, which the command line and Python spell differently.

    In `template`, `{rate_hz}` is a setting by its name in Python, and each `{}` takes one of `values`.
    As a string it has the flags: `Advice("Give {rate_hz}.") == "Give --rate."`.
    """

    template: str
    values: tuple[Any, ...]

    def __new__(cls, template: str, *values: Any) -> Self:
        flags = {name: _FLAGS.get(name, "--" + name.replace("_", "-")) for name in _named(template)}
        advice = super().__new__(cls, template.format(*values, **flags))
        advice.template, advice.values = template, values
        return advice

    def __reduce__(self) -> tuple[Any, ...]:
        return Advice, (self.template, *self.values)


def spelled(text: str, spell: Callable[[str], str]) -> str:
    """Return the text with `spell(name)` for each setting that it names. Plain text stays as it is."""
    if not isinstance(text, Advice):
        return text
    values = (spelled(value, spell) for value in text.values)
    return text.template.format(*values, **{name: spell(name) for name in _named(text.template)})


def _named(template: str) -> list[str]:
    return [name for _, name, _, _ in Formatter().parse(template) if name]


class InputError(Exception):
    """Something the user can put right. The command line prints it and exits with 2.

    `cause` says what is wrong, and `remedy` what to do. `path` names the file or the sensor, and `place`
    where in it, such as "line 7". Either may be None. `settings` names the settings that can put it right.
    """

    def __init__(
        self, cause: str, remedy: str, path: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        super().__init__(cause, remedy, path, place)  # so that it survives a trip between processes
        self.cause = cause
        self.remedy = remedy
        self.path = path
        self.place = place
        self.settings = tuple(_named(remedy.template)) if isinstance(remedy, Advice) else ()

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.path, self.place) if part)
        return f"{where}{': ' if where else ''}{self.cause.rstrip('.')}. {self.remedy}"
