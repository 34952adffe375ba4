"""From a detector's name and a stream's sensors to a detector for that stream."""

import logging
import os
from collections.abc import Collection
from functools import cache
from pathlib import Path

from ...rt.decide.episodes import EpisodeRule
from ...rt.errors import Advice, InputError
from ...rt.protocols import Detector
from ...rt.samples import Placement, StreamInfo
from .calibration import Calibration
from .catalogue import FREEZE_INDEX, model_folder
from .custom import CustomDetector, names_code
from .features import Signal
from .freeze_index import FreezeIndex
from .general import GeneralDetector
from .inference import LEGS, open_network, shifted
from .manifest import GAIT_PLACEMENTS, Architecture, Manifest, Sensitivity, Wearing, network_file
from .paper import PaperDetector
from .swing import Blend, SwingDetector, SwingModel

log = logging.getLogger(__name__)

_INDEX_THRESHOLDS = {Sensitivity.SENSITIVE: 1.0, Sensitivity.BALANCED: 1.5, Sensitivity.QUIET: 3.0}
_NETWORK_INPUTS = {
    Architecture.SWING: {"features", "place", "memory"},
    Architecture.GENERAL: {"features", "place", "walking", "memory"},
}


def load_detector(
    name: str | os.PathLike[str] | object | None,
    info: StreamInfo,
    *,
    sensitivity: Sensitivity | str = Sensitivity.BALANCED,
    threshold: float | None = None,
    calibration: str | os.PathLike[str] | Calibration | None = None,
) -> Detector:
    """Make a detector for the stream that `info` describes. Each stream needs one of its own.

    `name` is a shipped detector's name, a model's folder, or a detector of one's own, as `module:name` or
    as the object. None picks the best one that can work. `threshold` overrides `sensitivity`. `calibration`
    is a file from `fogwatch calibrate`. Raises `InputError` if the detector cannot work on these sensors.
    """
    order = [*GAIT_PLACEMENTS, Placement.POCKET, None]
    worn = [(order.index(p), sensor) for sensor, p in enumerate(info.placements) if p is not Placement.WRIST]
    if not worn:
        remedy = Advice("Wear it on the ankle, the thigh or the lower back, and say so with {placement}.")
        raise InputError("a sensor at the wrist cannot show freezing of gait", remedy, info.name)
    if sensitivity not in list(Sensitivity):
        raise InputError(f"{sensitivity!r} is no sensitivity", f"Give one of {', '.join(Sensitivity)}.")
    sensitivity = Sensitivity(sensitivity)
    person = (
        Calibration.read(Path(calibration)) if isinstance(calibration, str | os.PathLike) else calibration
    )
    name = _default(info, person, threshold) if name is None else name

    if folder := model_folder(name):
        return _trained(folder, info, sensitivity, threshold, person)
    if person:
        raise InputError("a calibration serves the swing and general detectors alone", "Leave it out.")
    if names_code(name) or not isinstance(name, str):
        own = CustomDetector(name, info, threshold)
        for signal in own.inputs:
            _signals(own.name, [signal], info, needs_gravity=False)
        return own
    _signals(FREEZE_INDEX, [Signal.ACCELERATION], info, needs_gravity=False)
    level = threshold or _INDEX_THRESHOLDS[sensitivity]
    rule = EpisodeRule(threshold=level, release_share=0.8, end_windows=3, lag_s=1.5)
    return FreezeIndex([sensor for _, sensor in sorted(worn)], rule)


def _default(info: StreamInfo, person: Calibration | None, threshold: float | None) -> str:
    if person and person.architecture is Architecture.GENERAL:
        _say_once(
            "This calibration was made for the general detector, so that one runs. "
            "Calibrate again to get the swing detector, which also uses the gyroscope."
        )
        return Architecture.GENERAL
    if info.gravity or not info.acc:
        return Architecture.SWING
    meant_for_index = threshold is not None and threshold >= 1  # no network's score can cross it
    if info.gyro and set(info.placements) & set(LEGS) and not meant_for_index:
        _say_once(f"{info.name} has gravity removed, so only its rotation is used.")
        return Architecture.SWING
    _say_once(f"{info.name} has gravity removed, so the freeze index runs. It raises more false alerts.")
    return FREEZE_INDEX


def _trained(
    folder: Path,
    info: StreamInfo,
    sensitivity: Sensitivity,
    threshold: float | None,
    person: Calibration | None,
) -> Detector:
    manifest = Manifest.read(folder)
    name, architecture = manifest.name, manifest.architecture
    signals = _signals(name, manifest.inputs, info, needs_gravity=True)
    if person and person.architecture is not architecture:
        cause = f"this calibration serves the {person.architecture} detector alone"
        raise InputError(cause, Advice("Leave out {detector} or the calibration, or calibrate again."))
    if threshold is not None and not 0 < threshold < 1:
        remedy = "Give a threshold between 0 and 1."
        raise InputError(f"the {name} detector's score can never cross {threshold:g}", remedy)
    shift = person.threshold_shift if person else 0.0
    if person and threshold is not None:
        _say_once(
            f"The threshold {threshold:g} replaces the one that this calibration was made for, so it will "
            "catch more or fewer freezes than it did in its check. Leave the threshold out to avoid that."
        )
    rule = manifest.rule(
        threshold or shifted(manifest.thresholds[Wearing.of(info.placements)][sensitivity], shift)
    )
    networks = {signal: open_network(folder / network_file(signal)) for signal in signals}
    for signal, network in networks.items():
        if network.shapes.keys() != _NETWORK_INPUTS.get(architecture, {"windows"}):
            raise InputError(
                f"{network_file(signal)} is not a {architecture} network", "Train it again.", folder
            )

    if architecture is Architecture.SWING:
        model = SwingModel(networks, folder, Blend(manifest.rotation_share, manifest.rotation_lift))
        offline_threshold = threshold or shifted(manifest.offline_thresholds[sensitivity], shift)
        return SwingDetector(name, model, info.placements, rule, offline_threshold, person)
    if architecture is Architecture.GENERAL:
        return GeneralDetector(name, networks[Signal.ACCELERATION], info.placements, rule, person)
    if None in info.placements:
        _say_once(f"The {name} detector assumes the ankle for {info.name}. If not, give its placement.")
    return PaperDetector(name, networks[Signal.ACCELERATION], info.placements, rule)


def _signals(name: str, inputs: Collection[Signal], info: StreamInfo, *, needs_gravity: bool) -> list[Signal]:
    """Those of a detector's inputs that the stream has. Raises `InputError` if there is none."""
    has = {Signal.ACCELERATION: info.acc and (info.gravity or not needs_gravity), Signal.ROTATION: info.gyro}
    if signals := [signal for signal in Signal if signal in inputs and has[signal]]:
        return signals
    if Signal.ACCELERATION in inputs and info.acc:
        remedy = Advice("Export the acceleration with gravity, or use {detector} freeze-index.")
        raise InputError(f"the {name} detector needs gravity, which was removed", remedy, info.name)
    cause = f"the {name} detector needs {' or '.join(inputs)}, which was not measured"
    raise InputError(cause, Advice("Leave out {detector}: the default works on either."), info.name)


@cache
def _say_once(message: str) -> None:
    log.warning(message)
