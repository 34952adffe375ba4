"""A day of simulated signal for ten live patients, sped up, while the broker and the sensors misbehave.

    python tests/benchmarks/soak.py [--hours 24] [--detector NAME]

Exits with 1 unless every alert reaches the subscriber in order, every start has its end, and memory is flat.
"""

import argparse
import asyncio
import itertools
import json
import multiprocessing
import random
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import psutil

from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.live.inbox import Feed
from fogwatch.rt.samples import Chunk

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.persistence import keeping_broker

FLAT_MB = 10


class UnreliableSensor:
    """About every 20 minutes it drops out, turns to NaN or sticks."""

    live = True

    def __init__(self, seed, hours, speed, faults):
        self.name = "simulated"
        self.recording = simulate(seed=seed, duration_s=hours * 3600)
        self.random, self.speed, self.faults = random.Random(seed), speed, faults

    async def stream(self):
        yield self.recording.info
        began_s = time.monotonic()
        for block in self.recording.blocks():
            t_s, acc_g = block.chunk.t_s, block.chunk.acc_g
            if not len(t_s):
                continue
            await asyncio.sleep(began_s + t_s[-1] / self.speed - time.monotonic())
            fault = self.random.choice(["gap", "NaN", "stuck"]) if self.random.random() < 0.005 else None
            if fault:
                self.faults[f"sensor {fault}"] += 1
                acc_g[len(t_s) // 3 :] = np.nan if fault == "NaN" else acc_g[0]
            chunk = Chunk(t_s + began_s, acc_g)
            yield chunk.slice(0, len(t_s) // 3) if fault == "gap" else chunk


def unreliable(detection, patient, faults):
    def build(info):
        pipeline, dice = detection.pipeline(patient, info), random.Random(patient)
        sound = pipeline.detector.score

        def score(*windows):
            if dice.random() < 0.001:
                faults["detector raised"] += 1
                raise ArithmeticError("on purpose")
            return sound(*windows)

        pipeline.detector.score = score
        return pipeline

    return build


class Ledger:
    """Writes alerts to a file, so that the evidence is not itself a leak."""

    feed = Feed(name="the ledger")

    def __init__(self, file):
        self.file = file

    async def run(self, inbox):
        async for event in inbox:
            if event.type.startswith("freeze"):
                print(event.to_json(), file=self.file)


async def ward(url, folder, options, watching):
    ids, faults, memory_mb = [f"bed-{n}" for n in range(options.patients)], Counter(), []
    session = Session(patients=[Patient(id=each) for each in ids], live=True, simulated=True)
    detection = Detection(detector=options.detector)
    with (folder / "made").open("w") as file:
        async with Outputs(mqtt={"broker": url}).serving(session, Ledger(file)):
            watches = asyncio.gather(
                *(
                    session.runtime.watch(
                        patient,
                        UnreliableSensor(seed, options.hours, options.speed, faults),
                        unreliable(detection, patient, faults),
                    )
                    for seed, patient in enumerate(ids)
                )
            )
            while not watches.done():
                await asyncio.wait([watches], timeout=1)
                memory_mb.append(psutil.Process().memory_info().rss / 1e6)
            await watches
            watching.clear()
            while not all(link.up.is_set() for link in session.mqtt.links):
                await asyncio.sleep(0.1)
    dropped = sum(link.outbox.dropped for link in session.mqtt.links)
    name = session.runtime.watches[ids[0]].pipeline.detector.name
    report = {"faults": faults, "memory_mb": memory_mb, "dropped": dropped, "detector": name}
    (folder / "report").write_text(json.dumps(report))


def gateway(*arguments):
    asyncio.run(ward(*arguments))


def harass(broker, dice, faults):
    fault = dice.choice(["broker killed", "broker restarted", "broker stalled"])
    faults[fault] += 1
    if fault == "broker stalled":
        broker.process.send_signal(signal.SIGSTOP)
        time.sleep(dice.uniform(1, 14))  # the longer ones outlast the keep-alive
        broker.process.send_signal(signal.SIGCONT)
    else:
        broker.process.send_signal(signal.SIGKILL if fault == "broker killed" else signal.SIGTERM)
        broker.process.wait()
        time.sleep(dice.uniform(0.5, 5))
        broker.start()


def by_patient(alerts):
    """In the order of first arrival, without repeats."""
    found = defaultdict(dict)
    for alert in alerts:
        found[alert["patient"]].setdefault(alert["id"], alert)
    return {patient: list(each.values()) for patient, each in found.items()}


def paired(alerts):
    pairs = itertools.zip_longest(alerts[::2], alerts[1::2], fillvalue={})
    kinds = ("freeze_start", "freeze_end")
    return all((a["type"], b.get("type")) == kinds and a["episode"] == b["episode"] for a, b in pairs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--patients", type=int, default=10)
    parser.add_argument("--speed", type=float, default=300, help="at most this many times real time")
    parser.add_argument("--detector")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    dice, faults, began_s = random.Random(options.seed), Counter(), time.monotonic()
    context = multiprocessing.get_context("spawn")
    watching = context.Event()
    watching.set()
    with (
        tempfile.TemporaryDirectory() as name,
        keeping_broker(folder := Path(name), "fogwatch/+/alert") as broker,
    ):
        broker.start()
        process = context.Process(target=gateway, args=(broker.url, folder, options, watching), daemon=True)
        process.start()
        while process.is_alive():
            process.join(dice.uniform(3, 20))
            if process.is_alive() and watching.is_set():
                harass(broker, dice, faults)
        time.sleep(3)
        report = json.loads((folder / "report").read_text())
        made = by_patient(map(json.loads, (folder / "made").read_text().splitlines()))
        arrivals = broker.heard.events()

    heard = by_patient(arrivals)
    made_ids, heard_ids = ({p: [a["id"] for a in each] for p, each in side.items()} for side in (made, heard))
    total, received = (sum(map(len, side.values())) for side in (made, heard))
    quarters_mb = [float(np.median(part)) for part in np.array_split(report["memory_mb"], 4)]
    checks = {
        "Every alert arrived, in order": total > 0 and made_ids == heard_ids,
        "Every start has its end": all(map(paired, heard.values())),
        f"Memory grew by under {FLAT_MB} MB after the first quarter": quarters_mb[3] - quarters_mb[1]
        < FLAT_MB,
    }
    rows = {
        "Signal": f"{options.hours:g} h × {options.patients} patients, with {report['detector']}",
        "Took": f"{time.monotonic() - began_s:.0f} s",
        "Faults": ", ".join(
            f"{n} {kind}" for kind, n in sorted((faults + Counter(report["faults"])).items())
        ),
        "Alerts made, lost, late, repeated": f"{total}, {total - received}, "
        f"{sum('late_s' in a for each in heard.values() for a in each)}, {len(arrivals) - received}",
        "Events of any kind dropped from outboxes": report["dropped"],
        "Memory in each quarter": ", ".join(f"{mb:.1f}" for mb in quarters_mb) + " MB",
        **{text: "yes" if passed else "NO" for text, passed in checks.items()},
    }
    print("| Soak | Result |\n|---|---|", *(f"| {key} | {value} |" for key, value in rows.items()), sep="\n")
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    main()
