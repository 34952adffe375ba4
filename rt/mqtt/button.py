"""What a teacher's button says on `fogwatch/<patient>/button`."""

from datetime import UTC, datetime, timedelta

from pydantic import BaseModel, ConfigDict, Field

from ..details import LONGEST_LESSON_MARK_S, CarerMark, LessonMark
from ..live.runtime import Runtime


class ButtonMessage(BaseModel):
    """A teacher's button was held, or was not, for a span of time that has just ended."""

    model_config = ConfigDict(frozen=True, strict=True, defer_build=True)

    freezing: bool = Field(
        description="True if it was held. False if the teacher was watching, and saw no freeze."
    )
    for_ms: float = Field(gt=0, le=1000 * LONGEST_LESSON_MARK_S, description="The length of the span.")
    ago_ms: float = Field(
        default=0, ge=0, le=3_600_000, description="How long before this message the span ended."
    )
    id: str | None = Field(
        default=None,
        min_length=8,
        max_length=64,
        description="Unique. A message with the `id` of an earlier one is dropped.",
    )

    def mark(self, runtime: Runtime, patient: str) -> None:
        """Send it out as a mark, dated by its arrival."""
        word = LessonMark.FROZEN if self.freezing else LessonMark.NOT_FROZEN
        details = CarerMark(mark=word, duration_s=self.for_ms / 1000, by="button")
        at = datetime.now(UTC) - timedelta(milliseconds=self.ago_ms)
        runtime.mark(patient, details, id=self.id and f"{patient}-{self.id}", at=at)
