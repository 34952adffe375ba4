"""From torch to ONNX, checked."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from ..inference import Network


def export(
    network: nn.Module,
    example: Mapping[str, Tensor],
    outputs: Sequence[str],
    free_axes: Mapping[str, Mapping[int, str]],
    path: Path,
) -> None:
    """Raises AssertionError unless ONNX Runtime gives what torch gives for `example`."""
    network.eval()
    with warnings.catch_warnings(action="ignore"):  # only the tracing exporter keeps an LSTM's length free
        torch.onnx.export(
            network,
            tuple(example.values()),
            path,
            input_names=list(example),
            output_names=outputs,
            dynamic_axes=free_axes,
            opset_version=17,
            do_constant_folding=False,  # weights keep their names, so that they can be read back
            dynamo=False,
        )
    model = onnx.load(path)
    onnx.helper.strip_doc_string(model)  # it can hold this machine's paths
    onnx.save(model, path)
    with torch.no_grad():
        expected = network(*example.values())
    got = Network(path)(**{name: tensor.numpy() for name, tensor in example.items()})
    for ours, theirs in zip(got, [expected] if isinstance(expected, Tensor) else expected, strict=True):
        np.testing.assert_allclose(ours, theirs.numpy(), rtol=1e-3, atol=1e-3)
