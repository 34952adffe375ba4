"""How a command ends when some of its files could not be used."""

from collections.abc import Iterable

import click

from ..rt.errors import InputError
from .printing import stderr


def one_line(name: str) -> str:
    """Return the text with `?` for each control character, such as a line break in a file's name."""
    return "".join(each if each.isprintable() or each == "\u00a0" else "?" for each in name)


def end_with(failures: Iterable[InputError | None]) -> None:
    """Name each file that could not be used, and then exit with 2, if there is any."""
    messages = dict.fromkeys(one_line(str(failure)) for failure in failures if failure)
    for message in messages:
        stderr.write(f"Error: {message}\n")
    if messages:
        raise click.exceptions.Exit(2)
