"""Trains the general detector so that its thresholds are chosen on people new to the scoring network.

Each member of the ensemble leaves out a part of the training people, and scores that part.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...models.freeze.examples import Series
from ...models.freeze.general import fused
from ...models.freeze.manifest import Thresholds, Wearing
from ...models.freeze.training.general import MEMBERS, Ensemble, train_member
from ...models.freeze.training.loop import Advance
from ...replay.scoring.timeline import LabelLog, spans
from ...replay.scoring.trace import Trace
from ...rt.decide.episodes import EpisodeRule
from ...rt.errors import InputError
from .folds import Loaded, deal
from .thresholds import Scored, choose

RULE = EpisodeRule(threshold=0.5, release_share=0.35, start_windows=2, end_windows=6)


def train(
    recordings: Sequence[tuple[Loaded, list[Series]]], path: Path, steps: int, seed: int, advance: Advance
) -> Thresholds:
    parts = deal([loaded for loaded, _ in recordings], MEMBERS)
    if len(parts) < 2:
        remedy = "Give recordings of more people, or use `fogwatch calibrate` for one."
        raise InputError("training needs two people or more, besides those held out", remedy)
    members, traces = [], list[Scored]()
    for index, part in enumerate(parts):
        examples = [each for _, copies in recordings for each in copies if each.person not in part]
        member = train_member(
            examples,
            steps=steps,
            seed=seed * MEMBERS + index,
            advance=lambda share: advance(share / len(parts)),
        )
        members.append(member)
        for loaded, (plain, *_) in recordings:
            if plain.person in part:
                traces += _traces(Ensemble([member]), loaded, plain)
    Ensemble(members).save(path)
    return choose(traces)


def _traces(network: Ensemble, loaded: Loaded, plain: Series) -> Iterator[Scored]:
    item, block = loaded
    labels = LabelLog(item.recording.info.rate_hz)
    labels.add(block)
    timeline, logits = labels.timeline(), network.logits(plain)
    ways = [
        (Wearing.of([placement]), logits[:, [sensor]]) for sensor, placement in enumerate(plain.placements)
    ]
    for wearing, own in ways + [(Wearing.SEVERAL, logits)] * (len(ways) > 1):
        scores, none = fused(own), spans([])
        if not np.isnan(scores[plain.labels >= 0]).all():
            trace = Trace(
                labels=timeline, alerts=none, monitored=none, score_t=plain.t, scores=scores, rule=RULE
            )
            yield Scored(item.dataset, item.person, wearing, trace)
