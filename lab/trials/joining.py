"""Which files are one trial, and which only repeat another."""

import logging
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...replay.datasets import CREDITS
from ...replay.datasets.public import SCORED_APART
from ...replay.datasets.sensors import sensor_file
from ...rt.errors import InputError
from ...rt.samples import Chunk, Floats
from .following import SEAM_S
from .trial import Trial

log = logging.getLogger(__name__)

Measure = Callable[[Sequence[Trial]], Sequence[float]]
"""Gives `Trial.length_s` of each."""

_OPENING_SAMPLES = 500
_ROUNDING_G = 3e-4  # of the coarsest export, 16 bits for 16 g


def with_sensors_joined(trials: Sequence[Trial]) -> list[Trial]:
    """Return one trial for all the files named `PERSON__TRIAL__SENSOR` that differ only in the sensor."""
    groups = defaultdict[Hashable, list[Trial]](list)
    for index, trial in enumerate(trials):
        joins = (
            trial.has_samples
            and not trial.sources[1:]
            and not trial.session
            and trial.dataset not in SCORED_APART
        )
        named = joins and sensor_file(path := Path(trial.name))
        groups[(path.parent.resolve(), named.person, named.trial) if named else index].append(trial)
    return [
        replace(own[0], parts=(tuple(sorted((each.sources[0] for each in own), key=lambda one: one.name)),))
        if own[1:]
        else own[0]
        for own in groups.values()
    ]


def with_following_joined(trials: Sequence[Trial], measure: Measure) -> list[Trial]:
    """Return one trial for each run of files of one person and sensor, each starting where another ends."""
    groups = defaultdict[Hashable, list[int]](list)
    for index, trial in enumerate(trials):
        if trial.has_samples and not trial.session and trial.dataset not in CREDITS:
            infos = (source.described().info for source in trial.sources)
            kinds = ((i.placements, i.acc, i.gyro, i.gravity, i.started_at is None) for i in infos)
            groups[trial.who, *kinds, trial.described().labelled, *trial.condition.values()].append(index)
    several = [own for own in groups.values() if own[1:]]
    starts_s = {
        index: start_s for own in several for index in own if (start_s := _start_s(trials[index])) is not None
    }
    candidates: dict[int, list[int]] = {}  # each file, and those that start about where it ends
    for own in several:
        ordered = sorted(starts_s.keys() & own, key=lambda index: (starts_s[index], index))
        times_s = [starts_s[index] for index in ordered]
        for index in ordered:
            about_s = trials[index].described().duration_s or 0.0  # an estimate, which knows nothing of gaps
            window_s = (starts_s[index] + max(0.5 * about_s, SEAM_S), starts_s[index] + 4 * about_s)
            if later := ordered[slice(*(bisect(times_s, edge_s) for edge_s in window_s))]:
                candidates[index] = later
    joined, firsts = dict(enumerate(trials)), dict[int, int]()
    for (index, later), length_s in zip(
        candidates.items(), measure([trials[i] for i in candidates]), strict=True
    ):
        end_s, rate_hz = starts_s[index] + length_s, trials[index].info.rate_hz
        fitting = (i for i in later if i in joined and abs(starts_s[i] - end_s) <= SEAM_S)
        if (
            follower := next((i for i in fitting if abs(trials[i].info.rate_hz / rate_hz - 1) < 0.02), None)
        ) is not None:
            first = firsts[follower] = firsts.get(index, index)
            run, offset_s = joined[first], starts_s[follower] - starts_s[first]
            parts = (*run.parts, *joined.pop(follower).parts)
            joined[first] = replace(run, parts=parts, starts_s=(*run.starts_s, offset_s))
    return list(joined.values())


def _start_s(trial: Trial) -> float | None:
    """By the calendar or else by the file's own clock."""
    if started_at := trial.info.started_at:
        return started_at.timestamp()
    first = _first_chunk(trial)
    return None if first is None else float(first.t_s[0])


def without_exports(trials: Sequence[Trial], named: Sequence[Path]) -> list[Trial]:
    """A file in a folder that begins with a session's samples was made from it, or the session from it."""

    def is_suspect(trial: Trial) -> bool:
        return trial.has_samples and not trial.session and Path(trial.sources[0].path) not in named

    if not any(map(is_suspect, trials)):
        return list(trials)
    sessions = [(each.name, opening) for each in trials if each.session for opening in _openings(each)]

    def originals(trial: Trial) -> Iterator[str]:
        for ours in _openings(trial) if sessions and is_suspect(trial) else ():
            yield from (name for name, theirs in sessions if _alike(ours, theirs))

    kept = []
    for trial in trials:
        if original := next(originals(trial), None):
            log.info("Left out %s: it repeats the session %s.", trial.name, original)
        else:
            kept.append(trial)
    return kept


def _first_chunk(trial: Trial) -> Chunk | None:
    try:
        blocks = trial.open().blocks() if trial.has_samples else ()
        return next((block.chunk for block in blocks if len(block.chunk)), None)
    except InputError:  # its analysis will say so
        return None


def _openings(trial: Trial) -> list[Floats]:
    """The first samples of each sensor's acceleration."""
    first = _first_chunk(trial)
    return [] if first is None else list(first.acc_g[:_OPENING_SAMPLES].swapaxes(0, 1).copy())


def _alike(ours: Floats, theirs: Floats) -> bool:
    """A flat signal says nothing of where it came from."""
    count = min(len(ours), len(theirs))
    varies = np.ptp(ours[:count], axis=0).max() > 4 * _ROUNDING_G
    return bool(varies and np.abs(ours[:count] - theirs[:count]).max() < _ROUNDING_G)
