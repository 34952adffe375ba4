"""Sends recordings through a detector, live or offline, on every core."""

import multiprocessing
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any, TypeVar

import numpy as np

from ..models.freeze.catalogue import FREEZE_INDEX, has_seen, model_folder, unseen_by
from ..models.freeze.offline import judge
from ..replay.datasets import Item
from ..replay.perturb import Perturbation
from ..replay.scoring.timeline import LabelLog
from ..replay.scoring.trace import Trace, trace
from ..rt.errors import InputError
from ..rt.pipeline import Pipeline
from ..rt.protocols import Detector
from ..rt.recording import Block, Recording
from ..rt.samples import Floats, Placement, StreamInfo
from .progress import Tracker, untracked
from .settings import DetectorSettings

Key = TypeVar("Key")
_OUTLINE_POINTS = 600


@dataclass(frozen=True, kw_only=True)
class RunPlan:
    """What is done to each recording."""

    settings: DetectorSettings = field(default_factory=DetectorSettings)
    offline: bool = False
    """Find episodes with the whole recording in view, rather than raise the live alerts."""
    perturbation: Perturbation = field(default_factory=Perturbation)
    hold_out: bool = True
    """Score people from the training data with the fold's model that never saw them."""
    seed: int = 0
    """Of the random rotations and of the bootstrap."""

    def to_dict(self) -> dict[str, Any]:
        """The `settings` of a result."""
        settings, change = self.settings, self.perturbation
        return {
            "version": version("fogwatch"),
            "mode": "offline" if self.offline else "live",
            "filter": settings.filter.value,
            "sensitivity": settings.sensitivity.value,
            "threshold": settings.threshold,
            "calibration": settings.calibration and settings.calibration.name,
            "final_model": not self.hold_out,
            "gain": change.gain,
            "rotate": change.rotate,
            "resample_hz": change.rate_hz,
            "without": sorted(part.value for part in change.without),
            "seed": self.seed,
        }


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a detector made of one recording."""

    dataset: str
    person: str
    condition: Mapping[str, str]
    sensors: str
    """Where the sensor was truly worn, `several` or `unstated`."""
    info: StreamInfo
    """As the detector was told it."""
    detector: str
    seen: bool | None
    """The model that scored this person was trained on them. None for a user's own code."""
    reviewed: bool
    duration_s: float
    trace: Trace
    outline: Floats
    """(points, 3): time, and the least and greatest magnitude of the first sensor's signal from then on.

    The signal is acceleration in g or, if there is none, rotation in deg/s.
    """
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def monitored_s(self) -> float:
        return float(np.diff(self.trace.monitored).sum())


def any_seen(runs: Sequence[Run]) -> bool | None:
    """Whether a model scored someone whom it was trained on. None if that cannot be known."""
    return None if any(run.seen is None for run in runs) else any(run.seen for run in runs)


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def run_one(item: Item, plan: RunPlan) -> Run:
    """All of the item's sensors together. Raises `InputError` for a faulty file or an unfit detector."""
    settings, recording = plan.settings, plan.perturbation(item.recording, plan.seed)
    detector, tap = settings.load(recording.info), _BlockTap(recording)
    # Which detector is the default depends on the signal and on the calibration.
    settings = replace(settings, detector=settings.detector or detector.name)
    if plan.hold_out and has_seen(settings.detector, item.dataset, item.person):
        settings = replace(settings, detector=unseen_by(settings.detector, item.dataset, item.person))
        detector = settings.load(recording.info)
    if own_code := detector.name != FREEZE_INDEX and model_folder(settings.detector) is None:
        detector = _OwnCode(detector)
    tapped = replace(recording, blocks=tap.blocks)
    if plan.offline:
        found = judge(tapped, detector, filter=settings.filter)
        traced = Trace(
            labels=tap.labels.timeline(),
            alerts=found.episodes,
            monitored=found.monitored,
            score_t=found.score_t,
            scores=found.scores,
            rule=replace(detector.rule, threshold=found.threshold),
        )
    else:
        traced = trace(tapped, Pipeline(recording.info, detector, filter=settings.filter))
    if isinstance(detector, _OwnCode) and (error := detector.error):
        cause = f"the detector {detector.name} failed ({type(error).__name__}: {error})"
        raise InputError(cause, "It must return one score for each window.", recording.info.name) from error
    worn = [place for place in item.recording.info.placements if place is not Placement.WRIST]
    return Run(
        dataset=item.dataset,
        person=item.person,
        condition=item.condition,
        sensors="several" if len(worn) > 1 else str(worn[0] or "unstated"),
        info=recording.info,
        detector=detector.name,
        seen=None if own_code else has_seen(settings.detector, item.dataset, item.person),
        reviewed=item.reviewed,
        duration_s=tap.duration_s,
        trace=traced,
        outline=np.concatenate([np.empty((0, 3)), *tap.outline]),
        notes=tuple(recording.notes),
    )


def run_all(
    items: Sequence[Item], plan: RunPlan, *, jobs: int | None = 1, track: Tracker = untracked
) -> list[Run]:
    """`run_one` for each item, in order, in `jobs` processes. None is one for each core."""
    jobs = min(jobs or os.cpu_count() or 1, len(items) // 4)  # a worker takes a second to start
    # Recordings hold open-ended readers, which only a forked process can inherit.
    if jobs < 2 or "fork" not in multiprocessing.get_all_start_methods():
        return [run_one(item, plan) for item in track(items, "Detecting")]
    _inherited[:] = [(item, plan) for item in items]
    try:
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
            return list(track(pool.map(_work, range(len(items))), "Detecting", len(items)))
    finally:
        _inherited.clear()


_inherited: list[tuple[Item, RunPlan]] = []


def _work(index: int) -> Run:
    return run_one(*_inherited[index])


class _OwnCode:
    """Keeps the first error of a user's detector. Live, that is an alarm; here it would bias the figures."""

    def __init__(self, detector: Detector) -> None:
        self.name, self.rule = detector.name, detector.rule
        self.error: Exception | None = None
        self._detector = detector

    def score(self, acc_g: Floats, gyro_dps: Floats) -> Floats:
        try:
            return self._detector.score(acc_g, gyro_dps)
        except Exception as error:
            self.error = self.error or error
            raise

    def reset(self) -> None:
        self._detector.reset()


class _BlockTap:
    """Passes a recording's blocks on, and keeps what little a result needs of them."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.labels = LabelLog(recording.info.rate_hz)
        self.outline: list[Floats] = []
        self.duration_s = 0.0

    def blocks(self) -> Iterator[Block]:
        info, origin_s = self._recording.info, None
        self.labels, self.outline = LabelLog(info.rate_hz), []
        step_s = max((self._recording.duration_s or 600.0) / _OUTLINE_POINTS, 1 / info.rate_hz)
        for block in self._recording.blocks():
            if len(chunk := block.chunk):
                origin_s = chunk.t_s[0] if origin_s is None else origin_s
                t = chunk.t_s - origin_s
                signal = chunk.acc_g if info.acc or chunk.gyro_dps is None else chunk.gyro_dps
                magnitude = np.linalg.norm(signal[:, 0], axis=1)
                starts = np.flatnonzero(np.diff(t // step_s, prepend=-1))
                extremes = (extreme.reduceat(magnitude, starts) for extreme in (np.fmin, np.fmax))
                self.outline.append(np.column_stack([t[starts], *extremes]))
                self.labels.add(block)
                self.duration_s = float(t[-1])
            yield block
