"""The default detector: one small recurrent ensemble for a sensor at any of the three places."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...rt.decide.episodes import EpisodeRule
from ...rt.samples import Floats, Placement
from .calibration import Calibration, walking_code
from .features import features
from .inference import Network, probability


def place_code(placement: Placement | None) -> Floats:
    """On a leg, on the back, or neither if nobody has said."""
    on_leg = placement in (Placement.ANKLE, Placement.THIGH, Placement.POCKET)
    return np.array([on_leg, placement is Placement.BACK], np.float32)


def stretches(usable: NDArray[np.bool_]) -> list[slice]:
    """The unbroken runs of true values."""
    if usable.all() and len(usable):
        return [slice(0, len(usable))]
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def fused(logits: Floats) -> Floats:
    """(windows, sensors), NaN for a sensor without signal, to one score a window."""
    known = ~np.isnan(logits)
    count = known.sum(axis=1)
    return probability(np.where(known, logits, 0).sum(axis=1) / np.where(count, count, np.nan))


class GeneralDetector:
    """Each sensor has a memory of its own, which it loses with its signal."""

    def __init__(
        self,
        name: str,
        network: Network,
        placements: Sequence[Placement | None],
        rule: EpisodeRule,
        calibration: Calibration | None = None,
    ) -> None:
        self.name = name
        self.rule = rule
        self._network = network
        self._places = {i: place_code(p) for i, p in enumerate(placements) if p is not Placement.WRIST}
        usual = calibration.walking(placements) if calibration else [None] * len(placements)
        self._walking = list(map(walking_code, usual))
        self._blank = np.zeros(network.shapes["memory"], np.float32)
        self._memories: dict[int, Floats] = {}

    def score(self, acc_g: Floats, gyro_dps: Floats) -> Floats:
        logits = np.full(acc_g.shape[:2], np.nan)
        for sensor, place in self._places.items():
            before = self._memories.pop(sensor, self._blank)
            for run in stretches(~np.isnan(acc_g[:, sensor, 0, 0])):
                logits[run, sensor], after = self._network(
                    features=features(acc_g[run, sensor]),
                    place=place,
                    walking=self._walking[sensor],
                    memory=self._blank if run.start else before,
                )
                if run.stop == len(acc_g):
                    self._memories[sensor] = after
        return fused(logits)

    def reset(self) -> None:
        self._memories.clear()
