"""What every study is given."""

from dataclasses import dataclass, field
from pathlib import Path

from ...replay.cohorts.folder import Note
from ..progress import Tracker, untracked


@dataclass
class StudyRun:
    """One run of a study: its cohort's folder and its settings, and what was noticed on the way."""

    folder: Path
    full: bool = False
    """Run the paper's whole grid, not only its main configuration."""
    seed: int = 0
    """Of the folds, and of the classifiers that draw at random."""
    track: Tracker = untracked
    on_note: Note = lambda _: None
    """Is given each note at once, since a later error may refer to it."""
    notes: list[str] = field(default_factory=list, init=False)
    """What was left out, repaired or assumed."""
    simulated: bool = field(default=False, init=False)
    """Some or all of the recordings are known to be simulated."""

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)
            self.on_note(sentence)
