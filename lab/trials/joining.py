"""Which files are one trial, and which only repeat another."""

import logging
from bisect import bisect
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...replay.datasets import CREDITS
from ...replay.datasets.public import SCORED_APART
from ...replay.datasets.sensors import sensor_file
from ...replay.grouping import grouped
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

    def key(trial: Trial) -> Hashable:
        alone = not trial.has_samples or trial.sources[1:] or trial.session or trial.dataset in SCORED_APART
        named = not alone and sensor_file(Path(trial.name))
        return (Path(trial.name).parent.resolve(), named.person, named.trial) if named else id(trial)

    def joined(own: list[Trial]) -> Trial:
        files = sorted((each.sources[0] for each in own), key=lambda source: source.name)
        return replace(own[0], parts=(tuple(files),)) if own[1:] else own[0]

    return list(map(joined, grouped(trials, key).values()))


def with_following_joined(trials: Sequence[Trial], measure: Measure | None) -> list[Trial]:
    """Return one trial for each run of files of one person and sensor, each starting where another ends."""
    starts_s: dict[int, float] = {}
    candidates: dict[int, list[int]] = {}  # each file, and those that start about where it ends
    for kind, own in grouped(range(len(trials)), lambda index: _kind(trials[index])).items():
        if kind and own[1:]:
            starts_s |= {i: start_s for i in own if (start_s := _start_s(trials[i])) is not None}
            ordered = sorted(starts_s.keys() & own, key=lambda index: (starts_s[index], index))
            for index in ordered:
                about_s = trials[index].described().duration_s or 0.0  # an estimate, without the gaps
                window_s = starts_s[index] + max(0.5 * about_s, SEAM_S), starts_s[index] + 4 * about_s
                first, stop = (bisect(ordered, edge_s, key=starts_s.__getitem__) for edge_s in window_s)
                if later := ordered[first:stop]:
                    candidates[index] = later

    earlier = [trials[index] for index in candidates]
    lengths_s = measure(earlier) if measure else map(Trial.length_s, earlier)
    joined, firsts = dict(enumerate(trials)), dict[int, int]()
    for (index, later), length_s in zip(candidates.items(), lengths_s, strict=True):
        end_s, rate_hz = starts_s[index] + length_s, trials[index].info.rate_hz
        for other in later:
            follows = other in joined and abs(starts_s[other] - end_s) <= SEAM_S
            if follows and abs(trials[other].info.rate_hz / rate_hz - 1) < 0.02:
                first = firsts[other] = firsts.get(index, index)
                run, offset_s = joined[first], starts_s[other] - starts_s[first]
                parts = (*run.parts, *joined.pop(other).parts)
                joined[first] = replace(run, parts=parts, starts_s=(*run.starts_s, offset_s))
                break
    return list(joined.values())


def _kind(trial: Trial) -> Hashable:
    """What files must share to follow on. None for a trial that is always whole."""
    if not trial.has_samples or trial.session or trial.dataset in CREDITS:
        return None
    infos = (source.described().info for source in trial.sources)
    sensors = ((i.placements, i.acc, i.gyro, i.gravity, i.started_at is None) for i in infos)
    return trial.who, *sensors, trial.described().labelled, *trial.condition.values()


def _start_s(trial: Trial) -> float | None:
    """By the calendar or else by the file's own clock."""
    if started_at := trial.info.started_at:
        return started_at.timestamp()
    first = _first_chunk(trial)
    return None if first is None else float(first.t_s[0])


def without_exports(trials: Sequence[Trial], named: Sequence[Path]) -> list[Trial]:
    """Leave out each file that begins with a session's samples, unless the user named it: it repeats them."""

    def is_suspect(trial: Trial) -> bool:
        return trial.has_samples and not trial.session and Path(trial.sources[0].path) not in named

    if not any(map(is_suspect, trials)):
        return list(trials)
    sessions = [(each.name, opening) for each in trials if each.session for opening in _openings(each)]

    def is_original(trial: Trial) -> bool:
        for ours in _openings(trial) if sessions and is_suspect(trial) else ():
            if session := next((name for name, theirs in sessions if _alike(ours, theirs)), None):
                log.info("Left out %s: it repeats the session %s.", trial.name, session)
                return False
        return True

    return list(filter(is_original, trials))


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
