"""Runs trained networks with ONNX Runtime, so that the bedside needs no torch, and combines their scores."""

import math
import os
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...rt.errors import InputError
from ...rt.samples import Floats, Placement

LEGS = (Placement.ANKLE, Placement.THIGH, Placement.POCKET)


class Network:
    def __init__(self, path: Path) -> None:
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # or importing it queues reports for Microsoft
        import onnxruntime  # the freeze index does without it

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # windows are too small to share out
        options.log_severity_level = 3
        try:
            self._session = onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
        except Exception as error:  # its errors share no other base
            raise InputError(f"the network cannot be loaded ({error})", "Train it again.", path) from None
        self.shapes = {each.name: each.shape for each in self._session.get_inputs()}

    def __call__(self, **inputs: Floats) -> list[Floats]:
        outputs: list[Floats] = self._session.run(None, inputs)
        return outputs


def open_network(path: Path) -> Network:
    """Every patient shares one copy."""
    return _cached(path.resolve(), path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=32)
def _cached(path: Path, _modified_ns: int) -> Network:
    return Network(path)


def probability(logits: Floats) -> Floats:
    result: Floats = 0.5 + 0.5 * np.tanh(logits.astype(np.float64) / 2)
    return result


def shifted(threshold: float, log_odds: float) -> float:
    """A threshold between 0 and 1, moved by this much."""
    odds = threshold / (1 - threshold) * math.exp(log_odds)
    return odds / (1 + odds) if log_odds else threshold


def place_code(placement: Placement | None) -> Floats:
    """On a leg, on the back, and above the knee; none of these if nobody has said.

    Networks of format versions 1 and 2 take the first two.
    """
    above_knee = placement in (Placement.THIGH, Placement.POCKET)
    return np.array([placement in LEGS, placement is Placement.BACK, above_knee], np.float32)


def stretches(usable: NDArray[np.bool_]) -> list[slice]:
    """The unbroken runs of true values."""
    if usable.all() and len(usable):
        return [slice(0, len(usable))]
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def mean_of_known(values: Floats) -> Floats:
    """(windows, sensors), NaN for a sensor without signal, to (windows,)."""
    if values.shape[1] == 1:
        return values[:, 0]
    known = ~np.isnan(values)
    count = known.sum(axis=1)
    mean: Floats = np.where(known, values, 0).sum(axis=1) / np.where(count, count, np.nan)
    return mean


def fused(logits: Floats) -> Floats:
    """The sensors' log odds to one score a window."""
    return probability(mean_of_known(logits))
