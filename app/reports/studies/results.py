"""What a study hands to the terminal, to JSON and to the HTML report."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ....models.study import Comparison, FeatureTable, Method, compare
from ....rt.errors import InputError
from ...terminal import progress_bar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCHEMA = 1

log = logging.getLogger(__name__)


class Notes(list[str]):
    """What was left out, repaired or assumed. Each note is a warning at once, and part of every output."""

    def add(self, note: str) -> None:
        if note not in self:
            log.warning("%s", printable(note))
            self.append(note)


@dataclass(frozen=True)
class Configuration:
    settings: Mapping[str, Any]
    """What tells it from the others, as plain JSON values."""
    table: FeatureTable
    method: Method
    published: float | None = None
    """The accuracy that the paper gives for it."""
    part: str = "Results"
    """The heading that it is listed under."""

    def __str__(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self.settings.items())


@dataclass(frozen=True)
class Result:
    configuration: Configuration
    comparison: Comparison

    def to_dict(self) -> dict[str, Any]:
        rows = self.comparison.by_person_rows
        by_row = {"row_accuracy": rows.accuracy, "row_balanced_accuracy": rows.balanced_accuracy}
        return {
            "configuration": dict(self.configuration.settings),
            "published": self.configuration.published,
            "paper": self.comparison.paper.to_dict(),
            "by_person": self.comparison.by_person.to_dict() | by_row,
        }


@dataclass(frozen=True, kw_only=True)
class Section:
    """Something more that a study shows. Its rows are printed too; its figures are only in the report."""

    title: str
    text: str = ""
    rows: Sequence[Mapping[str, Any]] = ()
    figures: Callable[[], Iterable[Figure]] = tuple
    in_terminal: bool = True


@dataclass(frozen=True, kw_only=True)
class Report:
    study: str
    title: str
    paper: str
    """The citation."""
    protocol: str
    """The paper's protocol, in a few words."""
    unit: str
    """What the rows are, in the plural: windows, walks, people."""
    results: Sequence[Result]
    """The main configuration first."""
    notes: Sequence[str] = ()
    sections: Sequence[Section] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of the JSON object."""
    records: Sequence[Mapping[str, Any]] | None = None
    """The CSV file's rows, if not the main configuration's features."""

    @property
    def table(self) -> FeatureTable:
        return self.results[0].configuration.table

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": SCHEMA,
            "study": self.study,
            "people": self.table.headcount,
            "rows": len(self.table),
            "features": len(self.table.names),
            **self.results[0].to_dict(),
            "grid": [{"part": result.configuration.part} | result.to_dict() for result in self.results[1:]],
            **self.details,
            "notes": list(self.notes),
        }


def evaluate(configurations: Sequence[Configuration], notes: Notes, seed: int) -> list[Result]:
    """With progress. The first is the main one and must succeed; another that cannot be run is noted."""
    results: list[Result] = []
    with progress_bar() as bar:
        task = bar.add_task("Cross-validating", total=len(configurations))
        for done, one in enumerate(configurations):
            bar.update(task, completed=done)
            try:
                found = compare(one.table, one.method, seed=seed, on_fold=lambda by: bar.advance(task, by))
            except InputError as error:
                if not done:
                    raise
                notes.add(f"Not run ({one}): {error.cause}.")
            else:
                results.append(Result(one, found))
    return results


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def without_nan(value: Any) -> Any:
    """JSON has null for what could not be measured."""
    if isinstance(value, Mapping):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
