"""Writes a simulated study into the folder `study`, for the other examples. It says nothing about accuracy.

Six people walk once on and once off medication. As in most laboratories, the recordings hold no labels:
`labels.csv` has a row for each freeze, and `trials.csv` one for each trial.
"""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import Activity, simulate  # the simulator is not public, and may change
from fogwatch.rt.recording import Recording

folder = Path("study")
folder.mkdir()
rng = np.random.default_rng(0)
labels, trials = [], []

for person, (walk, medication) in itertools.product(range(1, 7), [(1, "on"), (2, "off")]):
    name, script = f"p{person}_walk{walk}.csv", [(Activity.STANDING, 4.0)]
    for _ in range(2 if medication == "on" else 3):
        script += [(Activity.WALKING, rng.uniform(8, 14)), (Activity.TURNING, 2.0)]
        start_s, length_s = sum(seconds for _, seconds in script), walk + person * rng.uniform(0.7, 1.5)
        script.append((Activity.FREEZING, length_s))
        labels.append({"file": name, "start_s": start_s, "end_s": start_s + length_s})
    recording = simulate([*script, (Activity.WALKING, 10.0)], seed=10 * person + walk, rate_hz=50)
    write_plain_csv(Recording.of(recording.info, replace(recording.load(), freeze=None)), folder / name)
    trials.append({"file": name, "medication": medication})

pd.DataFrame(labels).round(2).to_csv(folder / "labels.csv", index=False)
pd.DataFrame(trials).to_csv(folder / "trials.csv", index=False)
print(f"Wrote {len(trials)} simulated trials to {folder}")
