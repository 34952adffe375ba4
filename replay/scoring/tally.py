"""Counts that add up over recordings. docs/detectors.md defines each."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ...rt.samples import Floats
from .timeline import Timeline, covered_s, inside

NEAR_S = 2.0
"""An alert that comes this close to an episode is not a false one."""

_SHIFTS = 16


@dataclass(frozen=True)
class Tally:
    episodes: int = 0
    caught_by_chance: float = 0.0
    delays_s: tuple[float, ...] = ()
    """One for each episode that was caught; 0 if an alert was already on."""
    false_alerts: int = 0
    freeze_s: float = 0.0
    calm_s: float = 0.0
    alert_in_freeze_s: float = 0.0
    alert_in_calm_s: float = 0.0
    monitored_s: float = 0.0
    """The labelled time during which the state was known."""

    def __add__(self, other: Tally) -> Tally:
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def tally(labels: Timeline, alerts: Floats, monitored: Floats, *, chance: bool = True) -> Tally:
    episodes, calm = labels.episodes, labels.calm
    under_alert_s = covered_s(alerts, episodes)
    caught_from_s = episodes[under_alert_s > 1e-9, 0]
    first_alert = alerts[:, 1].searchsorted(caught_from_s, side="right")
    near_episode = covered_s(episodes, alerts + np.array([-NEAR_S, NEAR_S])) > 1e-9
    return Tally(
        episodes=len(episodes),
        caught_by_chance=_caught_by_chance(labels, alerts) if chance else 0.0,
        delays_s=tuple(np.maximum(alerts[first_alert, 0] - caught_from_s, 0.0).tolist()),
        false_alerts=int((inside(calm, alerts[:, 0]) & ~near_episode).sum()),
        freeze_s=float(np.diff(episodes).sum()),
        calm_s=float(np.diff(calm).sum()),
        alert_in_freeze_s=float(under_alert_s.sum()),
        alert_in_calm_s=float(covered_s(alerts, calm).sum()),
        monitored_s=float(covered_s(monitored, episodes).sum() + covered_s(monitored, calm).sum()),
    )


def _caught_by_chance(labels: Timeline, alerts: Floats) -> float:
    """The mean over even circular shifts of the same alerts, within the labelled stretch."""
    if not len(labels.episodes):
        return 0.0
    edges = np.concatenate([labels.episodes, labels.calm])
    start_s, length_s = edges.min(), np.ptp(edges)
    once = np.clip(alerts, start_s, start_s + length_s)
    twice = np.concatenate([once, once + length_s])
    shifts_s = length_s * np.arange(1, _SHIFTS + 1) / (_SHIFTS + 1)
    shifted = (labels.episodes + shifts_s[:, None, None]).reshape(-1, 2)
    return float((covered_s(twice, shifted) > 1e-9).sum() / _SHIFTS)
