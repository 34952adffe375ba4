"""Time and memory of a home study: `python tests/benchmarks/home_study.py [HOURS [OTHER]]`.

The recording is simulated: an ankle's acceleration at 100 Hz as plain CSV, 24 hours by default, with two
freezes a minute, which is far busier than a real day. A quiet one is made from it too. OTHER is another
release's `fogwatch` program, to compare with in the same run. With HOURS as `workers`, it only compares two
workers with one, which needs two idle cores.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as arrow
from pyarrow import csv

FOGWATCH = str(Path(sys.executable).with_name("fogwatch"))
ANKLE = "--placement=ankle"
FRESH = [ANKLE, "--no-keep"]


def measure(title, *arguments, program=FOGWATCH):
    """Print and return the CPU and wall seconds. The memory is that of the largest process."""
    began_s = time.perf_counter()
    process = subprocess.Popen([program, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, f"{title} failed"
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.perf_counter() - began_s
    print(f"| {title} | {cpu_s:.1f} | {wall_s:.1f} | {usage.ru_maxrss / 1024:.0f} |", flush=True)
    return cpu_s, wall_s


def simulate(name, hours):
    command = [FOGWATCH, "simulate", "gait", name, "--duration", str(3600 * hours)]
    subprocess.run(command, check=True, capture_output=True)


def quiet(name, hours):
    """A third of it is sleep, with a stir every 20 minutes. The rest has 90 s of walking in every 10."""
    walk, rng = np.loadtxt("minutes.csv", delimiter=",", skiprows=1)[:, 1:4], np.random.default_rng(0)
    names, tens = ["time_s", "acc_x_g", "acc_y_g", "acc_z_g"], round(6 * hours)
    with csv.CSVWriter(name, arrow.schema(dict.fromkeys(names, "f8"))) as writer:
        for ten in range(tens):
            acc_g = rng.normal([0.3, 0.94, 0.1], 0.004, (60_000, 3))
            moving = 9000 if ten >= tens / 3 else 0 if ten % 2 else 500
            acc_g[:moving] = walk[:moving]
            writer.write(arrow.table([(60_000 * ten + np.arange(60_000)) / 100, *acc_g.round(9).T], names))


def people(folder, count, recording):
    Path(folder).mkdir()
    for person in range(count):
        shutil.copy(recording, Path(folder, f"p{person}_day.csv"))
    return folder


def commands(hours, other):
    simulate("day.csv", hours), simulate("minutes.csv", 0.05), quiet("quiet.csv", hours)
    detect_s, _ = measure(f"detect, {hours:g} h", "detect", "day.csv", ANKLE, "--csv=out")
    measure("the same again, taken up", "detect", "day.csv", ANKLE, "--csv=again")
    measure(f"detect, {hours:g} quiet h", "detect", "quiet.csv", *FRESH, "--csv=quiet-out")
    for name in ("day.csv", "quiet.csv") if other else ():
        measure(f"the other release's detect, {name}", "detect", name, ANKLE, program=other)
    others = {
        "report": ["report", "day.csv", *FRESH],
        "export to EDF": ["export", "day.csv", ANKLE, "--format=edf"],
        "export to ELAN": ["export", "day.csv", ANKLE, "--format=eaf"],
    }
    ratios = [f"{name} {measure(name, *words)[0] / detect_s:.2f}" for name, words in others.items()]
    for count in (10, 100):
        study = people(f"short{count}", count, "minutes.csv")
        for command in ("detect", "evaluate"):
            measure(
                f"{command}, {count} trials of 3 min",
                command,
                study,
                *FRESH,
                "--jobs=1",
                f"--csv={command}{count}",
            )
    print("CPU time as a multiple of detect's:", ", ".join(ratios))


def workers():
    simulate("hours.csv", 4)
    study = people("study", 8, "hours.csv")
    one, two = (measure(f"{jobs} worker(s)", "detect", study, *FRESH, f"--jobs={jobs}") for jobs in (1, 2))
    print(f"Two workers are {one[1] / two[1]:.2f} times as fast, for {two[0] / one[0]:.2f} times the CPU.")


def main(hours="24", other=None):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["XDG_CACHE_HOME"] = str(Path(folder, "cache"))
        print("| Command | CPU, s | Wall, s | Memory, MB |\n|---|---|---|---|")
        workers() if hours == "workers" else commands(float(hours), other)


if __name__ == "__main__":
    main(*sys.argv[1:])
