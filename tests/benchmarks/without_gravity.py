"""The freeze index with and without gravity: `python tests/benchmarks/without_gravity.py DAPHNET_FOLDER`.

Gravity is taken from the ankle's signal as simple phones take it, by subtracting a 0.3 Hz low-pass.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from scipy import signal

from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.rt.recording import Recording
from fogwatch.rt.samples import Placement

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.cli import fogwatch


def main(daphnet):
    for gravity in (True, False):
        with tempfile.TemporaryDirectory() as folder:
            for path in sorted(Path(daphnet).glob("S??R??.txt")):
                recording = open_recordings(str(path))[0].worn_at(Placement.ANKLE)
                block = recording.load()
                slow_g = signal.lfilter(*signal.butter(1, 0.3, fs=64), block.chunk.acc_g, axis=0)
                chunk = block.chunk if gravity else replace(block.chunk, acc_g=block.chunk.acc_g - slow_g)
                copy = Path(folder, f"{path.stem[:3]}_{path.stem[3:]}.csv")
                write_plain_csv(Recording.of(recording.info, replace(block, chunk=chunk)), copy)
                assert open_recordings(str(copy))[0].info.gravity == gravity
            done = fogwatch(
                "evaluate", folder, "--detector", "freeze-index", "--placement", "ankle", "--json"
            )
        pooled = json.loads(done.stdout)["groups"][0]["pooled"]
        print(
            "with" if gravity else "without",
            {key: pooled[key] for key in ("sensitivity", "specificity", "gm")},
        )


if __name__ == "__main__":
    main(sys.argv[1])
