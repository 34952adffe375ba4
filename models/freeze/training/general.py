"""The general detector's network, and its training."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from ....rt.samples import Floats, Placement
from ..calibration import walking_code
from ..examples import Series
from ..features import FEATURES, TRAITS
from ..general import place_code, stretches
from .export import export
from .loop import Advance, optimise
from .sampling import BATCH, Sampler

CHANNELS = "one accelerometer at a time: spectra, rhythm and waveform, along gravity and across it"
STEPS = 1000
MEMBERS = 4
_INPUTS = FEATURES + TRAITS + 3
_WIDTH = 48
_INDEX_SHARE = 0.3


def _inputs(features: Tensor, places: Tensor, walking: Tensor) -> Tensor:
    """Features, the placement, and for a calibrated person how far they are from their usual walking."""
    calibrated = walking[:, TRAITS:]
    change = calibrated * (features[..., :TRAITS] - walking[:, :TRAITS])
    steady = torch.cat([places / 2, calibrated], dim=1).expand(features.shape[0], -1, -1)
    return torch.cat([features, change, steady], dim=2)


class Member(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encode = nn.Sequential(nn.Linear(_INPUTS, 96), nn.ReLU(), nn.Linear(96, _WIDTH), nn.ReLU())
        self.lstm = nn.LSTM(_WIDTH, _WIDTH)
        self.head = nn.Linear(2 * _WIDTH, 1)

    def forward(self, inputs: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """(hops, batch, inputs) and (2, 1, batch, width) to logits and the next memory."""
        now = self.encode(inputs)
        past, after = self.lstm(now, (memory[0], memory[1]))
        return self.head(torch.cat([now, past], dim=2))[..., 0], torch.stack(after)


class Ensemble(nn.Module):
    """The members' mean, drawn toward the freeze index, which knows no clinic and so travels well."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def blank_memory(self) -> Tensor:
        return torch.zeros(len(self.members), 2, 1, 1, _WIDTH)

    def forward(
        self, features: Tensor, place: Tensor, walking: Tensor, memory: Tensor
    ) -> tuple[Tensor, Tensor]:
        inputs = _inputs(features[:, None], place[None], walking[None])
        outputs = [member(inputs, memory[i]) for i, member in enumerate(self.members)]
        learned = torch.cat([logits for logits, _ in outputs], dim=1).mean(dim=1)
        logits = (1 - _INDEX_SHARE / 2) * learned + _INDEX_SHARE * (features[:, 0] - 1.2)
        return logits, torch.stack([after for _, after in outputs])

    @torch.no_grad()
    def logits(self, series: Series) -> Floats:
        """(hops, sensors); NaN where a sensor has no signal."""
        logits = np.full(series.usable.shape, np.nan)
        for sensor, placement in enumerate(series.placements):
            place, walking = map(torch.from_numpy, (place_code(placement), walking_code(None)))
            for run in stretches(series.usable[:, sensor] > 0) if placement is not Placement.WRIST else ():
                features = torch.from_numpy(series.inputs[run, sensor]).float()
                logits[run, sensor] = self(features, place, walking, self.blank_memory())[0].numpy()
        return logits

    def save(self, path: Path) -> None:
        example = {
            "features": torch.randn(20, FEATURES),
            "place": torch.tensor([1.0, 0.0]),
            "walking": torch.ones(TRAITS + 1),
            "memory": torch.rand_like(self.blank_memory()),
        }
        free_axes = {"features": {0: "windows"}, "logits": {0: "windows"}}
        export(self, example, ["logits", "next_memory"], free_axes, path)


def train_member(examples: Sequence[Series], *, steps: int, seed: int, advance: Advance) -> Member:
    torch.manual_seed(seed)
    member, sampler = Member(), Sampler(examples, np.random.default_rng(seed))
    memory = torch.zeros(2, 1, BATCH, _WIDTH)

    def loss() -> Tensor:
        nonlocal memory
        features, places, walking, labels, weights = sampler.draw()
        inputs = _inputs(features.transpose(0, 1), places, walking)
        # Dropout and noise hold for a whole stretch, like the quirks of one person or one sensor.
        inputs[..., :-3] *= (torch.rand(BATCH, _INPUTS - 3) > 0.1) / 0.9
        inputs[..., :FEATURES] += 0.1 * torch.randn(BATCH, FEATURES)
        # Half start from a stranger's memory, so that hours of running cannot lead it astray.
        memory = memory.detach().float() * (torch.rand(BATCH, 1) > 0.5)
        logits, memory = member(inputs, memory)
        return nn.functional.binary_cross_entropy_with_logits(logits.T.float(), labels, weights)

    optimise(member, loss, steps=steps, rate=4e-3, decay=0.05, advance=advance)
    return member
