"""From starting `fogwatch replay` to the first event that needed a sample."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...replay.readers.plain_csv import write_plain_csv
from ...replay.simulate.gait import simulate
from ...rt.errors import InputError
from ...rt.recording import Block, Recording
from .figures import FOGWATCH, Figure
from .wearer import rotation_dps


def measure(folder: Path, repeats: int, detector: str | None) -> Iterator[Figure]:
    walk = simulate(duration_s=5)
    chunk = walk.load().chunk
    block = Block(replace(chunk, gyro_dps=rotation_dps(chunk.acc_g)))
    write_plain_csv(Recording.of(replace(walk.info, gyro=True), block), folder / "walk.csv")
    command = [*FOGWATCH, "replay", str(folder / "walk.csv"), "--speed", "max", "--json"]
    command += ["--embedded-port", "0", "--placement", "ankle"]
    command += ["--detector", detector] if detector else []
    # An installed program has its bytecode. The first start makes it, whatever the environment says.
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }
    _once(command, environment)
    median_s = statistics.median(_once(command, environment) for _ in range(repeats))
    yield Figure("startup_s", "Start to the first decision, with the embedded broker", median_s, "s")


def _once(command: list[str], environment: dict[str, str]) -> float:
    began_s = time.monotonic()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        assert process.stdout
        decided_s = next((time.monotonic() for line in process.stdout if json.loads(line)["t"] > 0), None)
        _, complaint = process.communicate()
    if decided_s is None:
        raise InputError(
            f"the replay under measurement failed ({complaint.strip()})", "Put that right first."
        )
    return decided_s - began_s
