"""What `fogwatch calibrate` learns of one person, and its file."""

import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ...rt.errors import InputError
from ...rt.samples import Floats, Placement
from .features import TRAITS, is_moving
from .stored import read_versioned

Traits = Annotated[list[Annotated[float, Field(ge=-50, le=50)]], Field(min_length=TRAITS, max_length=TRAITS)]


def usual_walking(features: Floats, min_hops: int) -> Floats | None:
    """The median traits of the windows in which the sensor moves; None if there are too few."""
    walking = features[is_moving(features), :TRAITS].astype(np.float32)
    return np.median(walking, axis=0) if len(walking) >= min_hops else None


def walking_code(traits: Sequence[float] | Floats | None) -> Floats:
    """As the network takes it: the traits, then whether there are any."""
    return np.zeros(TRAITS + 1, np.float32) if traits is None else np.array([*traits, 1], np.float32)


class Method(StrEnum):
    WALKING = "walking"
    LABELLED = "labelled"


class Sensor(BaseModel):
    placement: Placement | None
    walking: Traits


class Calibration(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    method: Method
    sensors: Annotated[list[Sensor], Field(min_length=1)]
    threshold_shift: Annotated[float, Field(ge=-5, le=5)] = 0.0
    """Added to the log odds of whichever named threshold is in use."""

    @classmethod
    def read(cls, path: Path) -> "Calibration":
        return read_versioned(cls, path, "Give a file that `fogwatch calibrate` wrote.")

    def shifted(self, threshold: float) -> float:
        odds = threshold / (1 - threshold) * math.exp(self.threshold_shift)
        return odds / (1 + odds)

    def walking(self, placements: Sequence[Placement | None]) -> list[list[float] | None]:
        """For each sensor. An ankle's walking says nothing about a thigh's, so places must match."""
        known = {sensor.placement: sensor.walking for sensor in self.sensors}
        if len(placements) == len(known) == 1 and None in (*placements, *known):
            return list(known.values())
        if not known.keys() & set(placements):
            made, worn = (", ".join(p or "an unstated place" for p in each) for each in (known, placements))
            remedy = "Calibrate again with the sensor where it is worn, and give --placement."
            raise InputError(f"the calibration is for {made}, but the sensor is at {worn}", remedy)
        return [known.get(placement) for placement in placements]
