"""Calibrations for a simulated ward."""

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...replay.readers.plain_csv import write_plain_csv
from ...replay.simulate.gait import simulate
from ...rt.errors import InputError
from ...rt.recording import Recording
from .figures import FOGWATCH
from .wearer import ROUND, rotation_dps


def write_calibrations(folder: Path, patients: Sequence[str], detector: str | None) -> None:
    """Write `PATIENT.json` for each. One is learnt and then copied: the gateway loads each file by itself."""
    walk = simulate(ROUND * 20)
    block = walk.load()
    block = replace(block, chunk=replace(block.chunk, gyro_dps=rotation_dps(block.chunk.acc_g)))
    write_plain_csv(Recording.of(replace(walk.info, gyro=True), block), labelled := folder / "labelled.csv")
    command = [
        *FOGWATCH,
        "calibrate",
        str(labelled),
        "--placement",
        "ankle",
        "-o",
        str(folder / "learnt.json"),
    ]
    done = subprocess.run(
        command + (["--detector", detector] if detector else []), capture_output=True, text=True
    )
    if done.returncode:
        raise InputError(f"`fogwatch calibrate` failed ({done.stderr.strip()})", "Put that right first.")
    for patient in patients:
        shutil.copy(folder / "learnt.json", folder / f"{patient}.json")
