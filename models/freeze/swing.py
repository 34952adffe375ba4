"""The default detector: one small network for acceleration and one for rotation, for a sensor worn anywhere.

Each network remembers the last seconds of its own signal, and forgets them when that signal is lost. A
sensor's score is the weighted mean of their log odds, so either one can carry on alone.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...rt.decide.episodes import EpisodeRule
from ...rt.samples import Floats, Placement
from .calibration import Calibration
from .features import Signal
from .features.rotation import swings_like_a_leg
from .inference import Network, fused, place_code

MOST_CORRECTION = 6.0
"""A personal head moves the log odds by no more than this, however strange the signal."""

_SWINGING_HOPS = 15


class Blend(NamedTuple):
    """How rotation joins acceleration: the manifest's `rotation_share` and `rotation_lift`."""

    share: float
    lift: float


@dataclass(frozen=True)
class SwingModel:
    """What all the streams that run one model share."""

    live: Mapping[Signal, Network]
    folder: Path
    """It also holds the offline networks, which only some commands need."""
    blend: Blend

    @cached_property
    def columns(self) -> list[int]:
        """The edges of the parts of a row of `Sensors`."""
        shapes = [network.shapes for network in self.live.values()]
        memories, heads = [each["memory"][1] for each in shapes], [signal.width + 1 for signal in self.live]
        return [0, *accumulate([shapes[0]["place"][1], 1, *memories, *heads])]


class Seen(NamedTuple):
    """What the networks make of some windows, before any personal head. NaN where a signal is unusable."""

    features: Mapping[Signal, Floats]
    """(windows, sensors, features)"""
    logits: Mapping[Signal, Floats]
    """(windows, sensors)"""
    on_leg: NDArray[np.bool_]
    """(windows, sensors), or (1, sensors) if it is the same for all."""

    def corrected(self, heads: Mapping[Signal, Floats], blend: Blend) -> Floats:
        """Return each sensor's log odds, (windows, sensors), with the `heads` of `Sensors` added."""
        logits = {s: own + correction(self.features[s], heads[s]) for s, own in self.logits.items()}
        return combined(logits, self.on_leg, blend)


class SwingDetector:
    def __init__(
        self,
        name: str,
        model: SwingModel,
        placements: Sequence[Placement | None],
        rule: EpisodeRule,
        offline_threshold: float,
        person: Calibration | None = None,
    ) -> None:
        self.name = name
        self.model = model
        self.rule = rule
        self.offline_threshold = offline_threshold
        self.batch_key: Hashable = (*model.live.values(), model.blend, len(placements))
        """Equal for detectors that can be scored together."""
        self.sensors = Sensors.at(placements, model, person)

    def score(self, acc_g: Floats, gyro_dps: Floats | None = None) -> Floats:
        gyro_dps = np.full_like(acc_g, np.nan) if gyro_dps is None else gyro_dps
        return fused(self.see(acc_g, gyro_dps).corrected(self.sensors.heads, self.model.blend))

    def see(self, acc_g: Floats, gyro_dps: Floats) -> Seen:
        """Take the next windows as `score` does, and return what a personal head works on."""
        return _see(self.model, self.sensors, acc_g, gyro_dps)

    @classmethod
    def score_many(cls, detectors: Sequence[Self], acc_g: Floats, gyro_dps: Floats) -> Floats:
        """The next window of each detector's stream, (streams, sensors, 85, 3), to scores of (streams,)."""
        count, shape, model = acc_g.shape[1], (1, -1, *acc_g.shape[2:]), detectors[0].model
        sensors = Sensors(np.concatenate([detector.sensors.rows for detector in detectors]), model)
        seen = _see(model, sensors, acc_g.reshape(shape), gyro_dps.reshape(shape))
        scores = fused(seen.corrected(sensors.heads, model.blend).reshape(-1, count))
        for detector, rows in zip(detectors, sensors.rows.reshape(len(detectors), count, -1), strict=True):
            detector.sensors.rows[:] = rows
        return scores

    def reset(self) -> None:
        for memory in self.sensors.memories.values():
            memory[:] = 0


