"""The gateway under measurement, in a process of its own. It prints what it did as one JSON object."""

import asyncio
import json
import os
import sys
import time
from typing import Any

import psutil

from ...replay.simulate.gait import Activity, simulate
from ...rt.events import Event, EventType
from ...rt.live.inbox import Feed, Inbox
from ..config.detection import Detection
from ..gateway.outputs.mqtt import Mqtt
from ..gateway.serving import Outputs, run_until_stopped
from ..gateway.session import Patient, Session
from .wearer import Wearer

WARM_UP_S = 4.0
_STAGGER_S = 1.0
_ROUND = [(Activity.WALKING, 7.0), (Activity.FREEZING, 5.0)]  # far more alerts than any real ward has


class _Tally:
    def __init__(self) -> None:
        self.feed = Feed(name="the benchmark")
        self.alerts = 0
        self.alarms: set[str] = set()

    async def run(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, Event):
                self.alerts += event.type in (EventType.FREEZE_START, EventType.FREEZE_END)
                if event.details.get("active"):
                    self.alarms.add(event.details["alarm"])


async def serve(broker: str, count: int, duration_s: float, detector: str | None) -> None:
    acc_g = simulate(_ROUND * 2).load().chunk.acc_g
    patients = [Patient(id=f"bed-{n}", detection=Detection(detector=detector)) for n in range(count)]
    wearers = {patient.id: Wearer(acc_g, first=n * len(acc_g) // count) for n, patient in enumerate(patients)}
    session, tally = Session(patients=patients, live=True, simulated=True), _Tally()
    report: dict[str, Any] = {}
    async with Outputs(mqtt=Mqtt(broker=broker)).serving(session, tally), asyncio.TaskGroup() as group:
        tasks = []
        for patient in patients:  # real sensors are not in step
            tasks.append(group.create_task(session.watch(patient, wearers[patient.id])))
            await asyncio.sleep(min(_STAGGER_S / count, 0.05))
        await asyncio.sleep(WARM_UP_S)
        report["from_s"], cpu_before_s = time.monotonic(), time.process_time()
        samples_before = sum(watch.samples for watch in session.runtime.watches.values())
        await asyncio.sleep(duration_s)
        report["until_s"], report["cpu_s"] = time.monotonic(), time.process_time() - cpu_before_s
        report["samples"] = sum(watch.samples for watch in session.runtime.watches.values()) - samples_before
        report["memory_mb"] = psutil.Process().memory_info().rss / 1e6
        for task in tasks:
            task.cancel()
    origins = {patient: wearer.origin_s for patient, wearer in wearers.items()}
    print(json.dumps(report | {"origins_s": origins, "alerts": tally.alerts, "alarms": sorted(tally.alarms)}))


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    run_until_stopped(serve(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), sys.argv[4] or None))
