"""Cross-validates a study's configurations, and holds the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ...models.study import Comparison, FeatureTable, StudyMethod, compare
from ...rt.errors import InputError
from .run import StudyRun

SCHEMA = 1


@dataclass(frozen=True)
class Configuration:
    """One method, and the features that it is tried on."""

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

    def __str__(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self.settings.items())


@dataclass(frozen=True)
class ConfigurationResult:
    configuration: Configuration
    comparison: Comparison

    def to_dict(self) -> dict[str, Any]:
        one, rows = self.configuration, self.comparison.by_person_rows
        by_row = {"row_accuracy": rows.accuracy, "row_balanced_accuracy": rows.balanced_accuracy}
        return {
            "configuration": dict(one.settings),
            "published": one.published,
            "comparable": one.comparable and one.published is not None,
            "paper": self.comparison.paper.to_dict(),
            "by_person": self.comparison.by_person.to_dict() | by_row,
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
    results: Sequence[ConfigurationResult]
    """The main configuration first."""
    records: Sequence[Mapping[str, Any]] | None = None
    """The rows of a CSV file, if they are not those of `table`."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of the JSON object."""

    @property
    def table(self) -> FeatureTable:
        """The main configuration's features."""
        return self.results[0].configuration.table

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
            "grid": [{"part": result.configuration.part} | result.to_dict() for result in self.results[1:]],
            **self.details,
            "notes": self.run.notes,
        }


def cross_validate(configurations: Sequence[Configuration], run: StudyRun) -> list[ConfigurationResult]:
    """Raises `InputError` if the first, the main one, cannot be run. Any other is left out, with a note."""
    results = []
    for number, one in enumerate(configurations, 1):
        track = partial(run.track, description=f"Cross-validating {number} of {len(configurations)}")
        try:
            results.append(
                ConfigurationResult(one, compare(one.table, one.method, seed=run.seed, track=track))
            )
        except InputError as error:
            if number == 1:
                raise
            run.note(f"Not run ({one}): {error.cause}.")
    return results
