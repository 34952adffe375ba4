"""Latency, CPU and memory of a live gateway on Mosquitto, as a subscriber in another process sees them."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import aclosing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...rt.errors import InputError
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker
from ...rt.mqtt.subscriber import Connection, Message, subscribe
from ..gateway.serving import run_until_stopped
from .figures import Figure
from .wearer import RATE_HZ, arrival_t

_SMALL_WARD = 20


def measure(folder: Path, patients: int, duration_s: float, detector: str | None) -> Iterator[Figure]:
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if program is None:
        yield Figure("live", "Live patients", None, "install Mosquitto")
        return
    with _mosquitto(program, folder) as broker:
        one = _trial(broker, 1, 0.0, detector)
        yield Figure("live.memory_mb", "Memory with one live patient", one["memory_mb"], "MB")
        for count in sorted({min(_SMALL_WARD, patients), patients}):
            trial = _trial(broker, count, duration_s, detector)
            yield from _figures(count, trial)
        further_mb = (trial["memory_mb"] - one["memory_mb"]) / (patients - 1)
        yield Figure("live.further_patient_mb", "Memory for each further patient", further_mb, "MB")
        signal_s = trial["samples"] / RATE_HZ
        text = "Patients that would fill one core, by extrapolation"
        yield Figure("live.patients_a_core", text, int(signal_s / trial["cpu_s"]), "")


def _figures(count: int, trial: dict[str, Any]) -> Iterator[Figure]:
    key, title = f"live.{count}", f"{count} live patients"
    share = 100 * trial["cpu_s"] / (trial["until_s"] - trial["from_s"])
    yield Figure(f"{key}.cpu_pct", f"{title}: share of one core", share, "%")
    latencies_ms = trial["latencies_ms"]
    for name, text, percent in (
        ("median", "median", 50),
        ("p99", "99th percentile", 99),
        ("worst", "worst", 100),
    ):
        value = float(np.percentile(latencies_ms, percent)) if latencies_ms else None
        unit = "ms" if latencies_ms else "no alert was raised"
        yield Figure(f"{key}.latency_{name}_ms", f"{title}: sample to subscriber, {text}", value, unit)
    yield Figure(f"{key}.alerts_timed", f"{title}: alerts timed", len(latencies_ms), "")
    yield Figure(f"{key}.alerts_lost", f"{title}: alerts lost", trial["alerts"] - trial["heard"], "")
    named = f"({', '.join(trial['alarms'])})" if trial["alarms"] else ""
    yield Figure(f"{key}.alarms", f"{title}: kinds of alarm raised", len(trial["alarms"]), named)


def _trial(broker: Broker, count: int, duration_s: float, detector: str | None) -> dict[str, Any]:
    heard: list[tuple[float, Message]] = []
    report: dict[str, Any] = {}

    async def listen(subscribed: asyncio.Event, last: asyncio.Event) -> None:
        filters = [topics.patient(None, topics.Leaf.ALERT), topics.gateway(None, topics.GatewayLeaf.STATUS)]
        async with aclosing(subscribe(broker.client, filters)) as items:
            async for item in items:
                if item == Connection():
                    subscribed.set()
                elif isinstance(item, Message) and item.leaf is topics.Leaf.ALERT:
                    heard.append((time.monotonic(), item))
                elif isinstance(item, Message) and not item.retained and '"online": false' in item.text:
                    last.set()

    async def run() -> None:
        subscribed, last = asyncio.Event(), asyncio.Event()
        listening = asyncio.create_task(listen(subscribed, last))
        await _soon(subscribed, "Mosquitto did not start")
        arguments = [f"{__package__}.gateway", broker.url, str(count), str(duration_s), detector or ""]
        with subprocess.Popen([sys.executable, "-m", *arguments], stdout=subprocess.PIPE) as gateway:
            try:
                printed, _ = await asyncio.to_thread(gateway.communicate)
            finally:
                gateway.kill()
        if gateway.returncode or not printed:
            raise InputError("the gateway under measurement failed", "See its message above.")
        report.update(json.loads(printed))
        await _soon(last, "the gateway's last message never came")
        listening.cancel()

    run_until_stopped(run())
    if not report:
        raise KeyboardInterrupt
    alerts = {event.id: (at_s, event) for at_s, message in reversed(heard) if (event := message.event())}
    latencies_ms = []
    for at_s, event in alerts.values():
        arrived_s = report["origins_s"][event.patient] + arrival_t(event.t)
        if report["from_s"] <= arrived_s < report["until_s"] and event.details.get("reason") != "stopped":
            latencies_ms.append(1000 * (at_s - arrived_s))
    return report | {"latencies_ms": latencies_ms, "heard": len(alerts)}


async def _soon(event: asyncio.Event, cause: str) -> None:
    try:
        await asyncio.wait_for(event.wait(), 30)
    except TimeoutError:
        raise InputError(cause, "Run the benchmark again on a quiet machine.") from None


@contextmanager
def _mosquitto(program: str, folder: Path) -> Iterator[Broker]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = [f"listener {port} 127.0.0.1", "allow_anonymous true", "set_tcp_nodelay true"]
    (folder / "mosquitto.conf").write_text("\n".join([f"user {getpass.getuser()}", *settings, ""]))
    with subprocess.Popen([program, "-c", folder / "mosquitto.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            yield Broker(host="127.0.0.1", port=port)
        finally:
            process.kill()
