"""The detector of version-1 models and calibrations: a small recurrent ensemble, on acceleration alone."""

from collections.abc import Sequence

import numpy as np

from ...rt.decide.episodes import EpisodeRule
from ...rt.samples import Floats, Placement
from .calibration import Calibration, walking_code
from .features.acceleration import GENERAL_WIDTH, features
from .inference import Network, fused, place_code, stretches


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
        self._places = {i: place_code(p)[:2] for i, p in enumerate(placements) if p is not Placement.WRIST}
        usual = calibration.walking(placements) if calibration else [None] * len(placements)
        self._walking = list(map(walking_code, usual))
        self._blank = np.zeros(network.shapes["memory"], np.float32)
        self._memories: dict[int, Floats] = {}

    def score(self, acc_g: Floats, gyro_dps: Floats | None = None) -> Floats:
        logits = np.full(acc_g.shape[:2], np.nan)
        for sensor, place in self._places.items():
            before = self._memories.pop(sensor, self._blank)
            for run in stretches(~np.isnan(acc_g[:, sensor, 0, 0])):
                logits[run, sensor], after = self._network(
                    features=features(acc_g[run, sensor])[:, :GENERAL_WIDTH],
                    place=place,
                    walking=self._walking[sensor],
                    memory=self._blank if run.start else before,
                )
                if run.stop == len(acc_g):
                    self._memories[sensor] = after
        return fused(logits)

    def reset(self) -> None:
        self._memories.clear()
