"""From starting `fogwatch replay` to the first event that needed a sample."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from ...replay.readers.plain_csv import write_plain_csv
from ...replay.simulate.gait import simulate
from ...rt.errors import InputError
from .figures import Figure


def measure(folder: Path, repeats: int, detector: str | None) -> Iterator[Figure]:
    write_plain_csv(simulate(duration_s=5), folder / "walk.csv")
    command = [
        sys.executable,
        "-c",
        "from fogwatch.app.cli import main; main()",
        "replay",
        str(folder / "walk.csv"),
    ]
    command += ["--speed", "max", "--json", "--embedded-port", "0", "--placement", "ankle"]
    command += ["--detector", detector] if detector else []
    median_s = statistics.median(_once(command) for _ in range(repeats))
    yield Figure("startup_s", "Start to the first decision, with the embedded broker", median_s, "s")


def _once(command: list[str]) -> float:
    began_s = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout
        decided_s = next((time.monotonic() for line in process.stdout if json.loads(line)["t"] > 0), None)
        _, complaint = process.communicate()
    if decided_s is None:
        raise InputError(
            f"the replay under measurement failed ({complaint.strip()})", "Put that right first."
        )
    return decided_s - began_s
