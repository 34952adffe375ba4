"""How soon a patient is `unknown` after their LSL streams fall silent or close.

Run: python tests/benchmarks/lsl_outage.py [PATIENTS]
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

TESTS = Path(__file__).parents[1]
os.environ["LSLAPICFG"] = str(TESTS / "support" / "lsl_api.cfg")
sys.path.insert(0, str(TESTS))

from fogwatch.replay.simulate.gait import Activity, simulate  # noqa: E402
from support.cli import FOGWATCH, wait_until  # noqa: E402
from support.outlets import Sender, unique  # noqa: E402

CASES = {"one sensor stalls": 1, "one sensor closes": 1, "of two, one stalls, then the other": 2}
PACKET = 5


def main(count):
    cases = {f"bed-{i}": list(CASES)[i % len(CASES)] for i in range(count)}
    names = {patient: [unique() for _ in range(CASES[case])] for patient, case in cases.items()}
    senders = {patient: [Sender(name) for name in worn] for patient, worn in names.items()}
    with tempfile.TemporaryDirectory() as folder:
        with (ward := Path(folder, "ward.toml")).open("w") as file:
            for patient, worn in names.items():
                print(f'[[patients]]\nid = "{patient}"', file=file)
                for name, place in zip(worn, ("ankle", "thigh"), strict=False):
                    print(f'[[patients.sensors]]\nlsl = "{name}"\nplacement = "{place}"', file=file)
        command = [FOGWATCH, "run", ward, "--broker", "none", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                delays_s = measure(process, cases, senders)
            finally:
                process.terminate()
    for case in CASES:
        print(f"{case}: at worst {max(s for patient, s in delays_s.items() if cases[patient] == case):.2f} s")


def measure(process, cases, senders):
    known, unknown_s, last_s = set(), {}, {}

    def listen():
        for event in map(json.loads, process.stdout):
            if event.get("state") == "unknown" and event["patient"] in known:
                unknown_s[event["patient"]] = time.monotonic()
            elif event.get("state", "unknown") != "unknown":
                known.add(event["patient"])

    threading.Thread(target=listen, daemon=True).start()
    wait_until(lambda: all(sender.heard() for worn in senders.values() for sender in worn), 120)
    acc_g, start_s = simulate([(Activity.WALKING, 10)]).load().chunk.acc_g[:, 0], time.monotonic()
    for row in range(0, len(acc_g), PACKET):
        time.sleep(max(start_s + (row + PACKET) / 100 - time.monotonic(), 0))
        for patient, worn in senders.items():
            for sender in worn if row < len(acc_g) - 50 else worn[:1]:
                sender.send(acc_g[row : row + PACKET], start_s=start_s + row / 100)
            last_s[patient] = time.monotonic()
    for patient, case in cases.items():
        if "closes" in case:
            last_s[patient] = time.monotonic()
            senders[patient][0].close()
    wait_until(lambda: len(unknown_s) == len(cases))
    return {patient: unknown_s[patient] - last_s[patient] for patient in cases}


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 12)
