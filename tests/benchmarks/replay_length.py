"""How time and memory grow with a file's length: `python tests/benchmarks/replay_length.py [--day]`.

Replays 1 and 10 hours of plain CSV at 100 Hz, and exits with 1 if the longer takes over 11 times the CPU time
or a tenth more memory. With `--day`, it inspects 1 and 24 hours instead.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

FOGWATCH = str(Path(sys.executable).with_name("fogwatch"))
ROUND_S = 100


def write(path, hours):
    """The same 100 s again and again. Only the leading digits of the time change, which makes it quick."""
    from fogwatch.replay.simulate.gait import simulate

    chunk = simulate(duration_s=ROUND_S).load().chunk
    rows = zip(chunk.t_s, chunk.acc_g[:, 0], strict=True)
    template = "".join(f"@{t:05.2f},{x:.4f},{y:.4f},{z:.4f}\n" for t, (x, y, z) in rows)
    with path.open("w") as file:
        file.write("time_s,acc_x_g,acc_y_g,acc_z_g\n")
        file.writelines(template.replace("@", str(turn)) for turn in range(hours * 3600 // ROUND_S))


def measure(hours, command, *options):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "walk.csv"), hours)
        process = subprocess.Popen([FOGWATCH, command, path, *options], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"fogwatch {command} failed")
        cpu_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        print(f"{command} of {hours} h ({path.stat().st_size / 1e6:.0f} MB): {cpu_s:.1f} s, {peak_mb:.0f} MB")
    return cpu_s, peak_mb


def main():
    day = "--day" in sys.argv
    arguments = (
        ["inspect"] if day else ["replay", "--speed", "max", "--broker", "none", "--detector", "bilstm"]
    )
    (short_s, short_mb), (long_s, long_mb) = (measure(hours, *arguments) for hours in (1, 24 if day else 10))
    print(f"{long_s / short_s:.1f} times the CPU time, {long_mb / short_mb:.2f} times the memory")
    return int(long_s > (26 if day else 11) * short_s or long_mb > 1.1 * short_mb)


if __name__ == "__main__":
    sys.exit(main())
