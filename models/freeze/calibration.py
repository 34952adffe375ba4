"""What `fogwatch calibrate` learns of one person, and its file."""

from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ...rt.errors import Advice, InputError
from ...rt.files import read_versioned
from ...rt.samples import Floats, Placement
from .features import TRAITS, Signal
from .manifest import Architecture

_Moderate = Annotated[float, Field(ge=-50, le=50)]
Traits = Annotated[list[_Moderate], Field(min_length=TRAITS, max_length=TRAITS)]


def walking_code(traits: Sequence[float] | Floats | None) -> Floats:
    """As the network takes it: the traits, then whether there are any."""
    return np.zeros(TRAITS + 1, np.float32) if traits is None else np.array([*traits, 1], np.float32)


class Method(StrEnum):
    WALKING = "walking"
    LABELLED = "labelled"
    """Labels have moved the threshold, if anything."""
    TAUGHT = "taught"
    """Labels have given personal heads."""


class Head(BaseModel):
    """Adds `features @ weights + bias` to one network's log odds."""

    weights: list[_Moderate]
    bias: Annotated[float, Field(ge=-500, le=500)]


class Sensor(BaseModel):
    placement: Placement | None
    walking: Traits | None = None
    """What the general detector is told of this person. The swing detector has no use for it."""
    heads: dict[Signal, Head] = {}
    """What the swing detector has learned from this person's labelled freezes."""

    @model_validator(mode="after")
    def _heads_fit(self) -> Self:
        for signal, head in self.heads.items():
            if len(head.weights) != signal.width:
                raise ValueError(f"the head for {signal} needs {signal.width} weights")
        return self


class Origin(BaseModel):
    """A recording that a calibration was made from."""

    name: str
    """Without its folders."""
    started_at: datetime | None
    duration_s: float
    first_samples: list[list[float]]
    """Of each sensor. With the duration, they tell the recording under another name."""


class Calibration(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: Literal[1, 2, 3] = 3
    architecture: Architecture = Architecture.GENERAL
    """Of the detectors that it serves. Version 1 knows the general one alone."""
    method: Method
    sensors: Annotated[list[Sensor], Field(min_length=1)]
    threshold_shift: Annotated[float, Field(ge=-5, le=5)] = 0.0
    """Added to the log odds of whichever named threshold is in use."""
    person: str = ""
    """Whose it is. Versions 1 and 2 have neither this nor the next two."""
    made_at: datetime | None = None
    recordings: list[Origin] = []

    @classmethod
    def read(cls, path: Path) -> "Calibration":
        return read_versioned(cls, path, "Give a file that `fogwatch calibrate` wrote.")

    def check_placements(self, placements: Sequence[Placement | None]) -> None:
        """An ankle's walking says nothing about a thigh's. Raises `InputError` if no place matches."""
        known = [sensor.placement for sensor in self.sensors]
        if not set(known) & set(placements) and not self._is_open(placements):
            made, worn = (", ".join(p or "an unstated place" for p in each) for each in (known, placements))
            remedy = Advice("Calibrate again with the sensor where it is worn, and give {placement}.")
            raise InputError(f"the calibration is for {made}, but the sensor is at {worn}", remedy)

    def walking(self, placements: Sequence[Placement | None]) -> list[list[float] | None]:
        """The traits for each sensor. Raises `InputError` if no place matches."""
        return [sensor.walking for sensor in self.at(placements)]

    def at(self, placements: Sequence[Placement | None]) -> list[Sensor]:
        """Return what is known for each sensor. Raises `InputError` if no place matches."""
        self.check_placements(placements)
        known = {sensor.placement: sensor for sensor in self.sensors}
        return (
            self.sensors
            if self._is_open(placements)
            else [known.get(p, Sensor(placement=p)) for p in placements]
        )

    def _is_open(self, placements: Sequence[Placement | None]) -> bool:
        """There is one sensor on each side, and the place of one of them is not stated."""
        return len(placements) == len(self.sensors) == 1 and None in (*placements, self.sensors[0].placement)
