"""The swing detector's network for one signal, and its training."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from ....rt.samples import Floats
from ....rt.signal.windows import HOP_S
from ..examples import Series
from ..features import Signal
from ..features.acceleration import GENERAL_WIDTH
from ..inference import open_network, place_code, stretches
from ..manifest import network_file
from ..offline import STRIDE
from .export import export
from .loop import Advance, optimise
from .sampling import BATCH, PLACES, Batch, Sampler

CHANNELS = "one sensor at a time: spectra, rhythm and envelopes of acceleration, and the swing of rotation"
STEPS = {Signal.ACCELERATION: 1800, Signal.ROTATION: 800}

_ENCODED, _CONTEXT = 24, 32
_MEMORIES_S, _SECOND_MEMORIES_S, _OFFLINE_MEMORIES_S = (0.8, 2.5, 7.0, 20.0), (2.0,), (0.8, 2.5)
_PAST = _ENCODED * len(_MEMORIES_S)
_MEMORY = _PAST + _CONTEXT * len(_SECOND_MEMORIES_S)
_STEP_S = STRIDE * HOP_S
_LIFE_SHARE = {Signal.ACCELERATION: 0.28, Signal.ROTATION: 0.15}
# Few people have frozen with a gyroscope on, so that network must not learn them by heart.
_NOISE = {Signal.ACCELERATION: 0.07, Signal.ROTATION: 0.25}
_DROPOUT = {Signal.ACCELERATION: 0.15, Signal.ROTATION: 0.2}
_QUIET_LEVEL, _QUIET_SPAN_S, _QUIET_WEIGHT = -0.4, 3.0, 3.0
_PEAK_WEIGHT, _LIFE_MARGIN, _HARD_LOG_ODDS = 0.3, 1.0, -2.0


class Dense(nn.Module):
    """A linear layer for each member of an ensemble: (members, hops, batch, inputs) to (..., outputs)."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter((2 * torch.rand(members, inputs, outputs) - 1) / inputs**0.5)
        self.bias = nn.Parameter((2 * torch.rand(members, 1, outputs) - 1) / inputs**0.5)

    def forward(self, *parts: Tensor) -> Tensor:
        inputs = torch.cat(parts, dim=3) if len(parts) > 1 else parts[0]
        members, width, outputs = map(int, self.weight.shape)
        flat = inputs.reshape(int(inputs.shape[0]), -1, width) @ self.weight.float() + self.bias.float()
        return flat.reshape(members, inputs.shape[1], -1, outputs)


def running_means(
    values: Tensor, spans_s: Sequence[float], step_s: float, before: Tensor | None = None
) -> Tensor:
    """Exponential means over hops, one for each time constant, side by side on the last axis.

    A cumulative sum does the recursion in one step. Its terms grow as fast as the past fades. Single
    precision holds that for a stretch in training, and double precision for 9 minutes.
    """
    values = values.double() if torch.onnx.is_in_onnx_export() else values
    rates = torch.tensor([step_s / span_s for span_s in spans_s], dtype=values.dtype)
    rates = rates.repeat_interleave(int(values.shape[3]))
    growth = torch.exp(torch.arange(1, values.shape[1] + 1, dtype=values.dtype)[:, None, None] * rates)
    sums = (values.repeat(1, 1, 1, len(spans_s)) * (growth * (1 - torch.exp(-rates)))).cumsum(dim=1)
    return ((sums if before is None else sums + before[:, None]) / growth).float()


