"""How long `fogwatch review` takes to open 24 hours: `python tests/benchmarks/review_day.py [FOLDER]`.

The session is that of report_day.py. The time runs from the command's start until the episodes and the
signal around the middle one have arrived. Exits with 1 beyond 8 s of CPU.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil
from report_day import record


def main(folder):
    session = folder / "day.fogwatch"
    if not session.exists():
        record(session)
    command = [Path(sys.executable).with_name("fogwatch"), "review", session, "--port", "0", "--no-browser"]
    began_s, fetch = time.monotonic(), build_opener(ProxyHandler({})).open
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line)))
            recording = json.load(fetch(f"{url}api/recording?recording=0"))
            episodes = recording["episodes"]
            from_s = episodes[len(episodes) // 2]["start_s"]
            view = json.load(fetch(f"{url}api/signal?recording=0&from_s={from_s}&to_s={from_s + 30}"))
            wall_s, cpu_s = time.monotonic() - began_s, sum(psutil.Process(server.pid).cpu_times()[:2])
        finally:
            server.terminate()
    print(f"{recording['length_s'] / 3600:.1f} h, {len(episodes)} episodes, {len(view['signal'][0])} points")
    print(f"open: {wall_s:.1f} s ({cpu_s:.1f} s of CPU)")
    return int(cpu_s > 8)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
