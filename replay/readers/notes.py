"""Repairs and doubts, for the user."""

from dataclasses import dataclass, field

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


@dataclass
class FaultCount:
    """How often one thing was wrong, and where it first was."""

    count: int = 0
    first: int = 0

    def add(self, places: list[int]) -> None:
        if places and not self.count:
            self.first = places[0]
        self.count += len(places)

    def report(self, notes: Notes, what: str, place: str) -> None:
        if self.count:
            notes.add(f"{what}: {self.count}, first at {place} {self.first}.")
