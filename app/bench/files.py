"""Whole files, reading included: a Daphnet file with the BiLSTM, and a day through `fogwatch detect`."""

import json
import math
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from ...replay.readers import open_recordings
from ...replay.simulate.gait import simulate
from ...rt.errors import InputError
from ...rt.signal.windows import HOP_S
from ..config.detection import Detection
from .figures import FOGWATCH, Figure, cpu_s
from .offline import replay, usual_window_s
from .wearer import RATE_HZ, rotation_dps

_DAPHNET_HZ = 64.0
_DAPHNET_S = 1200.0
_BLOCK_S = 600
_TURNS = 3


def daphnet(folder: Path, path: Path | None, each_s: float) -> Iterator[Figure]:
    """Without a `path`, a simulated file in Daphnet's format."""
    if path is None:
        chunk = simulate(duration_s=_DAPHNET_S, rate_hz=_DAPHNET_HZ).load().chunk
        columns = [1000 * chunk.t_s, *[1000 * chunk.acc_g[:, 0]] * 3, np.ones(len(chunk))]
        np.savetxt(path := folder / "S01R01.txt", np.column_stack(columns), fmt="%d")
    first = open_recordings(str(path))[0]
    if len(first.info.placements) != 3 or path.suffix != ".txt":
        raise InputError("this is not a Daphnet file", "Give one such as S02R01.txt, or leave it out.", path)
    chunk = first.load().chunk
    signal_s = len(chunk) / first.info.rate_hz
    ours_s, windows_s = math.inf, []
    for _ in range(_TURNS):  # a shared machine's speed wanders, so the two sides take turns
        took_s = cpu_s(lambda: replay(open_recordings(str(path))[0], Detection(detector="bilstm")), each_s)
        ours_s = min(ours_s, took_s)
        windows_s.append(usual_window_s(chunk.acc_g.reshape(len(chunk), -1), first.info.rate_hz, each_s))
    title = "Daphnet file with the BiLSTM, reading included"
    yield Figure("daphnet.replay_speed", f"{title}: replay", signal_s / ours_s, "× real time")
    window_s = min(filter(None, windows_s), default=None)
    ratio = window_s and (cpu_s(partial(np.loadtxt, path), 0) + window_s * signal_s / HOP_S) / ours_s
    unit = "× as fast" if ratio else "install the extra `train`"
    yield Figure("daphnet.against_usual_loop", f"{title}: against the usual loop", ratio, unit)


def day(folder: Path, hours: float, detector: str | None) -> Iterator[Figure]:
    path, peak_mb = folder / "day.csv", 0.0
    _write(path, math.ceil(3600 * hours))
    command = [*FOGWATCH, "detect", str(path), "--placement", "ankle", "--json"]
    command += ["--detector", detector] if detector else []
    with (folder / "day.json").open("w") as printed:
        began_s = time.monotonic()
        with subprocess.Popen(command, stdout=printed) as process, suppress(psutil.Error):
            watched = psutil.Process(process.pid)
            while process.poll() is None:
                peak_mb = max(peak_mb, watched.memory_info().rss / 1e6)
                time.sleep(0.01)
        took_s = time.monotonic() - began_s
    path.unlink()
    if process.returncode:
        raise InputError("`fogwatch detect` failed", "See its message above.")
    title = f"`detect` on {hours:g} h of CSV at 100 Hz"
    yield Figure("detect.time_s", f"{title}: time", took_s, "s")
    yield Figure("detect.memory_mb", f"{title}: most memory", peak_mb, "MB")
    episodes = json.loads((folder / "day.json").read_text())["episodes"]
    yield Figure("detect.episodes", f"{title}: episodes found", len(episodes), "")


def _write(path: Path, seconds: int) -> None:
    """Ten minutes over and over. Only the whole seconds of the times differ, so each is formatted once."""
    acc_g = simulate(duration_s=_BLOCK_S).load().chunk.acc_g
    values = np.concatenate([acc_g, rotation_dps(acc_g)], axis=2).reshape(_BLOCK_S, int(RATE_HZ), 6)
    row = "@.{:02d},{:.4f},{:.4f},{:.4f},{:.2f},{:.2f},{:.2f}\n"
    texts = ["".join(row.format(i, *each) for i, each in enumerate(second)) for second in values.tolist()]
    with path.open("w") as file:
        file.write("time_s,acc_x_g,acc_y_g,acc_z_g,gyro_x_dps,gyro_y_dps,gyro_z_dps\n")
        file.writelines(texts[second % _BLOCK_S].replace("@", str(second)) for second in range(seconds))
