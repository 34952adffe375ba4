"""What a lesson came to, in a therapist's words."""

import statistics
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Self

from ...models.freeze.calibration import Calibration
from ...replay.scoring.tally import Tally

FEWEST_FREEZES = 2
"""One to learn from, and one to check on."""

_GOOD_FREEZES, _GOOD_FROZEN_S, _GOOD_CALM_S = 5, 15.0, 120.0
_SURE_FREEZES = 12


class Verdict(Enum):
    """Only `BETTER` comes with a calibration."""

    BETTER = auto()
    NO_BETTER = auto()
    TOO_LITTLE = auto()
    NOT_LIKE_FREEZES = auto()


class Checked(NamedTuple):
    """How one model's alerts agreed with the labels of a lesson."""

    freezes: int
    caught: int
    false_beats: int
    minutes: float
    """Labelled, with or without a freeze."""
    delay_s: float | None
    """The median time from a marked start to the alert. None if no freeze was caught."""
    frozen_share: float
    """How much of the frozen time had an alert on."""
    calm_share: float
    """How much of the other time had one on."""

    @classmethod
    def of(cls, counts: Tally) -> Self:
        """Make one from counts that hold both frozen and other time."""
        return cls(
            freezes=counts.episodes,
            caught=len(counts.delays_s),
            false_beats=counts.false_alerts,
            minutes=(counts.freeze_s + counts.calm_s) / 60,
            delay_s=statistics.median(counts.delays_s) if counts.delays_s else None,
            frozen_share=counts.alert_in_freeze_s / counts.freeze_s,
            calm_share=counts.alert_in_calm_s / counts.calm_s,
        )


@dataclass(frozen=True)
class Outcome:
    """The result of `teach`. `before` and `after` are None if the lesson could not be checked."""

    verdict: Verdict
    freezes: int
    calibration: Calibration | None = None
    """None if the model that runs now should stay."""
    before: Checked | None = None
    after: Checked | None = None

    def sentences(self) -> list[str]:
        """Return the result, how sure it is, and what to do next."""
        if self.verdict is Verdict.NOT_LIKE_FREEZES:
            return [
                "The marked freezes look less like freezing than the rest, so nothing was learned.",
                "Check that the marks fall on the freezes, and that they belong to this person's recording.",
            ]
        if not (self.before and self.after):
            return [
                f"Too little was marked ({_count(self.freezes, 'freeze')}), so the model stays as it is.",
                f"Mark {_GOOD_FREEZES} freezes or more, and two minutes of walking and turning without one.",
            ]
        before, after, better = self.before, self.after, self.verdict is Verdict.BETTER
        beats, minutes = _count(after.false_beats, "false beat"), max(round(after.minutes), 1)
        lines = [
            f"{'It now catches' if better else 'A taught model would catch'} {after.caught} of your "
            f"{after.freezes} freezes, {_change(after.caught, before.caught)}.",
            f"It gives {beats} in {_count(minutes, 'minute')}, "
            f"{_change(after.false_beats, before.false_beats)}.",
            f"The beat is on for {after.frozen_share:.0%} of the frozen time "
            f"(it was {before.frozen_share:.0%}), and for {after.calm_share:.0%} of the other time "
            f"(it was {before.calm_share:.0%}).",
        ]
        if after.delay_s is not None:
            was = "" if before.delay_s is None else f" (it was {before.delay_s:.1f} s)"
            lines.append(f"The beat typically comes {after.delay_s:.1f} s after a mark begins{was}.")
        if not better:
            advice = [_MORE] if before.caught < before.freezes or before.false_beats else []
            return ["Teaching did not help this time, so the model stays as it is.", *lines, *advice]
        return [
            *lines,
            f"Each stretch was checked with a model that had not learned from it. {self._sureness()}",
        ]

    def _sureness(self) -> str:
        if self.freezes < _GOOD_FREEZES:
            return f"With only {self.freezes} freezes, the gain may be luck. {_MORE}"
        if self.freezes < _SURE_FREEZES:
            return f"With {self.freezes} freezes, these figures are rough. Another day may differ."
        return f"With {self.freezes} freezes, they are a fair guide to walks like these."


_MORE = "Mark more freezes, and teach it again."


def still_needed(freezes: int, frozen_s: float, calm_s: float) -> str:
    """Return what a lesson with this much labelled still lacks, as a sentence, or "" if it has enough."""
    lacks = []
    if freezes < _GOOD_FREEZES:
        lacks.append(_count(_GOOD_FREEZES - freezes, "more freeze"))
    elif frozen_s < _GOOD_FROZEN_S:
        lacks.append(f"{max(_GOOD_FROZEN_S - frozen_s, 1):.0f} s more of freezing")
    if calm_s < _GOOD_CALM_S:
        lacks.append(f"{max(_GOOD_CALM_S - calm_s, 1):.0f} s more of walking and turning without a freeze")
    return f"It still needs {' and '.join(lacks)}." if lacks else ""


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _change(now: int, before: int) -> str:
    return "as before" if now == before else f"{'up' if now > before else 'down'} from {before}"
