"""What a calibration gains on recordings that it did not see, with the person held out of training.

    python tests/benchmarks/calibration_gain.py DATA_FOLDER [MODEL_FOLDER]

For each person with several recordings, the first ones that hold enough walking make the calibration and the
rest are scored; then the same from the other end. `walking` sees only the first two minutes of movement that
are labelled as no freeze, which stand in for a walk under a clinician's eye.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from fogwatch.lab.calibrate import calibrate
from fogwatch.lab.trials import Selection, labelled_files
from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.catalogue import unseen_by
from fogwatch.replay.scoring.figures import auc, figures, pooled
from fogwatch.replay.scoring.trace import trace
from fogwatch.rt.errors import InputError
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, Placement

CASES = [
    ("daphnet", "ankle"),
    ("daphnet", "thigh"),
    ("daphnet", "back"),
    ("tdcsfog", "back"),
]


def first_walk(recordings):
    left_s, walks = 120.0, []
    for recording in recordings:
        block, rate_hz = recording.load(), recording.info.rate_hz
        shaking = np.convolve(
            abs(np.linalg.norm(block.chunk.acc_g[:, 0], axis=1) - 1), np.ones(64) / 64, "same"
        )
        walked_s = np.cumsum((block.freeze == 0) & (shaking > 0.04)) / rate_hz
        kept = (block.freeze == 0) & (walked_s < left_s)
        if kept.any():
            walks.append(
                Recording.of(recording.info, Block(Chunk(block.chunk.t_s[kept], block.chunk.acc_g[kept])))
            )
        left_s -= walked_s[-1]
    return walks


def calibrations(recordings, model):
    for count in range(1, len(recordings)):
        try:
            walking = calibrate(first_walk(recordings[:count]), model)
        except InputError:
            continue
        labelled = calibrate(recordings[:count], model)
        return {"none": None, "walking": walking, "labelled": labelled}, recordings[count:]
    return {}, []


def main(data, model=None):
    print("| Data | People | Calibration | Sens. | Spec. | GM | AUC |\n" + "|---" * 7 + "|")
    for dataset, placement in CASES:
        people, traces, used = defaultdict(list), defaultdict(list), set()
        for item in labelled_files(Selection.of(Path(data, dataset))):
            worn = item.recording.worn_at(Placement(placement))
            people[item.person].append(Recording.of(worn.info, worn.load()))
        for person, recordings in people.items():
            fold = unseen_by(model, dataset, person)
            for order in (recordings, recordings[::-1]):
                made, rest = calibrations(order, fold)
                for name, calibration in made.items():
                    for each in rest:
                        detector = load_detector(fold, each.info, calibration=calibration)
                        if (
                            (got := trace(each, Pipeline(each.info, detector)))
                            .tally(chance=False)
                            .monitored_s
                        ):
                            traces[name].append(got)
                            used.add(person)
        for name, own in traces.items():
            got = figures(pooled(each.tally(chance=False) for each in own))
            cells = f"{got['sensitivity']:.2f} | {got['specificity']:.2f} | {got['gm']:.3f} | {auc(own):.3f}"
            print(f"| {dataset}, {placement} | {len(used)} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
