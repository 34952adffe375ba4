"""What teaching gains for each person of the public sets, and how quiet their model is in daily life.

python tests/benchmarks/teaching.py $FOGWATCH_DATA [--minutes 1 2 5 10] [--draws 2] [--exact]

A person's first ten minutes, or the first half of a shorter record, hold the lesson. The rest is the test,
which runs through the live pipeline with the model that was trained without them. A person counts if both
parts hold 5 s of freezing and 5 s without.
"""

import argparse
import csv
import logging
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from fogwatch.lab.analysis import Plan, analyse, analyse_with
from fogwatch.lab.settings import Detection
from fogwatch.lab.teaching import teach
from fogwatch.lab.trials import Selection, Trial, labelled_files, labelled_trials
from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.catalogue import has_seen, unseen_by
from fogwatch.replay.scoring.figures import figures, pooled
from fogwatch.rt.files import write_versioned
from fogwatch.rt.recording import Recording
from support.lessons import by_button, part

PATIENTS = {"daphnet": "ankle", "tdcsfog": None, "turning": None, "fogstar": None}
LIFE = ["daily", "stroke", "pocket", "elderly", "routes", "up-and-go", "thigh"]


def people(data):
    """Each person's recordings, in memory and in the order of their visits."""
    with (data / "tdcsfog/tdcsfog_metadata.csv").open() as sheet:
        visits = {
            row["Id"]: (int(row["Visit"]), row["Medication"], row["Test"]) for row in csv.DictReader(sheet)
        }
    for dataset, placement in PATIENTS.items():
        trials = defaultdict(list)
        for trial in labelled_trials(Selection.of(data / dataset, placement=placement)):
            trials[trial.person].append(trial)
        for person, own in trials.items():
            own.sort(key=lambda trial: (visits.get(Path(trial.name).stem, ()), trial.name))
            yield dataset, person, [Recording.of(each.info, each.recording.load()) for each in own]


def labelled_s(recording, label=None):
    labels = recording.load().freeze
    return (labels >= 0 if label is None else labels == label).sum() / recording.info.rate_hz


def split(recordings, at_s, slack_s=0):
    """Before and after so much labelled time. A cut within `slack_s` of a trial's end moves there."""
    ends_s = np.cumsum([labelled_s(each) for each in recordings])
    nearest = int(np.abs(ends_s - at_s).argmin())
    if at_s >= ends_s[-1] or (abs(ends_s[nearest] - at_s) <= slack_s and nearest + 1 < len(recordings)):
        return recordings[: nearest + 1], recordings[nearest + 1 :]
    index = int(ends_s.searchsorted(at_s, side="right"))
    cut, labels = recordings[index], recordings[index].load().freeze
    left_s = at_s - (ends_s[index] - labelled_s(cut))
    sample = max(int(np.cumsum(labels >= 0).searchsorted(left_s * cut.info.rate_hz)), 1)
    return [*recordings[:index], part(cut, 0, sample)], [
        part(cut, sample, len(labels)),
        *recordings[index + 1 :],
    ]


def scored(recordings, model, calibration):
    def tally(each):
        detector = load_detector(model, each.info, calibration=calibration)
        return analyse_with(each, detector).tally(chance=False)

    return pooled(map(tally, recordings))


def time_frozen_error(recordings, model, calibration):
    """Offline, as a share of the labelled time."""
    with TemporaryDirectory() as folder:
        if calibration:
            write_versioned(calibration, Path(folder, "calibration.json"))
        detection = Detection.of(model, calibration=calibration and Path(folder, "calibration.json"))
        plan = Plan(detection=detection, offline=True)
        counts = pooled(analyse(Trial.in_memory(each), plan).tally(chance=False) for each in recordings)
    return abs(figures(counts)["time_frozen_bias"])


