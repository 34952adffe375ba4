"""The old names of `lab.runs`, for `fogwatch train`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....lab.evaluation import score_all
from ....lab.recordings import find_labelled
from ....lab.runs import Run, RunPlan
from ....lab.settings import DetectorSettings
from ....replay.datasets import Item
from ....replay.readers import Hints
from ...config.detection import Detection


@dataclass(frozen=True, kw_only=True)
class Plan:
    folders: Sequence[Path]
    detection: Detection = field(default_factory=Detection)
    hints: Mapping[str, Any] = field(default_factory=dict)

    def items(self) -> list[Item]:
        return find_labelled(self.folders, hints=Hints(**self.hints))


def run_all(plan: Plan, items: Sequence[Item], jobs: int | None = None) -> list[Run]:
    return score_all(items, RunPlan(settings=DetectorSettings(detector=plan.detection.detector)), jobs=jobs)
