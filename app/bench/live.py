"""Latency, CPU and memory of a live gateway on Mosquitto, as a subscriber in another process sees them."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import aclosing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...rt.errors import InputError
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker
from ...rt.mqtt.subscriber import Connection, Message, subscribe
from ..running import run_until_stopped
from .figures import Figure
from .gateway import Load
from .publisher import MESSAGE, publish
from .wearer import PACKET, RATE_HZ, arrival_t

MOST_PATIENTS = 900

_SMALL_WARD = 20
_NETWORKED = 100
_PROMPT_MS = 50
_STEP = 50


def measure(folder: Path, patients: int, duration_s: float, detector: str | None) -> Iterator[Figure]:
    with _mosquitto(folder) as broker:
        if broker is None:
            yield Figure("live", "Live patients", None, "install Mosquitto")
            return
        one = _trial(Load(broker, 1, 0.0, detector))
        yield Figure("live.memory_mb", "Memory with one live patient", one["memory_mb"], "MB")
        for count in sorted({min(_SMALL_WARD, patients), patients}):
            trial = _trial(Load(broker, count, duration_s, detector))
            yield from _figures(f"live.{count}", f"{count} live patients", trial)
        further_mb = (trial["memory_mb"] - one["memory_mb"]) / (patients - 1)
        yield Figure("live.further_patient_mb", "Memory for each further patient", further_mb, "MB")
        signal_s = trial["samples"] / RATE_HZ
        text = "Patients that would fill one core, by extrapolation"
        yield Figure("live.patients_a_core", text, int(signal_s / trial["cpu_s"]), "")


def networked(folder: Path, patients: int, duration_s: float, detector: str | None) -> Iterator[Figure]:
    count = min(patients, _NETWORKED)
    key, title = f"network.{count}", f"{count} patients who send through Mosquitto"
    with _mosquitto(folder) as broker:
        if broker is None:
            yield Figure(key, title, None, "install Mosquitto")
        else:
            yield from _figures(key, title, _trial(Load(broker, count, duration_s, detector, networked=True)))


def capacity(folder: Path, patients: int, duration_s: float, detector: str | None) -> Iterator[Figure]:
    """Go up or down from `patients` in steps, to the largest ward that is prompt and loses no alert."""
    text, prompt = f"Most patients with the 99th percentile under {_PROMPT_MS} ms", dict[int, bool]()
    with _mosquitto(folder) as broker:
        while broker and patients not in prompt and 0 < patients <= MOST_PATIENTS:
            trial = _trial(Load(broker, patients, duration_s, detector))
            figures = {f.key: f for f in _figures(f"capacity.{patients}", f"{patients} live patients", trial)}
            cpu, p99, lost = (
                figures[f"capacity.{patients}.{k}"] for k in ("cpu_pct", "latency_p99_ms", "alerts_lost")
            )
            yield from (cpu, p99)
            prompt[patients] = p99.value is not None and p99.value < _PROMPT_MS and not lost.value
            patients += _STEP if prompt[patients] else -_STEP
    most = max((count for count in prompt if prompt[count]), default=None)
    unit = f"(in steps of {_STEP})" if most else "no trial was that prompt" if broker else "install Mosquitto"
    yield Figure("capacity.patients", text, most, unit)


def _figures(key: str, title: str, trial: dict[str, Any]) -> Iterator[Figure]:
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


def _trial(load: Load) -> dict[str, Any]:
    heard: list[tuple[float, Message]] = []
    report: dict[str, Any] = {}
    broker, origins_s, stop = Broker.at(load.broker), dict[str, float](), threading.Event()
    sender = threading.Thread(target=publish, args=(broker, load.patients, origins_s, stop), daemon=True)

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
        command = [sys.executable, "-m", f"{__package__}.gateway", json.dumps(load)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as gateway, _off_the_gateways_core(0):
            assert gateway.stdout
            try:
                if await asyncio.to_thread(gateway.stdout.readline) and load.networked:
                    sender.start()
                printed = await asyncio.to_thread(gateway.stdout.read)
                await asyncio.to_thread(gateway.wait)
            finally:
                gateway.kill()
                stop.set()
        if gateway.returncode or not printed:
            raise InputError("the gateway under measurement failed", "See its message above.")
        report.update(json.loads(printed))
        await _soon(last, "the gateway's last message never came")
        listening.cancel()

    run_until_stopped(run())
    if not report:
        raise KeyboardInterrupt
    alerts = {event.id: (at_s, event) for at_s, message in reversed(heard) if (event := message.event())}
    origins_s |= report["origins_s"]
    latencies_ms = []
    for at_s, event in alerts.values():
        arrived_s = origins_s[event.patient] + arrival_t(event.t, MESSAGE if load.networked else PACKET)
        if report["from_s"] <= arrived_s < report["until_s"] and event.details.get("reason") != "stopped":
            latencies_ms.append(1000 * (at_s - arrived_s))
    return report | {"latencies_ms": latencies_ms, "heard": len(alerts)}


async def _soon(event: asyncio.Event, cause: str) -> None:
    try:
        await asyncio.wait_for(event.wait(), 30)
    except TimeoutError:
        raise InputError(cause, "Run the benchmark again on a quiet machine.") from None


@contextmanager
def _mosquitto(folder: Path) -> Iterator[str | None]:
    """Yields the broker's address, or None if Mosquitto is not installed."""
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if program is None:
        yield None
        return
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = [f"listener {port} 127.0.0.1", "allow_anonymous true", "set_tcp_nodelay true"]
    (folder / "mosquitto.conf").write_text("\n".join([f"user {getpass.getuser()}", *settings, ""]))
    with subprocess.Popen([program, "-c", folder / "mosquitto.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            with _off_the_gateways_core(process.pid):
                yield f"mqtt://127.0.0.1:{port}"
        finally:
            process.kill()


@contextmanager
def _off_the_gateways_core(pid: int) -> Iterator[None]:
    """Linux tends to wake a socket's reader on the writer's core, where it would hold the gateway up."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(pid)
    os.sched_setaffinity(pid, cores - {max(cores)} or cores)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.sched_setaffinity(pid, cores)
