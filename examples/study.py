"""A study from start to finish: one trial, agreement with the labels, the paper's table and its methods.

Run `make_study.py` first, or put your own recordings, `labels.csv` and `trials.csv` in the folder `study`.
"""

import pandas as pd

import fogwatch

# Look at one trial first. A DataFrame, a path and an array all work.
trial = fogwatch.detect(pd.read_csv("study/p3_walk2.csv"), placement="ankle")
print(trial)
print(trial.to_frame())
trial.plot().savefig("trial.png", dpi=80)

# How well do the episodes agree with the labels, on and off medication?
study = fogwatch.evaluate(
    "study", labels="study/labels.csv", placement="ankle", offline=True, by="medication"
)
print(study)
study.plot().savefig("agreement.png", dpi=150)

# The paper's table: a row for each person, and a column for each condition.
people = study.to_frame("people")
table = people.pivot(index="person", columns="medication", values="time_frozen_detected")
table.to_csv("time-frozen.csv")
print(table)
print(study.methods())
