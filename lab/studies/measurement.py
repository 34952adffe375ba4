"""One new recording's features, beside the spread of a reference cohort. It is no diagnosis."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from ...models.study import FeatureTable, against
from .results import SCHEMA
from .run import StudyRun


class Measurement:
    """`features` are those of the files `paths`. Any that the cohort lacks is left out."""

    def __init__(
        self,
        run: StudyRun,
        study: str,
        paths: Sequence[str | PathLike[str]],
        features: Mapping[str, float],
        cohort: FeatureTable,
    ) -> None:
        self.run, self.study, self.paths, self.cohort = run, study, list(map(str, paths)), cohort
        self.features = {name: value for name, value in features.items() if name in cohort.names}
        self.spreads = against(self.features, cohort)

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of docs/papers.md, with NaN for null."""
        return {
            "schema": SCHEMA,
            "study": self.study,
            "simulated": self.run.simulated,
            "recording": " and ".join(self.paths),
            "people": self.cohort.headcount,
            "measurement": {
                name: {"value": value, "groups": self._groups(name)} for name, value in self.features.items()
            },
            "notes": self.run.notes,
        }

    def records(self) -> list[dict[str, Any]]:
        """The rows of a CSV file: one for each feature."""
        return [
            {"feature": name, "value": value}
            | {f"{group}_{key}": x for group, one in self._groups(name).items() for key, x in one.items()}
            for name, value in self.features.items()
        ]

    def _groups(self, feature: str) -> dict[str, dict[str, float]]:
        return {group: spread.to_dict() for group, spread in self.spreads[feature].items()}
