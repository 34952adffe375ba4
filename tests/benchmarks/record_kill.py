"""What a recording loses to `kill -9`: `python tests/benchmarks/record_kill.py [KILLS]`.

Replays in real time, kills at a random moment, and compares the newest stored sample with the clock.
Exits with 1 if more than a second is ever missing.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate
from fogwatch.replay.store import read_session


def lost_s(source, session, after_s):
    command = [Path(sys.executable).with_name("fogwatch"), "replay", source, "--record", session]
    options = ["--broker", "none", "--json", "--detector", "freeze-index"]
    with subprocess.Popen(command + options, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        for _ in range(2):  # the second event comes with the first score
            process.stdout.readline()
        time.sleep(after_s)
        killed_at = datetime.now(UTC)
        process.kill()
    (stream,) = read_session(str(session))
    event = stream.events[-1]
    played_s = event.t + (killed_at - event.time).total_seconds()
    return played_s - stream.recording.load().chunk.t_s[-1]


def main(folder, kills):
    write_plain_csv(simulate(), folder / "walk.csv")
    moments = random.Random(0)
    losses = [
        lost_s(folder / "walk.csv", folder / f"{n}.fogwatch", moments.uniform(1, 2)) for n in range(kills)
    ]
    print(f"{kills} kills: median {statistics.median(losses):.2f} s lost, {max(losses):.2f} s at most")
    return int(max(losses) > 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 20))
