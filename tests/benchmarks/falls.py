"""Falls caught and false alarms, through the live pipeline. It prints the tables of docs/falls.md.

FOGWATCH_DATA=… python tests/benchmarks/falls.py

It also fits `WEIGHTS` again, on the sets whose terms allow it, and prints them.
"""

import os
import sys
import time
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

sys.path.insert(0, str(Path(__file__).parent.parent))

from fogwatch.models.falls.impact import WEIGHTS, Impact
from fogwatch.models.falls.live import FallAnalysis
from fogwatch.replay.perturb import Perturbation
from fogwatch.replay.readers import Hints, open_recordings
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, StreamInfo
from support import falling, shaking

DATA = Path(os.environ["FOGWATCH_DATA"])
WITHOUT_FALLS = {
    "daphnet": "**/S*.txt",
    "tdcsfog": "train/tdcsfog/*.csv",
    "turning": "IMU/*.txt",
    **dict.fromkeys(["daily", "stroke", "pocket", "routes", "up-and-go", "thigh"], "*__*.csv"),
    "elderly": "*__*.csv",
    "steps": "*__*.csv",
    "transitions": "RawData/acc_*.txt",
}
NOT_FITTED = ("elderly", "steps", "transitions")
SENSORS = ("as recorded", "clipped at 2 g", "at 25 Hz")
FOLDS = 4
FALL_WEIGHT = 2.0
"""In the fit, a missed fall costs as much as this many false alarms."""


class Trial(NamedTuple):
    person: str
    fell: bool
    info: StreamInfo
    chunk: Chunk


class Outcome(NamedTuple):
    person: str
    fell: bool
    hours: float
    delays_s: list[float]
    """From the impact to each `fall` event."""
    impacts: list[Impact]
    """All that were measured, whatever was decided."""


def watch(trial, weights=WEIGHTS):
    impacts = []

    def is_fall(impact):
        impacts.append(impact)
        return impact.is_fall(weights)

    pipeline = Pipeline(trial.info, None, analyses=[FallAnalysis([0], is_fall=is_fall)])
    events = pipeline.push(trial.chunk).events + pipeline.stop().events
    assert not [event for event in events if event.details.get("alarm") == "analysis"]
    delays_s = [event.t - event.details["impact_t"] for event in events if event.type == "fall"]
    return Outcome(trial.person, trial.fell, len(trial.chunk) / trial.info.rate_hz / 3600, delays_s, impacts)


def trials(name, pattern="*__*.csv", sensor=SENSORS[0]):
    """Each sensor of each file is a trial of its own."""
    for path in sorted((DATA / name).glob(pattern)):
        if name == "transitions":
            acc_g = np.loadtxt(path)
            yield Trial(
                "", False, StreamInfo(name=name, rate_hz=50), Chunk(np.arange(len(acc_g)) / 50, acc_g)
            )
            continue
        [recording] = open_recordings(path, Hints())
        recording = Perturbation(rate_hz=25)(recording) if sensor == "at 25 Hz" else recording
        chunk, range_g = recording.load().chunk, 2 if sensor == "clipped at 2 g" else np.inf
        for index, placement in enumerate(recording.info.placements):
            info = replace(recording.info, placements=(placement,), gyro=False)
            one = Chunk(chunk.t_s, chunk.acc_g[:, index].clip(-range_g, range_g))
            yield Trial(path.name.split("__")[0], "__fall-" in path.name, info, one)