class SwingNetwork(nn.Module):
    """Encodes each window, and judges it beside running means of the windows before and, offline, after.

    A second head learns to tell a body's movement from tremor, vehicles and handling, and vetoes the first.
    Taught to one head, those lessons cost it real freezes.
    """

    def __init__(self, signal: Signal, members: int = 1) -> None:
        super().__init__()
        self.signal, self.members = signal, members
        self.first, self.second = (
            Dense(members, signal.width + PLACES.shape[1], 64),
            Dense(members, 64, _ENCODED),
        )
        self.context = Dense(members, _ENCODED + _PAST, _CONTEXT)
        self.body, self.body_head = Dense(members, _ENCODED + _PAST, 16), Dense(members, 16, 1)
        self.live = Dense(members, _CONTEXT * (1 + len(_SECOND_MEMORIES_S)), 16)
        self.live_head = Dense(members, 16 + _ENCODED, 1)
        self.both_ways = Dense(members, _CONTEXT + _PAST, _CONTEXT)
        self.offline = Dense(members, _CONTEXT * (1 + 2 * len(_OFFLINE_MEMORIES_S)), 24)
        self.offline_head = Dense(members, 24, 1)

    def encode(self, features: Tensor, place: Tensor) -> Tensor:
        inputs = torch.cat([features, (place / 2).expand(features.shape[0], -1, -1)], dim=2)
        encoded: Tensor = self.second(self.first(inputs[None]).relu()).relu()
        return encoded

    def look_back(self, now: Tensor, memory: Tensor, step_s: float) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The log odds of a freeze and of a body's movement, the context of each hop, and the next memory."""
        past = running_means(now, _MEMORIES_S, step_s, memory[..., :_PAST])
        known = torch.cat([now, past], dim=3)
        context = self.context(known).relu()
        earlier = running_means(context, _SECOND_MEMORIES_S, step_s, memory[..., _PAST:])
        freeze = self.live_head(self.live(context, earlier).relu(), now)
        body = self.body_head(self.body(known).relu())
        return freeze[..., 0], body[..., 0], context, torch.cat([past[:, -1], earlier[:, -1]], dim=2)

    def look_ahead(self, now: Tensor, context: Tensor) -> Tensor:
        """The log odds of a freeze."""
        both = self.both_ways(context, _later_means(now, _MEMORIES_S)).relu()
        around = running_means(both, _OFFLINE_MEMORIES_S, _STEP_S), _later_means(both, _OFFLINE_MEMORIES_S)
        logits: Tensor = self.offline_head(self.offline(both, *around).relu())[..., 0]
        return logits

    @classmethod
    def merged(cls, networks: Sequence[Self]) -> Self:
        """One ensemble of all their members."""
        states = [network.state_dict() for network in networks]
        whole = cls(networks[0].signal, sum(network.members for network in networks))
        whole.load_state_dict({name: torch.cat([state[name] for state in states]) for name in states[0]})
        return whole

    @classmethod
    def load(cls, signal: Signal, folder: Path) -> Self:
        """What `save` wrote."""
        state = {
            tensor.name.removeprefix("network."): torch.tensor(onnx.numpy_helper.to_array(tensor))
            for offline in (False, True)
            for tensor in onnx.load(folder / network_file(signal, offline=offline)).graph.initializer
            if tensor.name.startswith("network.")
        }
        network = cls(signal, len(state["first.weight"]))
        network.load_state_dict(state)
        return network

    def save(self, folder: Path) -> None:
        """Weights are stored in half precision, and used in single."""
        halved = copy.deepcopy(self).half()
        example = {"features": torch.randn(20, 3, self.signal.width), "place": torch.rand(3, PLACES.shape[1])}
        axes = {name: {0: "hops", 1: "sensors"} for name in ("features", "logits")} | {
            "place": {0: "sensors"}
        }
        export(
            _OfflineGraph(halved), example, ["logits"], axes, folder / network_file(self.signal, offline=True)
        )
        example["memory"] = torch.rand(3, self.members * _MEMORY)
        axes |= {name: {0: "sensors"} for name in ("memory", "next_memory")}
        export(
            _LiveGraph(halved), example, ["logits", "next_memory"], axes, folder / network_file(self.signal)
        )


def _later_means(values: Tensor, spans_s: Sequence[float]) -> Tensor:
    return running_means(values.flip(1), spans_s, _STEP_S).flip(1)


def _vetoed(freeze: Tensor, body: Tensor) -> Tensor:
    """The members' mean. The veto bites only when it is fairly sure."""
    return (freeze - 3 * nn.functional.softplus(-body - 1.5)).mean(dim=0)


def _rule_of_thumb(signal: Signal, features: Tensor) -> Tensor:
    """Log odds for what holds in every clinic: a freeze trembles, and the steps are gone.

    It is added after training, because a network would learn to undo it for the clinics that it knows.
    """
    if signal is Signal.ROTATION:
        return 0.6 - 2 * features[..., 2].clamp(0, 1.5)
    return 0.7 * (features[..., 0] - 0.6) - 0.2 * features[..., GENERAL_WIDTH].clamp(-0.5, 2)


