"""What a trained model's folder says about itself: `manifest.json`, beside `network.onnx`."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ...rt.decide.episodes import EpisodeRule
from ...rt.filters import FilterKind
from ...rt.samples import Placement
from ...rt.signal.windows import RATE_HZ, WINDOW
from .stored import read_versioned

MANIFEST = "manifest.json"
NETWORK = "network.onnx"
GAIT_PLACEMENTS = (Placement.ANKLE, Placement.THIGH, Placement.BACK)


class Architecture(StrEnum):
    GENERAL = "general"
    CNN = "cnn"
    LSTM = "lstm"
    BILSTM = "bilstm"


class Sensitivity(StrEnum):
    SENSITIVE = "sensitive"
    BALANCED = "balanced"
    QUIET = "quiet"


class Wearing(StrEnum):
    """Which sensors a person wears. Each has thresholds of its own."""

    ANKLE = "ankle"
    THIGH = "thigh"
    BACK = "back"
    SEVERAL = "several"
    UNSTATED = "unstated"

    @classmethod
    def of(cls, placements: Sequence[Placement | None]) -> "Wearing":
        used = [placement for placement in placements if placement is not Placement.WRIST]
        if len(used) != 1:
            return cls.SEVERAL
        return cls.THIGH if used[0] is Placement.POCKET else cls(used[0] or "unstated")


_Points = Annotated[dict[Sensitivity, Annotated[float, Field(gt=0, lt=1)]], Field(min_length=3)]
Thresholds = Annotated[dict[Wearing, _Points], Field(min_length=5)]


class TrainingData(BaseModel):
    name: str
    credit: str
    people: list[str]
    labelled_hours: float


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    name: str
    architecture: Architecture
    channels: str
    """In words; the architecture and the format version fix them."""
    rate_hz: float = RATE_HZ
    window_samples: int = WINDOW
    filters: list[FilterKind]
    """Those that the training windows went through."""
    thresholds: Thresholds
    release_share: float
    start_windows: int
    end_windows: int
    training_data: list[TrainingData]
    recipe: str
    """A digest of the data and settings, so that an interrupted training can be taken up."""
    held_out: dict[str, dict[str, float | None]] = {}
    """Figures at the balanced point, for people whom the scoring model had not seen."""

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        return read_versioned(cls, folder / MANIFEST, "Give a folder that `fogwatch train` wrote.")

    def rule(self, threshold: float) -> EpisodeRule:
        return EpisodeRule(
            threshold=threshold,
            release_share=self.release_share,
            start_windows=self.start_windows,
            end_windows=self.end_windows,
        )

    def has_seen(self, dataset: str, person: str) -> bool:
        return any(data.name == dataset and person in data.people for data in self.training_data)
