"""Trains the paper's networks, for live use or under the paper's own protocol.

Departures from the paper: both classes are drawn equally often; the learning rate rises to three times the
paper's and falls again, which needs far fewer epochs.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from ....rt.recording import UNLABELLED, Labels
from ....rt.samples import Floats
from ....rt.signal.windows import HOP, WINDOW
from ..examples import Series
from ..manifest import GAIT_PLACEMENTS, Architecture
from ..paper import slots
from .export import export
from .loop import Advance, optimise
from .networks import BiLstm, Cnn, Lstm

CHANNELS = "ankle, thigh and back: acceleration along gravity and in two horizontal directions"
STEPS = 2000
PROTOCOL_EPOCHS = 20
_SLOTS = len(GAIT_PLACEMENTS)
_RECIPES: dict[Architecture, tuple[type[Cnn | Lstm | BiLstm], float, int]] = {  # the paper's rate and batch
    Architecture.CNN: (Cnn, 5e-4, 128),
    Architecture.LSTM: (Lstm, 1e-3, 64),
    Architecture.BILSTM: (BiLstm, 1e-3, 64),
}


def train(
    architecture: Architecture,
    examples: Sequence[Series],
    path: Path,
    *,
    steps: int,
    seed: int,
    advance: Advance,
) -> None:
    """Two draws in three show one sensor alone, so that one network serves any of them or all."""
    windows = np.concatenate([_slotted(each, each.labels != UNLABELLED) for each in examples])
    labels = np.concatenate([each.labels[each.labels != UNLABELLED] for each in examples])
    network = _fit(architecture, windows, labels, 64 * steps, seed, advance, alone_share=2 / 3)
    example = {"windows": torch.from_numpy(windows[:8]).flatten(2).float()}
    export(network, example, ["logits"], {"windows": {0: "windows"}, "logits": {0: "windows"}}, path)


def paper_protocol(
    architecture: Architecture, examples: Sequence[Series], *, epochs: int, seed: int, advance: Advance
) -> tuple[float, float]:
    """Sensitivity and specificity over ten random folds of half-overlapping windows. People leak."""
    hops = WINDOW // HOP
    every, truth = [], []
    for each in examples:
        frozen, labelled = (
            np.convolve(m, np.ones(hops))[: len(m)] for m in (each.labels == 1, each.labels >= 0)
        )
        kept = (labelled == hops) & (np.arange(len(labelled)) % (hops // 2) == 0)
        every.append(_slotted(each, kept))
        truth.append((frozen[kept] > hops / 2).astype(np.int8))
    windows, labels = np.concatenate(every), np.concatenate(truth)
    whole = windows.reshape(-1, _SLOTS, 3).astype(np.float32)
    windows = (windows - whole.mean(axis=0)) / (whole.std(axis=0) + 1e-3)
    fold = np.random.default_rng(seed).permutation(len(labels)) % 10
    said = np.zeros(len(labels), bool)
    for held_out in (fold == k for k in range(10)):
        draws = epochs * int((~held_out).sum())
        network = _fit(
            architecture, windows[~held_out], labels[~held_out], draws, seed, lambda s: advance(s / 10)
        )
        with torch.no_grad():
            said[held_out] = network(torch.from_numpy(windows[held_out]).flatten(2).float()).numpy() > 0
    return float(said[labels == 1].mean()), float(1 - said[labels == 0].mean())


def _slotted(series: Series, kept: np.ndarray) -> Floats:
    windows = np.zeros((int(kept.sum()), WINDOW, _SLOTS, 3), np.float16)
    for sensor, slot in slots(series.placements).items():
        windows[:, :, slot] = series.inputs[kept, sensor]
    return windows


def _fit(
    architecture: Architecture,
    windows: Floats,
    labels: Labels,
    draws: int,
    seed: int,
    advance: Advance,
    alone_share: float = 0.0,
) -> nn.Module:
    build, rate, batch = _RECIPES[architecture]
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    network = build(_SLOTS * 3)
    classes = [np.flatnonzero(labels == label) for label in (0, 1)]
    target = torch.arange(2.0).repeat_interleave(batch // 2)

    def loss() -> Tensor:
        rows = np.concatenate([rng.choice(members, batch // 2) for members in classes])
        inputs = torch.from_numpy(windows[rows]).float()
        present = inputs[:, -1].abs().sum(dim=2) > 0
        chosen = torch.eye(_SLOTS)[(present + torch.rand(batch, _SLOTS)).argmax(dim=1)]
        shown = torch.where(torch.rand(batch, 1) < alone_share, chosen, 1.0)
        logits = network((inputs * shown[:, None, :, None]).flatten(2))
        return nn.functional.binary_cross_entropy_with_logits(logits.float(), target)

    optimise(network, loss, steps=max(draws // batch, 1), rate=3 * rate, decay=0.0, advance=advance)
    return network
