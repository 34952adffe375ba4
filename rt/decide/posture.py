"""Whether a person is upright."""

import math
from collections.abc import Sequence

from ..samples import Placement

UPRIGHT_COSINE = math.cos(math.radians(45))
STAYS_UPRIGHT_COSINE = math.cos(math.radians(25))
"""A hop turns the mean of a second by under 20°, so someone this upright is still upright one hop later."""
FEWEST_STEPS, REMEMBERED_STEPS = 4, 10

Vector = Sequence[float]


class Posture:
    """Follows one stream. A sensor may be worn any way round, so which way is up has to be learned.

    Until then the person counts as upright, so that a freeze at the very first step raises its alert.
    """

    def __init__(self, placements: Sequence[Placement | None]) -> None:
        # By sensor, the steps so far and which way was up. A hand goes up and down whatever the body does.
        self._learned: dict[int, tuple[int, Vector]] = {
            sensor: (0, (0.0, 0.0, 0.0))
            for sensor, place in enumerate(placements)
            if place is not Placement.WRIST
        }

    def learn(self, gravity_g: Sequence[Vector]) -> None:
        """Take each sensor's gravity at a step, with NaN for a sensor that cannot be used."""
        for sensor, (steps, up) in self._learned.items():
            if math.hypot(*(now := gravity_g[sensor])) > 0.5:
                # Steps in another direction mean that the sensor was put on anew.
                steps = min(steps + 1, REMEMBERED_STEPS) if _cosine(up, now) >= UPRIGHT_COSINE else 1
                self._learned[sensor] = steps, [a + (b - a) / steps for a, b in zip(up, now, strict=True)]

    def is_upright(self, gravity_g: Sequence[Vector], least_cosine: float = UPRIGHT_COSINE) -> bool:
        """Return False if any sensor lies over 45° from how it lay during walking.

        Upside down counts as upright, because a phone goes back into its pocket either way.
        """
        for sensor, (steps, up) in self._learned.items():
            if steps >= FEWEST_STEPS and abs(_cosine(up, gravity_g[sensor])) < least_cosine:
                return False
        return True


def _cosine(a: Vector, b: Vector) -> float:
    return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) / (math.hypot(*a) * math.hypot(*b) + 1e-9)
