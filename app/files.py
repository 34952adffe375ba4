"""Guards the files that commands write."""

from pathlib import Path

import click

from ..rt.errors import InputError

OVERWRITE = click.option("--overwrite", is_flag=True, help="Replace what is already there.")


def check_writable(path: Path | None, overwrite: bool) -> None:
    """Call it before the work, not after."""
    if path is None:
        return
    if path.exists() and not overwrite:
        raise InputError("this file exists", "Choose another name, or add --overwrite.", path)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", "Create the folder first.", path)