def fit(acted, ordinary):
    """One example for each acted trial, and for each 5 s of ordinary life: the impact most like a fall."""
    groups = [(each.impacts, each.fell, (FALL_WEIGHT if each.fell else 1) / len(SENSORS)) for each in acted]
    for each in ordinary:
        spans = {impact.t // 5 for impact in each.impacts}
        groups += [([i for i in each.impacts if i.t // 5 == span], False, 1.0) for span in spans]
    impacts, fell, costs = zip(*(group for group in groups if group[0]), strict=True)
    weights = np.array([0, 1, 0, 0, 0, 0])
    for _ in range(2):
        terms = np.array([max((i.terms for i in each), key=partial(np.dot, weights)) for each in impacts])
        model = LogisticRegression(C=3).fit(terms[:, :-1], fell, sample_weight=costs)
        weights = np.append(model.coef_, model.intercept_).round(1)
    return tuple(weights.tolist())


def row(label, outcomes):
    def share(group):
        return sum(bool(each.delays_s) for each in group) / len(group)

    falls, others = ([each for each in outcomes if each.fell is fell] for fell in (True, False))
    people = [
        share([each for each in falls if each.person == who]) for who in {each.person for each in falls}
    ]
    caught, false = (f"{share(g):.1%} ({share(g) * len(g):.0f} of {len(g)})" for g in (falls, others))
    print(f"| {label} | {np.median(people):.0%} | {min(people):.0%} | {caught} | {false} |", flush=True)


def without_falls():
    print("| Set | Hours of one sensor | False alarms |\n|---|---|---|")
    sets = {name: [watch(each) for each in trials(name, pattern)] for name, pattern in WITHOUT_FALLS.items()}
    for name, outcomes in (sets | {"all": [each for group in sets.values() for each in group]}).items():
        hours, alarms = sum(each.hours for each in outcomes), sum(len(each.delays_s) for each in outcomes)
        print(f"| {name} | {hours:.1f} | {alarms} |", flush=True)
    return [each for name, outcomes in sets.items() if name not in NOT_FITTED for each in outcomes]


def acted_falls(ordinary):
    sets = {
        (name, s): list(trials(f"falls-{name}", sensor=s)) for name in ("pocket", "waist") for s in SENSORS
    }
    shipped = {key: [watch(trial) for trial in each] for key, each in sets.items()}

    def fitted_on(name, without=()):
        return fit([o for s in SENSORS for o in shipped[name, s] if o.person not in without], ordinary)

    people = sorted({trial.person for trial in sets["pocket", SENSORS[0]]})
    folds = [people[first::FOLDS] for first in range(FOLDS)]
    held_out = {
        person: weights for fold in folds for weights in [fitted_on("pocket", fold)] for person in fold
    }
    print(
        "\n| Trials | Typical person | Worst person | All falls | Other trials false |\n" + "|---" * 5 + "|"
    )
    for sensor in SENSORS:
        row(f"Waist, {sensor}", shipped["waist", sensor])
    for sensor in SENSORS:
        row(f"Pocket, {sensor}", [watch(trial, held_out[trial.person]) for trial in sets["pocket", sensor]])
    row(
        "Pocket, fitted on the waist",
        list(map(partial(watch, weights=fitted_on("waist")), sets["pocket", SENSORS[0]])),
    )
    delays_s = [delay_s for outcomes in shipped.values() for each in outcomes for delay_s in each.delays_s]
    print(f"\nFrom impact to event: median {np.median(delays_s):.1f} s, longest {max(delays_s):.1f} s")
    print(f"Weights: fitted {fitted_on('pocket')}, shipped {WEIGHTS}")


def made_up():
    def count(chunks):
        info = StreamInfo(name="made up", rate_hz=100)
        return (
            f"{sum(bool(watch(Trial('', False, info, each)).delays_s) for each in chunks)} of {len(chunks)}"
        )

    print("Taken off:", count([replace(shaking.taken_off(seed), gyro_dps=None) for seed in range(100)]))
    for spin_g, landing_s in product((0.05, 0.5), (0.025, 0.1)):
        drop = partial(falling.dropped, 8, spin_g=spin_g, landing_s=landing_s)
        chunks = [falling.chunk_of(falling.standing(5), drop(m)) for m in np.linspace(0.5, 1.5, 20)]
        print(f"Dropped, spinning at {spin_g} g, landing in {landing_s} s:", count(chunks))


def cost():
    """The analysis alone, given a walker's samples as the live gateway gives them."""
    chunk, calls = falling.chunk_of(falling.walking(600)), []

    class Recorded(FallAnalysis):
        def push(self, chunk):
            return calls.append((FallAnalysis.push, chunk)) or []

        def step(self, hop):
            return calls.append((FallAnalysis.step, hop)) or []

    pipeline = Pipeline(StreamInfo(name="made up", rate_hz=100), None, analyses=[Recorded([0])])
    for start in range(0, len(chunk), 20):
        pipeline.push(chunk.slice(start, start + 20))
    analysis, began_s = FallAnalysis([0]), time.process_time()
    for call, argument in calls:
        call(analysis, argument)
    print(f"Cost: {(time.process_time() - began_s) / 600 * 1e6:.0f} µs for each second of walking")


if __name__ == "__main__":
    acted_falls(without_falls())
    made_up()
    cost()
