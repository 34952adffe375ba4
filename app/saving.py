"""Writes a command's files whole or not at all, and never over another by accident."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ..replay.store import is_session
from ..rt.errors import InputError


def check_output(path: Path, inputs: Iterable[str], *, overwrite: bool) -> None:
    """Not even `--overwrite` replaces a session, a folder or an input."""
    if not path.parent.is_dir():
        raise InputError("there is no such folder", "Make it, or name another.", path.parent)
    if not path.exists():
        return
    if not path.is_file() or is_session(path) or any(Path(n).exists() and path.samefile(n) for n in inputs):
        raise InputError("this exists, and is never replaced", "Choose another name with -o.", path)
    if not overwrite:
        raise InputError("this file exists", "Choose another name with -o, or add --overwrite.", path)


@contextmanager
def staged(beside: Path) -> Iterator[Path]:
    """A folder whose content moves next to `beside` once all of it has been written."""
    try:
        with TemporaryDirectory(prefix=".fogwatch-", dir=beside.parent) as folder:
            yield Path(folder)
            for written in list(Path(folder).iterdir()):
                written.replace(beside.with_name(written.name))
    except OSError as error:
        remedy = "Check the folder, its permissions and the free space."
        raise InputError(f"it cannot be written: {error.strerror or error}", remedy, beside) from None
