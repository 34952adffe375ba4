"""From a detector's name and a stream's sensors to a detector for that stream."""

import logging
from functools import cache
from pathlib import Path

from ...rt.decide.episodes import EpisodeRule
from ...rt.errors import InputError
from ...rt.protocols import Detector
from ...rt.samples import Placement, StreamInfo
from .calibration import Calibration
from .catalogue import FREEZE_INDEX, model_folder
from .freeze_index import FreezeIndex
from .general import GeneralDetector
from .inference import open_network
from .manifest import GAIT_PLACEMENTS, NETWORK, Architecture, Manifest, Sensitivity, Wearing
from .paper import PaperDetector

log = logging.getLogger(__name__)

_INDEX_THRESHOLDS = {Sensitivity.SENSITIVE: 1.0, Sensitivity.BALANCED: 1.5, Sensitivity.QUIET: 3.0}


def load_detector(
    name: str | None,
    info: StreamInfo,
    *,
    sensitivity: Sensitivity = Sensitivity.BALANCED,
    threshold: float | None = None,
    calibration: Path | Calibration | None = None,
) -> Detector:
    """`name` is a shipped detector's, or a model's folder; None picks the best one that can work.

    Each stream needs a detector of its own.
    """
    order = [*GAIT_PLACEMENTS, Placement.POCKET, None]
    worn = [(order.index(p), sensor) for sensor, p in enumerate(info.placements) if p is not Placement.WRIST]
    if not worn:
        remedy = "Wear it on the ankle, the thigh or the lower back, and say so with --placement."
        raise InputError("a sensor at the wrist cannot show freezing of gait", remedy, info.name)
    if name is None and not info.gravity:
        _say_once(f"{info.name} has gravity removed, so the freeze index runs. It raises more false alerts.")
        name = FREEZE_INDEX

    folder = model_folder(name)
    manifest = Manifest.read(folder) if folder else None
    if calibration and not (manifest and manifest.architecture is Architecture.GENERAL):
        remedy = "Leave out the calibration, or use that detector on a signal with gravity."
        raise InputError("a calibration serves the general detector alone", remedy)
    if folder is None or manifest is None:
        level = threshold or _INDEX_THRESHOLDS[sensitivity]
        rule = EpisodeRule(threshold=level, release_share=0.8, end_windows=3, lag_s=1.5)
        return FreezeIndex([sensor for _, sensor in sorted(worn)], rule)

    if not info.gravity:
        remedy = "Export the acceleration with gravity, or use --detector freeze-index."
        raise InputError(f"the {manifest.name} detector needs gravity, which was removed", remedy, info.name)
    if threshold is not None and not 0 < threshold < 1:
        remedy = "Give a threshold between 0 and 1."
        raise InputError(f"the {manifest.name} detector's score can never cross {threshold:g}", remedy)
    person = Calibration.read(calibration) if isinstance(calibration, Path) else calibration
    named = manifest.thresholds[Wearing.of(info.placements)][sensitivity]
    rule = manifest.rule(threshold or (person.shifted(named) if person else named))
    network = open_network(folder / NETWORK)
    if ("memory" in network.shapes) != (manifest.architecture is Architecture.GENERAL):
        raise InputError(f"{NETWORK} is not a {manifest.architecture} network", "Train it again.", folder)
    if manifest.architecture is Architecture.GENERAL:
        return GeneralDetector(manifest.name, network, info.placements, rule, person)
    if None in info.placements:
        _say_once(
            f"The {manifest.name} detector assumes the ankle for {info.name}. If not, give its placement."
        )
    return PaperDetector(manifest.name, network, info.placements, rule)


@cache
def _say_once(message: str) -> None:
    log.warning(message)
