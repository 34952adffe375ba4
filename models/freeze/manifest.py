"""What a trained model's folder says about itself: `manifest.json`, beside its networks."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ...rt.decide.episodes import EpisodeRule
from ...rt.errors import InputError
from ...rt.files import read_versioned
from ...rt.filters import FilterKind
from ...rt.samples import Placement
from ...rt.signal.windows import RATE_HZ, WINDOW
from .features import Signal

MANIFEST = "manifest.json"
NETWORK = "network.onnx"
GAIT_PLACEMENTS = (Placement.ANKLE, Placement.THIGH, Placement.BACK)


def network_file(signal: Signal, *, offline: bool = False) -> str:
    name = NETWORK if signal is Signal.ACCELERATION else f"{signal}.onnx"
    return f"offline-{name}" if offline else name


class Architecture(StrEnum):
    SWING = "swing"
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
_Windows = Annotated[int, Field(ge=1, le=50)]  # a rule that waits over 10 s would hide freezes


class TrainingData(BaseModel):
    name: str
    credit: str
    people: list[str]
    labelled_hours: float


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: Literal[1, 2, 3] = 3
    name: str
    architecture: Architecture
    inputs: Annotated[list[Signal], Field(min_length=1)] = [Signal.ACCELERATION]
    """There is a network for each. Any one of them is enough to run. Version 1 knows acceleration alone."""
    channels: str
    """In words; the architecture and the format version fix them."""
    rate_hz: float = RATE_HZ
    window_samples: int = WINDOW
    filters: list[FilterKind]
    """Those that the training windows went through."""
    thresholds: Thresholds
    offline_thresholds: _Points = dict.fromkeys(Sensitivity, 0.5)
    """Of a swing model's networks that look both ways."""
    rotation_share: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The weight of rotation for a sensor on the leg that has both signals."""
    rotation_lift: Annotated[float, Field(ge=0, le=100)] = 100.0
    """The most that rotation then adds to the log odds. Acceleration knows ordinary life better."""
    release_share: Annotated[float, Field(gt=0, le=1)]
    start_windows: _Windows
    end_windows: _Windows
    end_evidence: Annotated[float, Field(ge=0, le=100)] = 0.0
    training_data: list[TrainingData]
    recipe: str
    """A digest of the data and settings, so that an interrupted training can be taken up."""
    held_out: dict[str, dict[str, float | None]] = {}
    """Figures at the balanced point, for people whom the scoring model had not seen."""

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Raises `InputError` if it is unreadable, or made for other windows than the pipeline cuts."""
        manifest = read_versioned(cls, folder / MANIFEST, "Give a folder that `fogwatch train` wrote.")
        if (manifest.rate_hz, manifest.window_samples) != (RATE_HZ, WINDOW):
            cause = (
                f"the model takes {manifest.window_samples} samples at {manifest.rate_hz:g} Hz, "
                f"but windows have {WINDOW} at {RATE_HZ:g} Hz"
            )
            raise InputError(cause, "Train it again with this fogwatch.", folder / MANIFEST)
        if manifest.architecture is not Architecture.SWING and manifest.inputs != [Signal.ACCELERATION]:
            cause = f"a {manifest.architecture} network takes acceleration alone"
            raise InputError(cause, "Correct `inputs`, or train it again.", folder / MANIFEST)
        return manifest

    def rule(self, threshold: float) -> EpisodeRule:
        return EpisodeRule(
            threshold=threshold,
            release_share=self.release_share,
            start_windows=self.start_windows,
            end_windows=self.end_windows,
            end_evidence=self.end_evidence,
        )

    def has_seen(self, dataset: str, person: str) -> bool:
        return any(data.name == dataset and person in data.people for data in self.training_data)
