"""How quiet a detector is on made-up tremor, vehicles and handling, which it was not trained on.

python tests/benchmarks/ordinary_life.py [DETECTOR]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from fogwatch.rt.samples import StreamInfo
from support import shaking
from support.signals import of_type, run

SEEDS = range(100, 110)
DURATION_S = 180


def alerts(info, chunk, detector):
    chunk = chunk if info.gyro else replace(chunk, gyro_dps=None)
    events = of_type(run(info, chunk, detector=detector)[0], "freeze_start", "freeze_end")
    return np.reshape([event["t"] for event in events], (-1, 2))


def main(detector=None):
    print(
        "| Worn | Gyroscope | Tremor: alert on | Vehicle: alert on | Taken off: alerts |\n" + "|---" * 5 + "|"
    )
    for placement, gyro in (("ankle", True), ("ankle", False), ("back", False)):
        info = StreamInfo(name="made up", rate_hz=shaking.RATE_HZ, placements=placement, gyro=gyro)
        on = [
            np.mean([np.diff(alerts(info, make(DURATION_S, seed), detector)).sum() for seed in SEEDS])
            / DURATION_S
            for make in (shaking.seated_tremor, shaking.vehicle)
        ]
        taken_off = sum(len(alerts(info, shaking.taken_off(seed), detector)) > 0 for seed in SEEDS)
        print(
            f"| {placement} | {gyro} | {on[0]:.1%} | {on[1]:.1%} | {taken_off} of {len(SEEDS)} |", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
