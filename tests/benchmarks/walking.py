"""The accuracy of steps, cadence, turns and contexts on public recordings: the figures in docs/walking.md.

python tests/benchmarks/walking.py DATA_FOLDER [steps] [cadence] [turns] [freezes]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))

from fogwatch.models.walking.analysis import Gait
from fogwatch.models.walking.context import contexts
from fogwatch.replay.readers import open_recordings
from support.gait import active_s, events_of, measure, shank_strides_s, signal_of, typical

LOOKED_AT = {"routes": "S05", "up-and-go": "S08", "tdcsfog": "8"}
"""The rules were chosen on the people up to these. Those after them are held out."""


def walks(data, name, pattern="*.csv"):
    for path in sorted((data / name).glob(pattern)):
        if (person := path.name.split("__")[0]) > LOOKED_AT.get(name, ""):
            yield person, path, pd.read_csv(path)


def show(title, rows, columns):
    """The median of each person's walks, and how that is spread over people."""
    table = pd.DataFrame(rows, columns=["person", *columns])
    people = table.groupby("person").median()
    print(f"\n{title}: {len(table)} walks, {len(people)} people")
    print(people.agg(["median", "min", "max"]).round(2).to_string())
    print("median of all walks:", table[columns].median().round(2).to_dict())


def steps(data):
    rows = []
    for person, _, table in walks(data, "routes"):
        counts = [
            sum(bout["steps"] for bout in measure(*signal_of(table, "pocket", gyro=gyro))["bouts"])
            for gyro in (True, False)
        ]
        errors = 100 * (np.array(counts) / table.heel_strike.sum() - 1)
        rows.append((person, errors[0], *np.abs(errors)))
    show("Steps in a pocket, error in %", rows, ["signed", "absolute", "absolute without gyroscope"])
    print("within 3%:", np.mean([row[2] <= 3 for row in rows]).round(2))


def cadence(data):
    rows = []
    for person, path, table in walks(data, "stroke", "*back.csv"):
        strides_s, ankle = shank_strides_s(path), pd.read_csv(str(path).replace("back", "left-ankle"))
        regular_s = strides_s[np.abs(strides_s / np.median(strides_s) - 1) <= 0.3]
        views = signal_of(table, "back"), signal_of(ankle, "ankle"), signal_of(ankle, "ankle", gyro=False)
        found = [measure(*view)["bouts"] for view in views]
        errors = [abs(typical(bouts, "cadence_spm") - 120 / np.median(strides_s)) for bouts in found]
        cv = [typical(bouts, "stride_time_cv") - regular_s.std() / regular_s.mean() for bouts in found]
        rows.append((person, *errors, *100 * np.array(cv)))
    places = ["back", "ankle", "ankle, no gyroscope"]
    show("Cadence after a stroke, error", rows, [*places, *(f"CV points, {place}" for place in places)])

    rows = []
    for person, _, table in walks(data, "steps"):
        bouts, strikes_s = measure(*signal_of(table, "back"))["bouts"], table.time_s[table.heel_strike == 1]
        for _, own_s in strikes_s.groupby((strikes_s.diff() > 2.5).cumsum()):
            near = [b for b in bouts if b["start_s"] < own_s.max() and b["end_s"] > own_s.min()]
            if len(own_s) >= 6:
                rows.append((person, abs(typical(near, "cadence_spm") - 120 / own_s.diff(2).median())))
    show("Cadence of short indoor bouts at the back, error", rows, ["back"])


def turns(data):
    rows = []
    for person, _, table in walks(data, "up-and-go"):
        angles = [abs(turn["angle_deg"]) for turn in measure(*signal_of(table, "pocket")).get("turns", [])]
        large = [angle for angle in angles if angle > 90]
        rows.append((person, len(large) == 2, np.median(large or [np.nan])))
    show("Up and go", rows, ["two turns", "angle"])
    print("right count:", sum(row[1] for row in rows), "of", len(rows))

    hits, extra, found_count = [], 0, 0
    for _, _, table in walks(data, "routes"):
        found, marks = measure(*signal_of(table, "pocket")).get("turns", []), table[table.turn_deg != 0]
        near = np.array([marks.time_s.between(turn["start_s"] - 2, turn["end_s"] + 2) for turn in found])
        near = near.reshape(len(found), len(marks))
        hits += list(near.any(axis=0)[marks.turn_deg.abs() >= 90])
        extra, found_count = extra + (~near.any(axis=1)).sum(), found_count + len(found)
    print(
        f"Routes: {sum(hits)} of {len(hits)} corners found; {extra} of {found_count} turns are at no corner"
    )


def labelled_freezes(data):
    """Each recording's person, samples, and the kind of freeze at each sample."""
    people = pd.read_csv(data / "tdcsfog/tdcsfog_metadata.csv", dtype=str).set_index("Id").Subject
    for path in sorted(data.glob("tdcsfog/train/tdcsfog/*.csv")):
        flags = pd.read_csv(path, usecols=["StartHesitation", "Turn", "Walking"]).to_numpy()
        if flags.any() and people[path.stem] > LOOKED_AT["tdcsfog"]:
            yield (
                "tdcsfog",
                people[path.stem],
                path,
                np.array(["", "starting", "turning", "walking"])[
                    flags.any(axis=1) * (1 + flags.argmax(axis=1))
                ],
            )
    for path in sorted(data.glob("turning/IMU/*_[0-9].txt")):
        if (flags := pd.read_csv(path, sep="\t").iloc[:, -1].to_numpy()).any():
            yield "turning", path.name[:5], path, np.where(flags, "turning", "")


def freezes(data):
    rows, shares = [], []
    for name, person, path, kinds in labelled_freezes(data):
        (recording,) = open_recordings(str(path))
        events = events_of(recording.info, recording.load().chunk)
        edges = np.flatnonzero(np.diff(kinds != "", prepend=False, append=False)).reshape(-1, 2)
        found = contexts(edges / recording.info.rate_hz, tables := Gait().tables(events), active_s(events))
        rows += [
            (name, person, kinds[start], str(each)) for (start, _), each in zip(edges, found, strict=True)
        ]
        t_s, walking = np.arange(len(kinds)) / recording.info.rate_hz, np.zeros(len(kinds), bool)
        for bout in tables["bouts"]:
            walking |= (t_s > bout["start_s"]) & (t_s < bout["end_s"])
        shares.append((person, name, walking[kinds != ""].sum(), (kinds != "").sum()))
    people = (
        pd.DataFrame(shares, columns=["person", "set", "in_bout", "frozen"]).groupby(["set", "person"]).sum()
    )
    print("\nShare of labelled freezing that lies in a bout")
    print((people.in_bout / people.frozen).groupby("set").describe().round(2).to_string())
    for name, own in pd.DataFrame(rows, columns=["set", "person", "label", "found"]).groupby("set"):
        print(f"\nContext of {name}'s labelled freezes, {own.person.nunique()} people")
        print(pd.crosstab(own.label, own.found).to_string())


if __name__ == "__main__":
    for part in sys.argv[2:] or ["steps", "cadence", "turns", "freezes"]:
        globals()[part](Path(sys.argv[1]))
