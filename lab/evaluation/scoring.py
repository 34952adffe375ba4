"""Which runs an evaluation makes of its recordings."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...replay.datasets import Item, together
from ...rt.errors import InputError
from ...rt.samples import Placement
from ..progress import Tracker, untracked
from ..runs import Run, RunPlan, run_all

log = logging.getLogger(__name__)


def score_all(
    items: Sequence[Item], plan: RunPlan, *, jobs: int | None = 1, track: Tracker = untracked
) -> list[Run]:
    """Run each sensor alone, and the sensors of each trial together.

    Raises `InputError` if the plan withholds all that the sensors measure.
    """
    usable = [item for item in items if plan.perturbation.leaves_signal(item.recording.info)]
    if not usable:
        raise InputError("no signal is left to score", "Check --without against what these files hold.")
    if len(usable) < len(items):
        log.warning("Left out %d recordings that hold only what is withheld.", len(items) - len(usable))
    several = [item for item in together(usable) if len(_gait_sensors(item)) > 1]
    alone = [each for item in usable for each in _alone(item)]
    # With nothing but wrists, the detector's own refusal says why.
    return run_all([*several, *alone] or usable, plan, jobs=jobs, track=track)


def _gait_sensors(item: Item) -> list[int]:
    return [i for i, place in enumerate(item.recording.info.placements) if place is not Placement.WRIST]


def _alone(item: Item) -> Iterator[Item]:
    for index in _gait_sensors(item):
        single = len(item.recording.info.placements) == 1
        yield item if single else replace(item, recording=item.recording.of_sensors(index))
