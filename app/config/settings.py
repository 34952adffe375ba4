"""Validated settings. One model serves a table of the configuration file and its command-line flags."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from typing import Any, TypeVar

import click
from pydantic import AfterValidator, BaseModel, ValidationError

from ...models import declaring
from ...rt.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])
Flag = Callable[[Any], Any]
Model = TypeVar("Model", bound=BaseModel)


Section = declaring.Settings


def flag(name: str, key: str, help: str | None, metavar: str | None = None, **options: Any) -> Flag:
    """A flag that sets the dotted `key`, such as `mqtt.broker`, and leaves it alone if not given."""
    return click.option(name, key.replace(".", "__"), default=None, help=help, metavar=metavar, **options)


def checked_by(check: Callable[[Any], object]) -> AfterValidator:
    """For a field's annotation. An `InputError` of `check` becomes a mistake at that field's key."""

    def validate(value: Any) -> Any:
        try:
            check(value)
        except InputError as error:
            raise ValueError(str(error)) from None
        return value

    return AfterValidator(validate)


def flags_of(model: type[BaseModel], key: str) -> list[Flag]:
    """Return the flags that a model's fields declare, and those of the models in it. Switches come first.

    `key` is the dotted name of the model's table.
    """
    flags: list[Flag] = []
    for name, field in sorted(model.model_fields.items(), key=lambda item: item[0] != "enabled"):
        kind, path = field.annotation, f"{key}.{name}"
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            flags += flags_of(kind, path)
        for declared in (each for each in field.metadata if isinstance(each, declaring.Flag)):
            parsed: Any = kind if kind in (int, float) else None  # the model converts the others
            if isinstance(kind, type) and issubclass(kind, Enum):
                parsed = click.Choice([member.value for member in kind], case_sensitive=False)
            flags.append(flag(declared.name, path, declared.help, declared.metavar, type=parsed))
    return flags


def with_flags(*groups: Sequence[Flag]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed([option for group in groups for option in group]):
            command = option(command)
        return command

    return decorate


def nested(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as nested tables."""
    tables: dict[str, Any] = {}
    for key, value in flags.items():
        if value is not None and value != ():
            *parents, leaf = key.split("__")
            table = tables
            for parent in parents:
                table = table.setdefault(parent, {})
            table[leaf] = value
    return tables


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both_tables else value
    return result


def validated(model: type[Model], tables: Mapping[str, Any], path: str | None = None) -> Model:
    """Raises `InputError` that names the first mistake by its key."""
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        mistake = error.errors()[0]
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in mistake["loc"])
        cause = "there is no such setting" if mistake["type"] == "extra_forbidden" else mistake["msg"]
        remedy = "Correct it; docs/configuration.md lists every setting."
        raise InputError(cause.removeprefix("Value error, "), remedy, path, key.lstrip(".")) from None
