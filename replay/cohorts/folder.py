"""What the cohort loaders share."""

import os
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path

Note = Callable[[str], None]
"""Takes a sentence for the user."""


class Group(StrEnum):
    """Controls, or people with Parkinson's disease."""

    CONTROL = "control"
    PD = "pd"


def files_under(folder: Path) -> list[Path]:
    """The shallowest first, without what operating systems and editors leave behind."""
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += (Path(parent, name) for name in names if not name.startswith((".", "~$")))
    return sorted(found, key=lambda path: (len(path.parts), path))


def some(names: Sequence[str], limit: int = 10) -> str:
    """Return the first `limit` names as one phrase, which counts the rest."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more
