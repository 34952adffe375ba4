"""fogwatch's own table, for any sensor. It is read like any other table."""

import os
from pathlib import Path
from typing import TextIO

import numpy as np

from ...rt.errors import InputError
from ...rt.files import staged
from ...rt.recording import UNLABELLED, Recording

ACC_COLUMNS = ["acc_x_g", "acc_y_g", "acc_z_g"]
GYRO_COLUMNS = ["gyro_x_dps", "gyro_y_dps", "gyro_z_dps"]


def write_plain_csv(recording: Recording, path: str | os.PathLike[str]) -> None:
    """Write one sensor. `path` is replaced only once the whole recording has been read."""
    if len(recording.info.placements) > 1:
        places = dict.fromkeys(filter(None, recording.info.placements))
        remedy = f"--placement: {', '.join(places)}" if len(places) > 1 else "--stream NAME"
        cause = "it has several sensors, and plain CSV holds one"
        raise InputError(cause, f"Pick one with {remedy}.", recording.info.name)
    # A first pass finds out whether the cue column is needed, and any fault before a byte is written.
    cued = sum(len(block.chunk.go_s) for block in recording.blocks()) > 0
    path = Path(path)
    with staged(path) as folder, (folder / path.name).open("w", encoding="ascii", newline="") as file:
        _write(recording, file, cued=cued)


def _write(recording: Recording, file: TextIO, *, cued: bool) -> None:
    acc, gyro, labelled = recording.info.acc, recording.info.gyro, recording.labelled
    motion = ACC_COLUMNS * acc + GYRO_COLUMNS * gyro
    file.write(",".join(["time_s", *motion] + ["freeze"] * labelled + ["cue"] * cued) + "\n")
    line = ",".join(["%r"] + ["%.9g"] * len(motion) + ["%s"] * (labelled + cued)) + "\n"
    go_s: list[float] = []
    for block in recording.blocks():
        chunk = block.chunk
        go_s += chunk.go_s
        if not len(chunk):
            continue
        columns = [chunk.t_s.round(9), *(chunk.acc_g[:, 0].T if acc else [])]
        if gyro:
            gyro_dps = np.full(chunk.acc_g.shape, np.nan) if chunk.gyro_dps is None else chunk.gyro_dps
            columns += list(gyro_dps[:, 0].T)
        if labelled:
            labels = np.full(len(chunk), UNLABELLED) if block.freeze is None else block.freeze
            columns.append(np.array(["0", "1", ""])[labels])
        if cued:
            columns.append(np.isin(np.arange(len(chunk)), chunk.t_s.searchsorted(go_s)).astype(int))
            go_s = [later_s for later_s in go_s if later_s > chunk.t_s[-1]]
        file.writelines(line % row for row in zip(*(column.tolist() for column in columns), strict=True))
