"""What a dashboard and a gateway say to each other about one person's lessons."""

from enum import StrEnum
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ...rt.details import LONGEST_LESSON_MARK_S, LessonMark


class _Message(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class Step(StrEnum):
    LOOK = "look"
    LEARN = "learn"
    USE = "use"
    BACK = "back"
    STANDARD = "standard"


class LessonSpan(_Message):
    """A stretch of a lesson that is over. It becomes a mark."""

    id: str = Field(pattern=r"^[0-9a-f]{32}$", description="The same when it is sent again.")
    mark: LessonMark = Field(
        description="The button was held, or was not, or what was said of this time is taken back."
    )
    ended_at: float = Field(
        gt=0, lt=1e11, description="In POSIX seconds on the gateway's clock, which each reply gives as `now`."
    )
    duration_s: float = Field(
        gt=0, le=86_400, description="Its length: up to 120 s, unless it is `unwatched`."
    )

    @model_validator(mode="after")
    def _is_short(self) -> Self:
        if self.mark is not LessonMark.UNWATCHED and self.duration_s > LONGEST_LESSON_MARK_S:
            raise ValueError(f"one mark can vouch for {LONGEST_LESSON_MARK_S:g} s at most")
        return self


class LessonRequest(_Message):
    """Mark time in a lesson, learn from the marks, or choose a model."""

    action: Literal["teach"] = Field(description="Tells it from a change of the gateway's patients.")
    patient: str = Field(max_length=64, description="The patient ID, which names the bed.")
    stay: str = Field(
        max_length=64, description="Who is believed to be in that bed. If that is wrong, it is refused."
    )
    step: Step = Field(
        default=Step.LOOK,
        description="`look` changes nothing. `back` returns to the model before the "
        "last change, `standard` to none.",
    )
    spans: list[LessonSpan] = Field(
        default=[], max_length=200, description="They are marked before the step is taken."
    )
    result: str = Field(
        default="", max_length=64, description="With `use`: the `id` of the result that is agreed to."
    )


class Progress(_Message):
    """What the stay's recordings hold to learn from."""

    freezes: int = Field(description="Marked by a button, a verdict, the wearer or a review.")
    frozen_s: float = Field(description="Their time.")
    calm_s: float = Field(description="The time marked as no freeze.")
    needed: str = Field(description="What is still needed, in words. Empty once there is enough.")


class Result(_Message):
    """What was learnt."""

    id: str = Field(description="For `use`.")
    sentences: list[str] = Field(description="The result in words.")
    usable: bool = Field(description="False if the model in use should stay.")
    in_use: bool = Field(description="Someone has agreed to it.")


class LessonStatus(_Message):
    """Where one person's teaching stands."""

    now: float = Field(description="The gateway's clock, in POSIX seconds.")
    why_not: str = Field(default="", description="Why no lesson can be given.")
    progress: Progress | None = Field(default=None, description="None until the recordings have been read.")
    learning: bool = Field(default=False, description="A result is being worked out.")
    result: Result | None = Field(default=None, description="The last one since the gateway started.")
    problem: str = Field(default="", description="Why the last reading or learning failed.")
    personal: bool = Field(default=False, description="The person has a model of their own.")
    can_go_back: bool = Field(default=False, description="`back` is possible.")
    simulated_freezes: list[list[float]] | None = Field(
        default=None,
        description="Of a simulated patient: the starts and ends of the present and "
        "the next freezes, as `now` counts.",
    )
