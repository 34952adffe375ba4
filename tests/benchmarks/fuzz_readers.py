"""Damaged files of every format: `python tests/benchmarks/fuzz_readers.py [TRIALS] [FIRST_SEED]`.

Exits with 1 if one gives anything but a sound recording or a clear refusal, takes over 5 s of CPU time, or
brings the process over 300 MB.
"""

import faulthandler
import resource
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.exports import phyphox, workbook
from support.fuzzing import originals, trial


def main(trials=20_000, first=0):
    with tempfile.TemporaryDirectory() as folder:
        exported = originals(Path(folder)) * 10  # a workbook costs a process, so they are rarer
    exported += [{f"walk.{kind}": workbook({"Raw Data": phyphox()[:150]}, kind)} for kind in ("xls", "xlsx")]
    outcomes, slowest_s, seen = Counter(), 0.0, set()
    for seed in range(first, first + trials):
        faulthandler.dump_traceback_later(120, exit=True)
        began_s = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            try:
                outcomes["read" if trial(seed, exported, Path(folder)) else "refused"] += 1
            except Exception as error:
                outcomes["failed"] += 1
                if (place := traceback.extract_tb(error.__traceback__)[-1][:2]) not in seen:
                    seen.add(place)
                    print(f"Seed {seed}:", *traceback.format_exception(error, limit=-3))
        slowest_s = max(slowest_s, time.process_time() - began_s)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{dict(outcomes)}; slowest {slowest_s:.2f} s; peak {peak_mb:.0f} MB")
    return int(outcomes["failed"] > 0 or slowest_s > 5 or peak_mb > 300)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
