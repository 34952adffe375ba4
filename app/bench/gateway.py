"""The gateway under measurement, in a process of its own.

It takes a `Load` as JSON. It prints a line once it is watching, and then what it did as one JSON object.
"""

import asyncio
import json
import os
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ...devices.mqtt import MqttSource
from ...rt.events import Event, EventType
from ...rt.live.inbox import Feed, Inbox
from ...rt.live.watch import Watch
from ...rt.protocols import Source
from ...rt.samples import Placement, StreamInfo
from ..config.detection import Detection
from ..gateway.outputs.mqtt import Mqtt
from ..gateway.serving import Outputs
from ..gateway.session import Patient, Session
from ..running import run_until_stopped
from .wearer import RATE_HZ, STAGGER_S, Wearer, busy_signal

WARM_UP_S = 4.5


class Load(NamedTuple):
    """What the gateway is given to do."""

    broker: str
    size: int
    """How many patients."""
    duration_s: float
    detector: str | None
    networked: bool = False
    """The samples come through the broker."""
    calibrations: str | None = None
    """A folder with a calibration for each patient, named after them."""

    @property
    def patients(self) -> list[str]:
        return [f"bed-{n}" for n in range(self.size)]


class _Counter:
    feed = Feed(name="the benchmark")

    def __init__(self, watches: Mapping[str, Watch]) -> None:
        self.skews_s: dict[str, float] = {}
        """For each alert, what to add to its `t` to get the sender's own count of time.

        If a device's first message comes late, its clock is corrected later on, and `t` with it.
        """
        self._watches = watches
        self.alarms: set[str] = set()

    async def run(self, inbox: Inbox) -> None:
        async for event in inbox:
            if isinstance(event, Event):
                if event.type in (EventType.FREEZE_START, EventType.FREEZE_END):
                    watch = self._watches[event.patient]
                    self.skews_s[event.id] = (watch.samples - 1) / RATE_HZ - watch.t
                if event.details.get("active"):
                    self.alarms.add(event.details["alarm"])


async def serve(load: Load) -> None:
    acc_g, gyro_dps = busy_signal()
    sources: dict[str, Source] = {
        patient: MqttSource(patient, rate_hz=RATE_HZ, placement=Placement.ANKLE)
        if load.networked
        else Wearer(acc_g, gyro_dps, first=n * len(acc_g) // load.size)
        for n, patient in enumerate(load.patients)
    }
    info = StreamInfo(name="any", rate_hz=RATE_HZ, placements=(Placement.ANKLE,), gyro=True)
    patients = []
    for id, source in sources.items():
        calibration = Path(load.calibrations, f"{id}.json") if load.calibrations else None
        detection = Detection(detector=load.detector, calibration=calibration)
        detection.pipeline(id, info)  # as reading a configuration does: no sample then waits for a network
        patients.append(Patient(id=id, detection=detection, sensors=[source]))
    session = Session(patients=patients, live=True, simulated=True)
    watches, report = session.runtime.watches, dict[str, Any]()
    counter = _Counter(watches)
    async with Outputs(mqtt=Mqtt(broker=load.broker)).serving(session, counter), asyncio.TaskGroup() as group:
        tasks, began_s = [], time.monotonic()
        for n, patient in enumerate(patients):
            await asyncio.sleep(began_s + n * min(STAGGER_S / load.size, 0.053) - time.monotonic())
            tasks.append(group.create_task(session.watch(patient, sources[patient.id])))
        assert session.mqtt is not None
        await asyncio.wait_for(asyncio.gather(*(link.up.wait() for link in session.mqtt.links)), 120)
        await asyncio.sleep(2.0 * load.networked)  # for every subscription to stand
        print("watching", flush=True)
        await asyncio.sleep(WARM_UP_S + STAGGER_S * load.networked)  # those sensors only start now
        counter.alarms = {alarm.details["alarm"] for alarm in session.runtime.alarms}
        report["from_s"], cpu_before_s = time.monotonic(), time.process_time()
        samples_before = sum(watch.samples for watch in watches.values())
        await asyncio.sleep(load.duration_s)
        report["until_s"], report["cpu_s"] = time.monotonic(), time.process_time() - cpu_before_s
        report["samples"] = sum(watch.samples for watch in watches.values()) - samples_before
        report["memory_mb"] = psutil.Process().memory_info().rss / 1e6
        await asyncio.sleep(0.25)  # the last alerts that are timed must not meet the shutdown
        for task in tasks:
            task.cancel()
    origins = {id: source.origin_s for id, source in sources.items() if isinstance(source, Wearer)}
    print(
        json.dumps(
            report | {"origins_s": origins, "skews_s": counter.skews_s, "alarms": sorted(counter.alarms)}
        )
    )


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    run_until_stopped(serve(Load(*json.loads(sys.argv[1]))))
