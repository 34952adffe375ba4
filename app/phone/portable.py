"""The detector that the page runs by itself: its files, and one person's model."""

import hashlib
from pathlib import Path

from ...lab.settings import Detection
from ...models.freeze.calibration import Calibration
from ...models.freeze.portable import WASM, pack_model
from ...rt.errors import Advice, InputError
from ...rt.filters import FilterKind
from ...rt.samples import Placement

CUE_SETTINGS = ("tempo_bpm", "max_duration_s", "pause_s", "max_alert_s")
"""Those of a `CueRule` that the page follows by itself."""

_STATIC = Path(__file__).with_name("static")


def page_files() -> dict[str, bytes]:
    """Return the content of each of the page's files, by name."""
    return {path.name: path.read_bytes() for path in (*sorted(_STATIC.iterdir()), WASM)}


def model_id(detection: Detection, calibration: bytes | None) -> str:
    """Return a short text that changes whenever `model_of` would give another model."""
    settings = detection.detector, detection.filter, detection.sensitivity, detection.threshold, calibration
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def calibrated_at(calibration: Calibration | None) -> Placement | None:
    """Return where a phone must be worn with this calibration, or None if the wearer may choose."""
    return (
        next((one.placement for one in calibration.sensors if one.placement), None) if calibration else None
    )


def model_of(detection: Detection) -> bytes:
    """Return the model for the page. Raises `InputError` if it cannot detect as these settings ask."""
    if detection.filter is not FilterKind.IIR:
        raise InputError("a phone has only the iir filter", Advice("Leave out {filter}."))
    return pack_model(
        detection.detector,
        sensitivity=detection.sensitivity,
        threshold=detection.threshold,
        calibration=detection.calibration,
    )
