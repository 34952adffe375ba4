"""Counts that add up over recordings. docs/evaluation.md defines each."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...rt.samples import Floats
from .timeline import Timeline, covered_s, inside, length_s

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
    matched: int = 0
    """Pairs of an episode and an alert that share over half of their union."""
    unmatched_alerts: int = 0
    """The other alerts that were on in labelled time."""
    freeze_s: float = 0.0
    calm_s: float = 0.0
    alert_in_freeze_s: float = 0.0
    alert_in_calm_s: float = 0.0
    monitored_s: float = 0.0
    """The labelled time during which the state was known."""
    repeated_episodes: int = 0
    repeated_s: float = 0.0
    """The episodes and the labelled time above that were also counted for another sensor."""

    def as_repeat(self) -> "Tally":
        """Return it as the count of a second sensor, such as the other ankle, in the same trial."""
        return replace(self, repeated_episodes=self.episodes, repeated_s=self.freeze_s + self.calm_s)


def tally(labels: Timeline, alerts: Floats, monitored: Floats, *, chance: bool = True) -> Tally:
    """Count one recording's `alerts` and `monitored` spans against its labels. `chance` is the slow part."""
    episodes, calm = labels.episodes, labels.calm
    matched, unmatched_s = matches(labels, alerts)
    under_alert_s = covered_s(alerts, episodes)
    caught_from_s = episodes[under_alert_s > 1e-9, 0]
    first_alert = alerts[:, 1].searchsorted(caught_from_s, side="right")
    return Tally(
        episodes=len(episodes),
        caught_by_chance=_caught_by_chance(labels, alerts) if chance else 0.0,
        delays_s=tuple(np.maximum(alerts[first_alert, 0] - caught_from_s, 0.0).tolist()),
        false_alerts=_false_alerts(labels, alerts),
        matched=int(matched.sum()),
        unmatched_alerts=len(unmatched_s),
        freeze_s=length_s(episodes),
        calm_s=length_s(calm),
        alert_in_freeze_s=float(under_alert_s.sum()),
        alert_in_calm_s=float(covered_s(alerts, calm).sum()),
        monitored_s=float(covered_s(monitored, episodes).sum() + covered_s(monitored, calm).sum()),
    )


def matches(labels: Timeline, alerts: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Which episodes have a matching alert, and the first labelled moment of each alert that has no match.

    An alert's unlabelled time is no part of the union.
    """
    episodes = labels.episodes
    if not len(alerts):
        return np.zeros(len(episodes), bool), np.empty(0)
    labelled = labels.labelled
    labelled_s = covered_s(labelled, alerts)
    # Only the alert that is on at an episode's middle can cover over half of it.
    nearest = np.minimum(alerts[:, 1].searchsorted(episodes.mean(axis=1)), len(alerts) - 1)
    pairs = np.stack([episodes, alerts[nearest]])
    shared_s = pairs[..., 1].min(axis=0) - pairs[..., 0].max(axis=0)
    matched = 2 * shared_s > np.diff(episodes)[:, 0] + labelled_s[nearest] - shared_s + 1e-9
    unmatched = labelled_s > 1e-9
    unmatched[nearest[matched]] = False
    starts_s = alerts[unmatched, 0]
    return matched, np.maximum(starts_s, labelled[labelled[:, 1].searchsorted(starts_s, side="right"), 0])


def _caught_by_chance(labels: Timeline, alerts: Floats) -> float:
    """The mean over even circular shifts of the same alerts, within the labelled stretch."""
    if not len(labels.episodes):
        return 0.0
    edges = labels.labelled
    start_s, whole_s = edges.min(), np.ptp(edges)
    once = np.clip(alerts, start_s, start_s + whole_s)
    twice = np.concatenate([once, once + whole_s])
    shifts_s = whole_s * np.arange(1, _SHIFTS + 1) / (_SHIFTS + 1)
    shifted = (labels.episodes + shifts_s[:, None, None]).reshape(-1, 2)
    return float((covered_s(twice, shifted) > 1e-9).sum() / _SHIFTS)


def tally_in_pieces(labels: Timeline, alerts: Floats, monitored: Floats, piece_s: float) -> list[Tally]:
    """Tallies of consecutive stretches that add up to the whole. An episode counts where it starts."""
    edges, pieces = labels.labelled, []
    matched, unmatched_s = matches(labels, alerts)
    for start_s in np.arange(edges.min(), edges.max(), piece_s) if len(edges) else []:
        end_s = start_s + piece_s
        begun = (labels.episodes[:, 0] >= start_s) & (labels.episodes[:, 0] < end_s)
        calm = np.clip(labels.calm, start_s, end_s)
        piece = replace(
            tally(Timeline(labels.episodes[begun], calm), alerts, monitored, chance=False),
            false_alerts=_false_alerts(Timeline(labels.episodes, calm), alerts),
            matched=int(matched[begun].sum()),
            unmatched_alerts=int(((unmatched_s >= start_s) & (unmatched_s < end_s)).sum()),
        )
        if piece.freeze_s + piece.calm_s + piece.unmatched_alerts:
            pieces.append(piece)
    return pieces


def _false_alerts(labels: Timeline, alerts: Floats) -> int:
    near_episode = covered_s(labels.episodes, alerts + np.array([-NEAR_S, NEAR_S])) > 1e-9
    return int((inside(labels.calm, alerts[:, 0]) & ~near_episode).sum())
