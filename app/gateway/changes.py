"""What a dashboard, or any other output, may ask of a gateway."""

from enum import StrEnum
from typing import Protocol

from pydantic import BaseModel, ConfigDict, Field

from ...models.freeze import Sensitivity
from ...rt.stays import Subject


class Action(StrEnum):
    ADMIT = "admit"
    CHANGE = "change"
    MOVE = "move"
    DISCHARGE = "discharge"


class Request(BaseModel):
    """Admit, move or discharge a person, or change their name or settings."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    action: Action = Field(description="What to do.")
    patient: str = Field(max_length=64, description="The patient ID, which names the bed.")
    stay: str = Field(
        default="",
        max_length=64,
        description="Who is believed to be in that bed, or nothing with `admit`. If "
        "that is wrong, it is refused.",
    )
    name: str | None = Field(default=None, max_length=200, description="With `admit` or `change`.")
    sensitivity: Sensitivity | None = Field(default=None, description="With `admit` or `change`.")
    tempo_bpm: float | None = Field(default=None, ge=30, le=200, description="With `admit` or `change`.")
    to: str = Field(default="", max_length=64, description="With `move`: an empty bed of the same gateway.")


class Admitting(Protocol):
    """What the outputs may use of `Admissions`, which stands above them and describes each member."""

    gateway: str
    name: str

    @property
    def empty_beds(self) -> list[str]: ...
    @property
    def former(self) -> list[Subject]: ...
    async def change(self, request: Request) -> None: ...
    async def calibrate(self, bed: str, stay: str, model: bytes | None, threshold: float | None) -> None: ...
