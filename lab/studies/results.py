"""Cross-validates a study's configurations, and holds the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ...models.study.evaluation import Comparison, StudyMethod, compare
from ...models.study.table import FeatureTable
from ...rt.errors import InputError
from .run import StudyRun

SCHEMA = 1


@dataclass
class Configuration:
    """One method, the features that it is tried on, and how it did."""

    settings: Mapping[str, Any]
    """What tells it from the others, as plain JSON values."""
    table: FeatureTable
    method: StudyMethod
    part: str = "Results"
    """The heading that it is listed under."""
    published: float | None = None
    """The accuracy that the paper gives for it, on the paper's cohort."""
    comparable: bool = False
    """The table holds the whole of that cohort."""
    scores: Comparison = field(init=False, repr=False)
    """Set by `cross_validate`."""

    def __str__(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self.settings.items())

    def to_dict(self) -> dict[str, Any]:
        rows = self.scores.by_person_rows
        by_row = {"row_accuracy": rows.accuracy, "row_balanced_accuracy": rows.balanced_accuracy}
        return {
            "configuration": dict(self.settings),
            "published": self.published,
            "comparable": self.comparable and self.published is not None,
            "paper": self.scores.paper.to_dict(),
            "by_person": self.scores.by_person.to_dict() | by_row,
        }


@dataclass(frozen=True, kw_only=True)
class StudyResult:
    run: StudyRun
    study: str
    title: str
    paper: str
    """The citation."""
    protocol: str
    """The paper's protocol, in a few words."""
    unit: str
    """What the rows are, in the plural: windows, walks, people."""
    results: Sequence[Configuration]
    """The main configuration first."""
    records: Sequence[Mapping[str, Any]]
    """The rows of a CSV file."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of the JSON object."""

    @property
    def table(self) -> FeatureTable:
        """The main configuration's features."""
        return self.results[0].table

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of docs/papers.md, with NaN for null."""
        return {
            "schema": SCHEMA,
            "study": self.study,
            "seed": self.run.seed,
            "simulated": self.run.simulated,
            "people": self.table.headcount,
            "rows": len(self.table),
            "features": len(self.table.names),
            **self.results[0].to_dict(),
            "grid": [{"part": result.part} | result.to_dict() for result in self.results[1:]],
            **self.details,
            "notes": self.run.notes,
        }


def cross_validate(configurations: Sequence[Configuration], run: StudyRun) -> list[Configuration]:
    """Return those that could be run, and note the others. Raises `InputError` if the first cannot."""
    results = []
    for number, one in enumerate(configurations, 1):
        track = partial(run.track, description=f"Cross-validating {number} of {len(configurations)}")
        try:
            one.scores = compare(one.table, one.method, seed=run.seed, track=track)
            results.append(one)
        except InputError as error:
            if number == 1:
                raise
            run.note(f"Not run ({one}): {error.cause}.")
    return results
