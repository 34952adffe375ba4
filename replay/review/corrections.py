"""What a reviewer has said of one recording. Times are seconds from its first sample."""

from enum import StrEnum
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ...rt.recording import UNLABELLED, Labels
from ...rt.samples import Floats
from ..scoring.timeline import Timeline, covered_s, inside, spans, union, without

MAX_NOTE = 500

_SAME_LENGTH_S = 1.0
_TOUCHING_S = 0.005


class Verdict(StrEnum):
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    UNDECIDED = "undecided"


class ReviewedEpisode(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    start_s: float = Field(ge=0)
    end_s: float
    verdict: Verdict = Verdict.UNDECIDED
    note: str = Field(default="", max_length=MAX_NOTE)

    @property
    def span(self) -> tuple[float, float]:
        return self.start_s, self.end_s


class Review(BaseModel):
    """A reviewer's corrections. They refer to no alert, since alerts change with releases and settings."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    length_s: float = Field(ge=0)
    """Of the recording, when it was reviewed."""
    episodes: tuple[ReviewedEpisode, ...] = ()
    """In order and apart. An undecided one is here for its note."""
    checked: tuple[tuple[float, float], ...] = ()
    """Spans in which the reviewer found no freeze other than `episodes`."""
    video_offset_s: float = 0.0
    """The time, in a video of it, of the recording's first sample."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(start_s >= end_s for start_s, end_s in (*self.checked, *(e.span for e in self.episodes))):
            raise ValueError("a span must end after it starts")
        if any(first.end_s > second.start_s for first, second in pairwise(self.episodes)):
            raise ValueError("episodes must be in order, and must not overlap")
        return self

    @classmethod
    def of(cls, labels: Timeline, length_s: float) -> Self:
        """Return labels in the form of a reviewer's corrections."""
        spans_s = labels.episodes.tolist()
        episodes = tuple(ReviewedEpisode(start_s=a, end_s=b, verdict=Verdict.ACCEPTED) for a, b in spans_s)
        return cls(length_s=length_s, episodes=episodes, checked=labels.calm.tolist())

    def joined(self) -> Self:
        """Return it with accepted episodes that touch as one, which they are in labels."""
        episodes: list[ReviewedEpisode] = []
        for each in self.episodes:
            accepted = episodes and episodes[-1].verdict is each.verdict is Verdict.ACCEPTED
            if accepted and each.start_s - episodes[-1].end_s < _TOUCHING_S:
                note = "; ".join(filter(None, [episodes[-1].note, each.note]))
                episodes[-1] = episodes[-1].model_copy(update={"end_s": each.end_s, "note": note})
            else:
                episodes.append(each)
        return self.model_copy(update={"episodes": tuple(episodes)})

    def within(self, length_s: float, *, shift_s: float = 0.0) -> Self:
        """Return what it says of the first `length_s` seconds, with every time `shift_s` later."""

        def moved(start_s: float, end_s: float) -> dict[str, float]:
            return {"start_s": start_s + shift_s, "end_s": min(end_s, length_s) + shift_s}

        episodes = (
            each.model_copy(update=moved(*each.span)) for each in self.episodes if each.start_s < length_s
        )
        checked = (tuple(moved(*span).values()) for span in self.checked if span[0] < length_s)
        kept = {"episodes": tuple(episodes), "checked": tuple(checked)}
        return self.model_copy(update=kept | {"length_s": min(self.length_s, length_s) + shift_s})

    @property
    def is_empty(self) -> bool:
        return not self.episodes and not self.checked

    def spans(self, *verdicts: Verdict) -> Floats:
        """The (n, 2) starts and ends of the episodes with one of these verdicts."""
        return spans(episode.span for episode in self.episodes if episode.verdict in verdicts)

    @property
    def reviewed(self) -> Floats:
        """The (n, 2) spans, in order and apart, that are known to be a freeze or to be none."""
        decided = self.spans(Verdict.ACCEPTED, Verdict.REJECTED)
        return without(union(spans(self.checked), decided), self.spans(Verdict.UNDECIDED))

    @property
    def reviewed_s(self) -> float:
        return float(np.diff(self.reviewed).sum())

    def labels(self, t_s: Floats) -> Labels:
        """For each time: 1 in an accepted episode, 0 in other reviewed time, and otherwise `UNLABELLED`."""
        frozen = inside(self.spans(Verdict.ACCEPTED), t_s)
        return np.where(inside(self.reviewed, t_s), frozen, UNLABELLED).astype(np.int8)

    def merged_with(self, alerts: Floats) -> list[ReviewedEpisode]:
        """The reviewer's episodes and, as undecided ones, the alerts that nobody has reviewed; in order.

        `alerts` holds (n, 2) starts and ends. An alert counts as reviewed once half of it is. Of any other,
        the longest piece outside reviewed time is kept, so that no two episodes overlap.
        """
        taken = union(spans(self.checked), self.spans(*Verdict))
        episodes, alerts = list(self.episodes), np.maximum(alerts, 0)
        for alert, taken_s in zip(alerts, covered_s(taken, alerts), strict=True):
            if 2 * taken_s < alert[1] - alert[0]:
                pieces = without(alert[None], taken) if taken_s else alert[None]
                start_s, end_s = pieces[np.diff(pieces).argmax()].tolist()
                episodes.append(ReviewedEpisode(start_s=start_s, end_s=end_s))
        return sorted(episodes, key=lambda episode: episode.span)

    def without_alerts(self, alerts: Floats) -> Self:
        """The inverse of `merged_with`: an episode that the alerts would give anyway is no correction."""
        kept = {each for each in self.episodes if each.verdict is not Verdict.UNDECIDED or each.note}
        while True:
            review = self.model_copy(update={"episodes": tuple(e for e in self.episodes if e in kept)})
            if not (missing := set(self.episodes).difference(review.merged_with(alerts))):
                return review
            kept |= missing

    def doubts(self, length_s: float) -> list[str]:
        """Sentences for the user if a recording of this length may not be the one that was reviewed."""
        if abs(length_s - self.length_s) <= _SAME_LENGTH_S:
            return []
        return [
            f"It lasts {length_s:.0f} s, but lasted {self.length_s:.0f} s when it was reviewed. "
            "Check that the corrections belong to it."
        ]

    def summary(self, length_s: float) -> str:
        """Return a sentence for the user of the corrections, on a recording of this length."""
        used = self.within(length_s)
        accepted, rejected = (len(used.spans(verdict)) for verdict in (Verdict.ACCEPTED, Verdict.REJECTED))
        beyond_s = self.reviewed_s - used.reviewed_s
        return (
            f"The review's corrections were used: {accepted} accepted, {rejected} rejected, "
            f"and {used.reviewed_s:.0f} s of {length_s:.0f} s reviewed."
        ) + f" Another {beyond_s:.0f} s of it lie beyond the recording." * (beyond_s > _SAME_LENGTH_S)
