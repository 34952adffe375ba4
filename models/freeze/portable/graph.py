"""Reads a swing network from its ONNX file, without the `onnx` package, which only training installs.

The weights have names. The memory spans and the rule of thumb are unnamed constants of the graph, and differ
between models, so they are measured by running it.
"""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet

from ....rt.errors import InputError
from ....rt.samples import Floats
from ..inference import Network

_NUMBER_TYPES = {1: "<f4", 10: "<f2"}
_FAR = 64.0  # no feature comes near it


class Term(NamedTuple):
    """One part of the rule of thumb: `slope * clip(features[feature], lowest, highest)`."""

    feature: int
    slope: float
    lowest: float
    highest: float


class _Tensor(NamedTuple):
    message: bytes
    values: Floats


class Graph:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._model = path.read_bytes()
        self._tensors = {}
        # The field numbers are those of onnx.proto.
        for message in _field(_field(self._model, 7)[0], 5):
            shape, (kind,), (name,), raw = (_field(message, number) for number in (1, 2, 8, 9))
            if raw and kind in _NUMBER_TYPES:
                values = np.frombuffer(raw[0], _NUMBER_TYPES[kind]).reshape(shape)
                self._tensors[name.decode().removeprefix("network.")] = _Tensor(message, values)
        self._blank = self._without_weights()

    def weights(self, name: str) -> Floats:
        """Such as `first.weight` or `first.bias`. The first axis is the member."""
        if name not in self._tensors:
            raise InputError(f"the network has no weights named {name}", "Train it again.", self.path)
        return self._tensors[name].values

    def kept(self, slots: Iterable[int]) -> list[float]:
        """Return the share of these slots of the memory that is left after one hop."""
        after = self._run(np.zeros((1, self._blank.shapes["features"][2])), memory=1)[1]
        return [float(after[0, slot]) for slot in slots]

    def rule_of_thumb(self) -> tuple[float, list[Term]]:
        """Return what the graph adds to its members' log odds: a constant, and its terms."""
        each = np.eye(self._blank.shapes["features"][2])
        at_zero, below, above = (self._run(size * each)[0][0] for size in (0, -_FAR, _FAR))
        constant, terms, grid = float(at_zero[0]), [], np.arange(-4, 4, 0.25)
        for feature in np.flatnonzero(np.abs(above - below) > 1e-4).tolist():
            curve = self._run(grid[:, None] * each[feature])[0][0]
            steepest = np.abs(np.diff(curve)).argmax()
            slope = float(np.diff(curve)[steepest] / 0.25)
            lowest, highest = (
                float(grid[steepest] + (end[feature] - curve[steepest]) / slope) for end in (below, above)
            )
            terms.append(Term(feature, slope, lowest, highest))
            constant -= slope * min(max(0, lowest), highest)
        return constant, terms

    def _without_weights(self) -> Network:
        """The same graph, with members that say nothing and veto nothing."""
        model = self._model
        for name, (message, values) in self._tensors.items():
            before, _, after = message.rpartition(values.tobytes())
            blank = np.full_like(values, _FAR if name == "body_head.bias" else 0)
            model = model.replace(message, before + blank.tobytes() + after)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, self.path.name)).write_bytes(model)
            return Network(path)

    def _run(self, features: Floats, memory: float = 0) -> list[Floats]:
        """One hop, with each row of `features` as a sensor of its own."""
        count, shapes = len(features), self._blank.shapes
        return self._blank(
            features=features[None].astype(np.float32),
            place=np.zeros((count, shapes["place"][1]), np.float32),
            memory=np.full((count, shapes["memory"][1]), memory, np.float32),
        )


def _field(message: bytes, number: int) -> list[Any]:
    """Every value of one field of a protocol buffer."""
    parsed = Empty.FromString(message)
    return [each.data for each in UnknownFieldSet(parsed) if each.field_number == number]
