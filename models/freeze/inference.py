"""Runs a trained network with ONNX Runtime, so that the bedside needs no torch."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from ...rt.errors import InputError
from ...rt.samples import Floats


class Network:
    def __init__(self, path: Path) -> None:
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


@lru_cache(maxsize=16)
def _cached(path: Path, _modified_ns: int) -> Network:
    return Network(path)


def probability(logits: Floats) -> Floats:
    result: Floats = 0.5 + 0.5 * np.tanh(logits.astype(np.float64) / 2)
    return result
