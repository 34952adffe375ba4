"""Counts that add up over recordings. docs/detectors.md defines each."""

from dataclasses import dataclass, replace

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


def tally(labels: Timeline, alerts: Floats, monitored: Floats, *, chance: bool = True) -> Tally:
    episodes, calm = labels.episodes, labels.calm
    under_alert_s = covered_s(alerts, episodes)
    caught_from_s = episodes[under_alert_s > 1e-9, 0]
    first_alert = alerts[:, 1].searchsorted(caught_from_s, side="right")
    return Tally(
        episodes=len(episodes),
        caught_by_chance=_caught_by_chance(labels, alerts) if chance else 0.0,
        delays_s=tuple(np.maximum(alerts[first_alert, 0] - caught_from_s, 0.0).tolist()),
        false_alerts=_false_alerts(labels, alerts),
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


def tally_in_pieces(labels: Timeline, alerts: Floats, monitored: Floats, piece_s: float) -> list[Tally]:
    """Tallies of consecutive stretches that add up to the whole. An episode counts where it starts."""
    edges = np.concatenate([labels.episodes, labels.calm])
    pieces = []
    for start_s in np.arange(edges.min(), edges.max(), piece_s) if len(edges) else []:
        end_s = start_s + piece_s
        begun = labels.episodes[(labels.episodes[:, 0] >= start_s) & (labels.episodes[:, 0] < end_s)]
        calm = np.clip(labels.calm, start_s, end_s)
        own = tally(Timeline(begun, calm), alerts, monitored, chance=False)
        piece = replace(own, false_alerts=_false_alerts(Timeline(labels.episodes, calm), alerts))
        if piece.freeze_s + piece.calm_s:
            pieces.append(piece)
    return pieces


def _false_alerts(labels: Timeline, alerts: Floats) -> int:
    near_episode = covered_s(labels.episodes, alerts + np.array([-NEAR_S, NEAR_S])) > 1e-9
    return int((inside(labels.calm, alerts[:, 0]) & ~near_episode).sum())
