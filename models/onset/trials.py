"""A cued trial, the ways in which it can end, and the recent samples that a rule judges it by."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ...rt.samples import Floats

BASELINE_S = 1.0
WINDOW_S = 3.0
"""How long after the go signal a movement may begin, unless the user says otherwise."""
GRACE_S = 0.2
"""A movement that begins at the last moment takes this long to confirm."""
FASTEST_REACTION_S = 0.1


class OnsetRule(StrEnum):
    SUSTAINED = "sustained"
    PAPER = "paper"


class Outcome(StrEnum):
    OK = "ok"
    MISS = "miss"
    FALSE_START = "false_start"
    UNQUIET = "unquiet"
    NO_BASELINE = "no_baseline"
    CUT_SHORT = "cut_short"


EXPLANATIONS = {
    Outcome.MISS: "Miss: no movement followed the go signal.",
    Outcome.FALSE_START: "False start: movement began before the go signal, or too soon to be a reaction.",
    Outcome.UNQUIET: "Unquiet baseline: the person was not at rest. Wait for stillness before the go signal.",
    Outcome.NO_BASELINE: "No baseline: a go signal needs 1 s of good signal before it. Start recording "
    "earlier, and check the sensor.",
    Outcome.CUT_SHORT: "Cut short: the signal failed or ended during the trial, so its outcome is unknown.",
}


class Start(NamedTuple):
    """A movement from rest."""

    t: float
    """When it was confirmed."""
    onset_t: float

    def follows(self, trial: "TrialSpan") -> bool:
        return self.onset_t > trial.go_t - 1e-6


class TrialSpan(NamedTuple):
    go_t: float
    end_t: float


class TrialEnd(NamedTuple):
    t: float
    outcome: Outcome
    start: Start | None = None


class Recent:
    """Timed rows: the newest batch, and `span_s` before it."""

    def __init__(self, span_s: float, width: int) -> None:
        self._span_s = span_s
        self.t_s: Floats = np.empty(0)
        self.rows: Floats = np.empty((0, width))

    def add(self, t_s: Floats, rows: Floats) -> None:
        first = self.t_s.searchsorted(self.t_s[-1] - self._span_s) if len(self.t_s) else 0
        self.t_s = np.concatenate([self.t_s[first:], t_s])
        self.rows = np.concatenate([self.rows[first:], rows])

    def between(self, after_s: float, until_s: float) -> tuple[Floats, Floats]:
        part = slice(*self.t_s.searchsorted([after_s, until_s], "right"))
        return self.t_s[part], self.rows[part]
