"""Repairs and doubts, for the user."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import Advice


@dataclass(frozen=True)
class Notes:
    sentences: list[str] = field(default_factory=list)
    prefix: str = ""

    def add(self, sentence: str) -> None:
        """Once, however often the file is read."""
        if self.prefix + sentence not in self.sentences:
            self.sentences.append(Advice("{}{}", self.prefix, sentence))

    def about(self, name: str) -> "Notes":
        """The same list, for another file of the recording."""
        return Notes(self.sentences, f"{name}: ")


class Faults:
    """Counts the repairs of one pass over a table, so that each kind makes one note."""

    def __init__(self, place: str) -> None:
        self._place, self._found = place, dict[str, tuple[int, int]]()

    def add(self, what: str, lines: NDArray[np.intp]) -> None:
        count, first = self._found.get(what, (0, 0))
        self._found[what] = count + len(lines), first if count or not len(lines) else lines[0]

    def report(self, notes: Notes) -> None:
        for what, (count, first) in self._found.items():
            if count:
                notes.add(f"{what}: {count}, first at {self._place} {first}.")


def listing(names: Sequence[str]) -> str:
    """Return the first dozen names, quoted, for a message."""
    shown = ", ".join(repr(name[:80]) for name in names[:12])
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "")
