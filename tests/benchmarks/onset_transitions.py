"""Onsets in the HAPT recordings: `python tests/benchmarks/onset_transitions.py $FOGWATCH_DATA/transitions`.

A transition is found if an onset lies between 1 s before its label begins and the label's end. An onset
located inside a span of sitting, standing or lying is false. The labels' edges are rough, so these are
counted with 0, 1 and 2 s taken off each end of each span.
"""

import itertools
from collections import Counter
from pathlib import Path

import click
import numpy as np

from fogwatch.models.onset import OnsetDetector
from fogwatch.models.onset.sustained import THRESHOLD_G
from fogwatch.rt.samples import Chunk, StreamInfo

RATE_HZ = 50
MARGINS_S = (0, 1, 2)
POSTURES = {4: "sitting", 5: "standing", 6: "lying"}
TRANSITIONS = dict(
    enumerate(["stand to sit", "sit to stand", "sit to lie", "lie to sit", "stand to lie", "lie to stand"], 7)
)


def findings(acc_g, threshold_g, go_s=()):
    detector = OnsetDetector(StreamInfo(name="waist", rate_hz=RATE_HZ), threshold_g=threshold_g)
    chunk = Chunk(np.arange(len(acc_g)) / RATE_HZ, acc_g[:, None], go_s=tuple(go_s))
    return detector.push(chunk) + detector.interrupt()


def measure(folder, threshold_g=THRESHOLD_G, people=range(1, 31)):
    labels = np.loadtxt(folder / "RawData" / "labels.txt", dtype=int)
    found, spans, false, minutes, idle = Counter(), Counter(), Counter(), Counter(), Counter()
    for session, person in np.unique(labels[np.isin(labels[:, 1], people), :2], axis=0):
        acc_g = np.loadtxt(folder / "RawData" / f"acc_exp{session:02d}_user{person:02d}.txt")
        onsets_s = np.array([finding.details["onset_t"] for finding in findings(acc_g, threshold_g)])
        go_s = []
        for *_, activity, first, last in labels[labels[:, 0] == session]:
            start_s, end_s = (first - 1) / RATE_HZ, last / RATE_HZ
            if name := TRANSITIONS.get(activity):
                spans[name] += 1
                found[name] += bool(((start_s - 1 <= onsets_s) & (onsets_s < end_s)).any())
            elif name := POSTURES.get(activity):
                for key in itertools.product((name, "all"), MARGINS_S):
                    after_s, until_s = start_s + key[1], end_s - key[1]
                    minutes[key] += max(until_s - after_s, 0) / 60
                    false[key] += int(((after_s <= onsets_s) & (onsets_s < until_s)).sum())
                false["late"] += int(((max(end_s - 2, start_s) <= onsets_s) & (onsets_s < end_s)).sum())
                go_s += list(np.arange(start_s + 3, end_s - 5, 5))
        idle.update(f.details["outcome"] for f in findings(acc_g, threshold_g, go_s) if f.type == "trial")
    return found, spans, false, minutes, idle


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--threshold", "threshold_g", default=THRESHOLD_G, show_default=True)
@click.option("--people", nargs=2, default=(1, 30), show_default=True, help="The first and the last.")
def main(folder, threshold_g, people):
    found, spans, false, minutes, idle = measure(folder, threshold_g, range(people[0], people[1] + 1))
    for name in TRANSITIONS.values():
        print(f"{name:14}{found[name]:4} of {spans[name]:3} found")
    print(f"{'all':14}{found.total():4} of {spans.total():3} found ({found.total() / spans.total():.1%})")
    for key in itertools.product([*POSTURES.values(), "all"], MARGINS_S):
        rate = false[key] / minutes[key]
        print(f"{key[0]:9} less {key[1]} s: {false[key]:4} false in {minutes[key]:5.1f} min, {rate:.2f}/min")
    print(f"{false['late']} of the {false['all', 0]} lie in the last 2 s of their span")
    print(f"{idle.total()} go signals put into those spans, which nobody heard:", dict(idle))


if __name__ == "__main__":
    main()