class Sensors:
    """What is known of each sensor. It is all in one row, because a ward's are joined at every tick."""

    def __init__(self, rows: Floats, model: SwingModel) -> None:
        self.rows = rows
        parts = (rows[:, start:stop] for start, stop in pairwise(model.columns))
        self.places = next(parts)
        """As `place_code` gives them; NaN for a wrist, which is not scored."""
        self.swung_hops = next(parts)[:, 0]
        """For how long it has swung as only a leg does."""
        self.memories = {signal: next(parts) for signal in model.live}
        self.heads = {signal: next(parts) for signal in model.live}
        """The weights of a personal head, and then its bias. Zeros without one, so that all share a batch."""

    @classmethod
    def at(
        cls, placements: Sequence[Placement | None], model: SwingModel, person: Calibration | None = None
    ) -> Self:
        new = cls(np.zeros((len(placements), model.columns[-1]), np.float32), model)
        for place, placement in zip(new.places, placements, strict=True):
            place[:] = np.nan if placement is Placement.WRIST else place_code(placement)[: len(place)]
        for row, sensor in enumerate(person.at(placements) if person else ()):
            for signal in new.heads.keys() & sensor.heads:
                new.heads[signal][row] = [*sensor.heads[signal].weights, sensor.heads[signal].bias]
        return new

    def usable(self, windows: Floats) -> NDArray[np.bool_]:
        """(hops, sensors)"""
        usable: NDArray[np.bool_] = ~np.isnan(windows[:, :, 0, 0] + self.places[:, 0])
        return usable

    def on_leg(self, swung_hops: Floats) -> NDArray[np.bool_]:
        """Stated to be on the lower leg, or seen to swing like one where nobody has said.

        An older model is not told whether a sensor is above the knee, and takes the whole leg alike.
        """
        elsewhere = self.places[:, 1:].any(axis=1)
        on_leg: NDArray[np.bool_] = ~elsewhere & ((self.places[:, 0] > 0) | (swung_hops >= _SWINGING_HOPS))
        return on_leg


def features_of(signal: Signal, windows: Floats, usable: NDArray[np.bool_]) -> Floats:
    """(hops, sensors, features); NaN where not `usable`."""
    if usable.all():
        return signal.features(windows.reshape(-1, *windows.shape[2:])).reshape(*usable.shape, -1)
    features = np.full((*usable.shape, signal.width), np.nan, np.float32)
    if usable.any():
        features[usable] = signal.features(windows[usable])
    return features


def correction(features: Floats, heads: Floats) -> Floats:
    """Return what each sensor's personal head adds to the log odds of (hops, sensors, features)."""
    added: Floats = np.vecdot(features, heads[:, :-1]) + heads[:, -1]
    return np.maximum(np.minimum(added, MOST_CORRECTION), -MOST_CORRECTION)


def combined(logits: Mapping[Signal, Floats], on_leg: NDArray[np.bool_], blend: Blend) -> Floats:
    """Each sensor's log odds, from those of its signals.

    Only the shank's rotation has been recorded during freezes, so elsewhere rotation counts only when there
    is no acceleration.
    """
    if len(logits) == 1:
        return next(iter(logits.values()))
    of_acc, of_gyro = logits[Signal.ACCELERATION], logits[Signal.ROTATION]
    both = of_acc + np.minimum(blend.share * on_leg * (of_gyro - of_acc), blend.lift)
    return np.where(np.isnan(both), np.fmax(of_acc, of_gyro), both)


def _see(model: SwingModel, sensors: Sensors, acc_g: Floats, gyro_dps: Floats) -> Seen:
    """It also updates what is known of the sensors."""
    features, logits, swung_hops = {}, {}, sensors.swung_hops[None]
    for signal, network in model.live.items():
        windows, memory = signal.pick(acc_g, gyro_dps), sensors.memories[signal]
        usable = sensors.usable(windows)
        features[signal] = features_of(signal, windows, usable)
        logits[signal], memory[:] = _run(network, features[signal], usable, sensors.places, memory)
        if signal is Signal.ROTATION:
            swung_hops = swung_hops + swings_like_a_leg(features[signal]).cumsum(axis=0)
    sensors.swung_hops[:] = swung_hops[-1]
    return Seen(features, logits, sensors.on_leg(swung_hops))


def _run(
    network: Network, features: Floats, usable: NDArray[np.bool_], places: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    if usable.all():
        logits, memory = network(features=features, place=places, memory=memory)
        return logits, memory
    logits = np.full(usable.shape, np.nan, np.float32)
    changes = (np.flatnonzero((usable[1:] != usable[:-1]).any(axis=1)) + 1).tolist()
    for start, stop in pairwise([0, *changes, len(usable)]):
        hops, rows = slice(start, stop), usable[start]
        before, memory = memory[rows], np.zeros_like(memory)
        if rows.any():
            logits[hops, rows], memory[rows] = network(
                features=features[hops, rows], place=places[rows], memory=before
            )
    return logits, memory
