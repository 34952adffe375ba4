"""Time and memory of a home study: `python tests/benchmarks/home_study.py [HOURS [OTHER]]`.

The recording is simulated: an ankle's acceleration at 100 Hz as plain CSV, 24 hours by default, with two
freezes a minute, which is far busier than a real day. OTHER is another release's `fogwatch` program, to
compare with in the same run. Two workers can be faster only on a machine with two idle cores.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FOGWATCH = str(Path(sys.executable).with_name("fogwatch"))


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


def people(folder, count, recording):
    Path(folder).mkdir()
    for person in range(count):
        shutil.copy(recording, Path(folder, f"p{person}_day.csv"))
    return folder


def main(hours="24", other=None):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["XDG_CACHE_HOME"] = str(Path(folder, "cache"))
        simulate("day.csv", float(hours)), simulate("hour.csv", 1), simulate("minutes.csv", 0.05)
        ankle, fresh = "--placement=ankle", ["--placement=ankle", "--no-keep"]
        print("| Command | CPU, s | Wall, s | Memory, MB |\n|---|---|---|---|")
        detect_s, _ = measure(f"detect, {hours} h", "detect", "day.csv", ankle, "--csv=out")
        measure("the same again, taken up", "detect", "day.csv", ankle, "--csv=again")
        ratios = {
            "report": measure("report", "report", "day.csv", *fresh)[0] / detect_s,
            "export to EDF": measure("export to EDF", "export", "day.csv", ankle, "--format=edf")[0]
            / detect_s,
            "export to ELAN": measure("export to ELAN", "export", "day.csv", ankle, "--format=eaf")[0]
            / detect_s,
        }
        if other:
            ratios["the other release's detect"] = (
                measure("other", "detect", "day.csv", ankle, program=other)[0] / detect_s
            )
        measure("detect, 1 h", "detect", "hour.csv", *fresh, "--csv=hour")
        for count in (10, 100):
            study = people(f"short{count}", count, "minutes.csv")
            measure(
                f"detect, {count} trials of 3 min", "detect", study, *fresh, "--jobs=1", f"--csv={study}-out"
            )
        study = people("study", 12, "hour.csv")
        one, two = (
            measure(f"{jobs} worker(s)", "detect", study, *fresh, f"--jobs={jobs}") for jobs in (1, 2)
        )
        print(
            "\nCPU time as a multiple of detect's:",
            ", ".join(f"{name} {x:.2f}" for name, x in ratios.items()),
        )
        print(
            f"Two workers are {one[1] / two[1]:.2f} times as fast, for {two[0] / one[0]:.2f} times the CPU."
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
