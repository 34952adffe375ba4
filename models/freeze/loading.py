from pathlib import Path

from ...rt.episodes import EpisodeRule
from ...rt.protocols import Detector
from ...rt.samples import StreamInfo
from .freeze_index import FreezeIndex
from .manifest import Sensitivity


def load_detector(
    name: str | None,
    info: StreamInfo,
    *,
    sensitivity: Sensitivity = Sensitivity.BALANCED,
    threshold: float | None = None,
    calibration: Path | None = None,
) -> Detector:
    return FreezeIndex(
        range(len(info.placements)), EpisodeRule(threshold=threshold or 1.5, release_share=0.8)
    )