class _LiveGraph(nn.Module):
    def __init__(self, network: SwingNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, features: Tensor, place: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        members = self.network.members
        memory = memory.reshape(-1, members, _MEMORY).transpose(0, 1)
        freeze, body, _, after = self.network.look_back(self.network.encode(features, place), memory, HOP_S)
        logits = _vetoed(freeze, body) + _rule_of_thumb(self.network.signal, features)
        return logits, after.transpose(0, 1).reshape(-1, members * _MEMORY)


class _OfflineGraph(nn.Module):
    def __init__(self, network: SwingNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, features: Tensor, place: Tensor) -> Tensor:
        now = self.network.encode(features, place)
        _, body, context, _ = self.network.look_back(now, torch.zeros(1, 1, _MEMORY), _STEP_S)
        logits = _vetoed(self.network.look_ahead(now, context), body)
        return logits + _rule_of_thumb(self.network.signal, features) / 2  # half, because it lags


def live_logits(signal: Signal, folder: Path, examples: Sequence[Series]) -> tuple[Floats, Floats]:
    """Return the features of all usable windows, and the log odds that the model in `folder` gives each."""
    network, features, logits = open_network(folder / network_file(signal)), [], []
    for series in examples:
        for sensor, placement in enumerate(series.placements):
            for run in stretches(series.usable[:, sensor] > 0):
                features.append(series.inputs[run, sensor])
                memory = np.zeros((1, network.shapes["memory"][1]), np.float32)
                for start in range(0, len(features[-1]), 100):
                    hops = features[-1][start : start + 100, None].astype(np.float32).repeat(STRIDE, axis=0)
                    own, memory = network(features=hops, place=place_code(placement)[None], memory=memory)
                    logits.append(own[STRIDE - 1 :: STRIDE, 0])
    return np.concatenate(features), np.concatenate(logits)


def _in_quiet_freeze(batch: Batch) -> Tensor:
    """From 0 to 1: how far each window is of a patient's freeze with little movement, now or just before.

    Such freezes, and those at the first step, look most like ordinary life, and are otherwise given up.
    """
    quiet = (batch.features[None, :, :, 1:2] < _QUIET_LEVEL).float()
    lately = running_means(quiet, [_QUIET_SPAN_S], _STEP_S)[0, :, :, 0]
    return (2.5 * lately).clamp(max=1) * batch.freeze * batch.of_patient


def train(
    signal: Signal, examples: Sequence[Series], *, steps: int, seed: int, advance: Advance
) -> SwingNetwork:
    """One member, on series of every `STRIDE`th window."""
    torch.manual_seed(seed)
    network, sampler = (
        SwingNetwork(signal),
        Sampler(examples, _LIFE_SHARE[signal], np.random.default_rng(seed)),
    )
    memory = torch.zeros(1, BATCH, _MEMORY)

    def loss() -> Tensor:
        nonlocal memory
        batch = sampler.draw()
        # Dropout and noise hold for a whole stretch, like the quirks of one person or one sensor.
        kept = (torch.rand(BATCH, signal.width) > _DROPOUT[signal]) / (1 - _DROPOUT[signal])
        features = torch.addcmul(_NOISE[signal] * torch.randn(BATCH, signal.width), batch.features, kept)
        # Half of the people start from a stranger's memory, so that no past can rule a freeze out.
        memory = memory.detach() * (torch.rand(BATCH, 1) > 0.5) * batch.body[0, :, None]
        now = network.encode(features, batch.places)
        live, body, context, memory = network.look_back(now, memory, _STEP_S)
        live, offline = live[0].float(), network.look_ahead(now, context)[0].float()
        false_alerts, live_weights = torch.zeros(()), batch.live_weights
        # Acceleration alone is made to keep ordinary life quiet. The same lessons undid rotation's rule of
        # thumb, and its network then failed at a clinic that it had not seen.
        if signal is Signal.ACCELERATION:
            thumb = _rule_of_thumb(signal, batch.features)
            live, offline = (
                live + batch.ordinary * (thumb + _LIFE_MARGIN),
                offline + batch.ordinary * thumb / 2,
            )
            # One high score makes a false alert, however low the others are.
            peak, peak_window = live.masked_fill(batch.ordinary == 0, -30).max(dim=0)
            sampler.note_hard(peak_window, peak > _HARD_LOG_ODDS)
            false_alerts = nn.functional.softplus(peak).mean()
            live_weights = live_weights * (1 + _QUIET_WEIGHT * _in_quiet_freeze(batch))
        return (
            binary_cross_entropy_with_logits(live, batch.freeze, live_weights)
            + _PEAK_WEIGHT * false_alerts
            + binary_cross_entropy_with_logits(offline, batch.freeze, batch.offline_weights)
            + binary_cross_entropy_with_logits(body[0], batch.body, batch.body_weights)
        )

    matrices = [each for each in network.parameters() if min(each.shape[1:]) > 1]
    optimise(network, loss, steps=steps, rate=4e-3, decay=0.05, advance=advance, matrices=matrices)
    return network
