"""The detectors of Talebvand et al. 2023: a CNN, a stacked LSTM and a BiLSTM.

Departures from the paper: each sensor's window is turned upright and compressed (see `upright`); a sensor
that is absent is zeros, which training has prepared the network for; a window is scored every 0.2 s, and
for its newest sample.
"""

from collections.abc import Sequence

import numpy as np

from ...rt.decide.episodes import EpisodeRule
from ...rt.samples import Floats, Placement
from ...rt.signal.windows import WINDOW
from .features.upright import compressed
from .inference import Network, probability
from .manifest import GAIT_PLACEMENTS

_BATCH = 8  # larger ones fall out of the processor's cache


def slots(placements: Sequence[Placement | None]) -> dict[int, int]:
    """Which of the network's three inputs each sensor feeds. One of unstated placement counts as an ankle."""
    return {
        sensor: GAIT_PLACEMENTS.index(
            Placement.THIGH if placement is Placement.POCKET else placement or Placement.ANKLE
        )
        for sensor, placement in enumerate(placements)
        if placement is not Placement.WRIST
    }


class PaperDetector:
    def __init__(
        self, name: str, network: Network, placements: Sequence[Placement | None], rule: EpisodeRule
    ) -> None:
        self.name = name
        self.rule = rule
        self._network = network
        self._slots = slots(placements)

    def score(self, acc_g: Floats, gyro_dps: Floats | None = None) -> Floats:
        inputs = np.zeros((len(acc_g), len(GAIT_PLACEMENTS), 3, WINDOW), np.float32)
        known = np.zeros(len(acc_g), bool)
        for sensor, slot in reversed(self._slots.items()):  # of two at one place, the first wins
            usable = ~np.isnan(acc_g[:, sensor, 0, 0])
            inputs[usable, slot] = compressed(acc_g[usable, sensor]).mT
            known |= usable
        flat = np.ascontiguousarray(inputs.reshape(len(inputs), -1, WINDOW).mT)
        logits = [self._network(windows=flat[i : i + _BATCH])[0] for i in range(0, len(flat), _BATCH)]
        return np.where(known, probability(np.concatenate(logits)), np.nan)

    def reset(self) -> None:
        """It has no memory."""