def daily_life(trials, like, model, minutes, rng):
    """Recordings from the same part of the body, of people unknown to the model, given out as from `like`."""
    place, total_s = like.placements[0], 0
    for index in rng.permutation(len(trials)):
        trial = trials[index]
        fits = (trial.sensors == "back") == (place == "back") and (trial.info.gyro or like.acc)
        if fits and total_s < 60 * minutes and not has_seen(model, trial.dataset, trial.person):
            total_s += trial.recording.duration_s
            info = replace(trial.info, placements=(place,), acc=like.acc, gyro=like.gyro and trial.info.gyro)
            yield replace(trial.recording, info=info)


def main(data, minutes, draws, exact, life_minutes):
    rng, rows, in_life = np.random.default_rng(0), defaultdict(list), defaultdict(list)
    errors = []
    life = labelled_files(Selection.of([data / name for name in LIFE])) if life_minutes else []
    for dataset, person, recordings in people(data):
        first, later = split(recordings, min(600, sum(map(labelled_s, recordings)) / 2), slack_s=80)
        if (
            min(sum(labelled_s(each, label) for each in own) for own in (first, later) for label in (0, 1))
            < 5
        ):
            continue
        model = unseen_by(None, dataset, person)
        untaught = scored(later, model, None)
        for draw in range(draws):
            lesson = first if exact else [by_button(each, rng) for each in first]
            rows[0].append((dataset, figures(untaught), False))
            for length in minutes:
                made = teach(split(lesson, 60 * length)[0], Detection.of(model)).calibration
                got = scored(later, model, made) if made else untaught
                rows[length].append((dataset, figures(got), bool(made)))
                if made and (length, draw) == (5, 0):
                    errors.append([time_frozen_error(later, model, each) for each in (None, made)])
                if made and life and (length, draw) == (5, 0):
                    met = list(daily_life(life, later[0].info, model, life_minutes, rng))
                    in_life[dataset].append(scored(met, model, made))
    report(rows, in_life)
    print("Offline time frozen, mean error before and after 5 minutes:", np.mean(errors, axis=0).round(3))


def report(rows, in_life):
    print("Medians over people and draws. Gained and lost count those whose GM moved by over 0.05.")
    print("| Lesson | Rounds | Taught | Sens. | Spec. | GM | Mean GM | Gained | Lost |")
    for name in ("all", *PATIENTS):
        before = np.array([got["gm"] for dataset, got, _ in rows[0] if name in ("all", dataset)])
        for length, everyone in rows.items():
            own = [row for row in everyone if name in ("all", row[0])]
            values = np.array(
                [[got[key] for key in ("sensitivity", "specificity", "gm")] for _, got, _ in own]
            )
            gain = values[:, 2] - before
            shares = [f"{value:.3f}" for value in (*np.median(values, axis=0), values[:, 2].mean())]
            cells = len(own), sum(row[2] for row in own), *shares, (gain > 0.05).sum(), (gain < -0.05).sum()
            print(f"| {name}, {length:g} min", *cells, "", sep=" | ")
    for name, tallies in [("all", [each for own in in_life.values() for each in own]), *in_life.items()]:
        if rates := [figures(each)["false_alerts_per_hour"] for each in tallies]:
            whole = figures(pooled(tallies))
            print(
                f"Daily life, {len(rates)} models of {name}: {np.median(rates):.1f} false alerts an hour "
                f"typically, {whole['false_alerts_per_hour']:.1f} pooled, {max(rates):.0f} at worst; "
                f"specificity {whole['specificity']:.3f}"
            )


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # each sensor whose rotation is left out would be named
    parser = argparse.ArgumentParser()
    parser.add_argument("data", type=Path)
    parser.add_argument("--minutes", type=float, nargs="+", default=[1, 2, 5, 10])
    parser.add_argument("--draws", type=int, default=2, help="How often each person's button is simulated.")
    parser.add_argument("--exact", action="store_true")
    parser.add_argument("--life-minutes", type=float, default=60)
    main(**vars(parser.parse_args()))
