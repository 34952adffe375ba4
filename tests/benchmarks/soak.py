"""A day of simulated signal that devices send over MQTT, sped up, while the broker and the sensors misbehave.

    python tests/benchmarks/soak.py [--hours 24] [--patients 2] [--detector NAME]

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
from contextlib import suppress
from pathlib import Path

import aiomqtt
import numpy as np
import psutil

from fogwatch.app.bench.wearer import RATE_HZ, rotation_dps
from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.app.running import run_async
from fogwatch.devices.mqtt import MqttSource
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.live.inbox import Feed
from fogwatch.rt.samples import Placement

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.persistence import keeping_broker

FLAT_MB = 10
MESSAGE = 500
SENSOR_FAULTS = ["gap", "null", "stuck", "repeat", "garbage"]


class UnreliableDevice:
    """Sends its samples through the broker as fast as the gateway takes them.

    Messages hold 5 s, or now and then 0.1 s. About every 20 minutes something is wrong with one.
    """

    def __init__(self, patient, seed, hours, faults):
        acc_g = simulate(seed=seed, duration_s=600).load().chunk.acc_g
        self.values = np.concatenate([acc_g, rotation_dps(acc_g)], axis=1).round(4)
        self.patient, self.random, self.faults = patient, random.Random(seed), faults
        self.messages = self._messages(round(hours * 3600 * RATE_HZ))

    def _messages(self, total):
        """Each payload, with how many samples the gateway should get from it."""
        for first in range(0, total, MESSAGE):
            t, values = (
                (first + np.arange(MESSAGE)) / RATE_HZ,
                self.values[first % len(self.values) :][:MESSAGE],
            )
            fault = self.random.choice(SENSOR_FAULTS) if self.random.random() < 0.004 else None
            if fault:
                self.faults[f"sensor {fault}"] += 1
            if fault in ("null", "stuck"):
                values = np.broadcast_to(None if fault == "null" else values[0], values.shape)
            size = 10 if self.random.random() < 0.02 else MESSAGE
            for rows in (slice(row, row + size) for row in range(0, MESSAGE * (fault != "gap"), size)):
                fields = {"t": t[rows], "acc": values[rows, 0], "gyro": values[rows, 1]}
                payload = json.dumps({key: array.tolist() for key, array in fields.items()})
                yield payload, size
            if fault in ("repeat", "garbage"):
                yield payload[: None if fault == "repeat" else 50], 0

    async def run(self, session):
        def received():
            return session.runtime.watches[self.patient].samples

        while True:
            with suppress(aiomqtt.MqttError):
                async with session.broker.client() as client:
                    for payload, count in self.messages:
                        wanted, until_s = received() + count, time.monotonic() + 0.5
                        await client.publish(f"fogwatch/{self.patient}/samples", payload)
                        while received() < wanted and time.monotonic() < until_s:
                            await asyncio.sleep(0.001)
                    return
            await asyncio.sleep(0.25)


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
    sources = {each: MqttSource(each, rate_hz=RATE_HZ, placement=Placement.ANKLE) for each in ids}
    devices = [UnreliableDevice(each, seed, options.hours, faults) for seed, each in enumerate(ids)]
    session = Session(patients=[Patient(id=p, sensors=[sources[p]]) for p in ids], live=True, simulated=True)
    detection = Detection(detector=options.detector)
    with (folder / "made").open("w") as file:
        async with Outputs(mqtt={"broker": url}).serving(session, Ledger(file)):
            watches = [
                asyncio.create_task(session.runtime.watch(p, sources[p], unreliable(detection, p, faults)))
                for p in ids
            ]
            sending = asyncio.gather(*(device.run(session) for device in devices))
            while not sending.done():
                await asyncio.wait([sending], timeout=0.5)
                memory_mb.append(psutil.Process().memory_info().rss / 1e6)
            await sending
            for watch in watches:
                assert watch.cancel(), watch.exception()
            await asyncio.wait(watches)
            watching.clear()
            while not all(link.up.is_set() for link in session.mqtt.links):
                await asyncio.sleep(0.1)
    dropped = sum(link.outbox.dropped for link in session.mqtt.links)
    name = session.runtime.watches[ids[0]].pipeline.detector.name
    report = {"faults": faults, "memory_mb": memory_mb, "dropped": dropped, "detector": name}
    report["hours"] = sum(watch.samples for watch in session.runtime.watches.values()) / RATE_HZ / 3600
    (folder / "report").write_text(json.dumps(report))


def gateway(*arguments):
    run_async(ward(*arguments))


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
    parser.add_argument("--patients", type=int, default=2)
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
            process.join(dice.uniform(10, 30))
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
        "Nine tenths of the signal was watched": report["hours"] > 0.9 * options.hours * options.patients,
        "Every start has its end": all(map(paired, heard.values())),
        f"Memory grew by under {FLAT_MB} MB after the first quarter": quarters_mb[3] - quarters_mb[1]
        < FLAT_MB,
    }
    rows = {
        "Signal": f"{options.hours:g} h × {options.patients} patients, with {report['detector']}",
        "Of that, reached the gateway": f"{report['hours']:.1f} h",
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
