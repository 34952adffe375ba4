"""The detector that the page runs by itself: its files, and one person's model."""

import hashlib
from pathlib import Path

from ...lab.settings import Detection
from ...models.freeze.portable import WASM, pack_model
from ...models.freeze.portable.packing import load_detectors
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


def placement_for(detection: Detection, placement: Placement | None) -> Placement | None:
    """Return where the phone must be worn, or None if the wearer may choose.

    A calibration that was made at one place decides it. Raises `InputError` if `placement` is another.
    """
    served = load_detectors(detection.detector, calibration=detection.calibration)
    places = [each for each in served if each]
    if placement and placement not in places:
        cause = f"this detector and calibration are not for the {placement}"
        raise InputError(cause, Advice("Leave out {placement}, or {calibration}."), detection.calibration)
    return placement or (places[0] if len(places) == 1 else None)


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
