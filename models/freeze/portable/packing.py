"""A swing model, its thresholds and a person's calibration, as the bytes that the C reads."""

import os
from typing import Any

import numpy as np

from ....rt.errors import Advice, InputError
from ....rt.samples import Floats, Placement, StreamInfo
from ....rt.signal.sizes import RATE_HZ
from ..calibration import Calibration
from ..catalogue import model_folder
from ..features import Signal
from ..loading import load_detector
from ..manifest import Architecture, Manifest, Sensitivity, network_file
from ..swing import SwingDetector
from . import layout
from .graph import Graph
from .layout import record

_LAYERS = ("first", "second", "context", "live", "live_head", "body", "body_head")  # as the C runs them

Detectors = dict[Placement | None, SwingDetector]


def pack_model(
    detector: str | os.PathLike[str] | None = None,
    *,
    sensitivity: Sensitivity | str = Sensitivity.BALANCED,
    threshold: float | None = None,
    calibration: str | os.PathLike[str] | Calibration | None = None,
) -> bytes:
    """Return the model for `fog_start`, or for the WebAssembly module.

    The arguments are those of `load_detector`. Raises `InputError` unless they give a swing detector.
    """
    return pack(
        load_detectors(detector, sensitivity=sensitivity, threshold=threshold, calibration=calibration)
    )


def load_detectors(name: str | os.PathLike[str] | None, **settings: Any) -> Detectors:
    """Return Python's detector for each placement that the calibration serves, or for all without one."""
    folder = model_folder(name)
    if folder is None or Manifest.read(folder).architecture is not Architecture.SWING:
        remedy = Advice("Leave out {detector}, or give a folder that was trained or adapted from swing.")
        raise InputError(f"only the swing detector is portable, and {name} is of another kind", remedy)
    detectors, refusals = Detectors(), []
    for placement in layout.PLACEMENTS:
        info = StreamInfo(name="portable", rate_hz=RATE_HZ, placements=(placement,), gyro=True)
        try:
            detector = load_detector(folder, info, **settings)
        except InputError as error:
            refusals.append(error)
        else:
            assert isinstance(detector, SwingDetector)
            detectors[placement] = detector
    if not detectors:
        raise refusals[0]
    return detectors


def pack(detectors: Detectors) -> bytes:
    """A header, each placement's personal heads and settings, and the networks. All is little-endian."""
    model, body = next(iter(detectors.values())).model, bytearray()

    def append(part: bytes) -> int:
        body.extend(part)
        return (layout.HEADER.itemsize + len(body) - len(part)) // 2

    def append_settings(detector: SwingDetector) -> int:
        heads = (detector.sensors.heads.get(signal, np.zeros(0)) for signal in Signal)
        head_at = [append(head.astype("<f4").tobytes()) if head.any() else 0 for head in heads]
        return append(_settings(detector, head_at))

    settings_at = [append_settings(detectors[p]) if p in detectors else 0 for p in layout.PLACEMENTS]
    network_at = [
        append(_network(signal, Graph(model.folder / network_file(signal)))) if signal in model.live else 0
        for signal in Signal
    ]
    header = record(
        layout.HEADER,
        checksum=0,
        format=layout.MODEL_FORMAT,
        bytes=layout.HEADER.itemsize + len(body),
        settings_at=settings_at,
        network_at=network_at,
    )
    words = np.frombuffer(header + body, "<u2")
    checksum = int(words @ np.arange(1, 2 * len(words), 2, dtype=np.uint64)) % 2**32
    return checksum.to_bytes(4, "little") + words[2:].tobytes()


def _settings(detector: SwingDetector, head_at: list[int]) -> bytes:
    on_leg = detector.sensors.on_leg(np.array([[0], [np.inf]]))
    return record(
        layout.SETTINGS,
        place=detector.sensors.places,
        rotation_shares=detector.model.blend.share * on_leg,
        rotation_lift=detector.model.blend.lift,
        head_at=head_at,
        **vars(detector.rule),
    )


def _network(signal: Signal, graph: Graph) -> bytes:
    weights = {name: graph.weights(f"{name}.weight") for name in _LAYERS}
    members, encoded, context = len(weights["first"]), weights["second"].shape[2], weights["context"].shape[2]
    past, earlier = weights["context"].shape[1] - encoded, weights["live"].shape[1] - context
    kept = graph.kept([*range(0, past, encoded), *range(past, past + earlier, context)])
    places = weights["first"].shape[1] - signal.width
    constant, terms = graph.rule_of_thumb()
    if (
        max(each.shape[1] for each in weights.values()) > layout.MOST_INPUTS
        or members * (past + earlier) > layout.MOST_MEMORY
        or len(kept) > layout.MOST_SPANS
        or places > layout.MOST_PLACES
    ):
        cause = "the network is too large for the portable detector"
        raise InputError(cause, "Train it with fewer members.", graph.path)
    parts = [
        record(
            layout.NETWORK,
            members=members,
            features=signal.width,
            places=places,
            spans=past // encoded,
            second_spans=earlier // context,
            kept=kept,
            constant=constant,
            terms=len(terms),
        ),
        *(record(layout.TERM, **term._asdict()) for term in terms),
    ]
    for member in range(members):
        parts += [_layer(weights[name][member], graph.weights(f"{name}.bias")[member]) for name in _LAYERS]
    return b"".join(parts)


def _layer(weights: Floats, biases: Floats) -> bytes:
    """(inputs, outputs) and (1, outputs), as 16-bit integers that share one scale."""
    (inputs, outputs), rows = weights.shape, np.concatenate([biases, weights], dtype=np.float64)
    scale = np.abs(rows).max() / 32767 or 1.0
    padded = np.pad(np.rint(rows / scale), ((0, 0), (0, -outputs % layout.LANES))).astype("<i2")
    lanes = padded.reshape(len(rows), -1, layout.LANES).swapaxes(0, 1)
    return record(layout.LAYER, inputs=inputs, outputs=outputs, scale=scale) + lanes.tobytes()
