"""Latency, CPU and memory of a live gateway on Mosquitto, as a subscriber in another process sees them."""

import asyncio
import getpass
import json
import math
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import aclosing, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...rt.errors import InputError
from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker
from ...rt.mqtt.subscriber import Connection, Message, subscribe
from ...rt.signal.windows import HOP_S
from ..running import run_until_stopped
from .figures import Figure
from .gateway import Load
from .offline import usual_window_s
from .personal import write_calibrations
from .publisher import MESSAGE, publish
from .wearer import PACKET, RATE_HZ, arrival_t, busy_signal

MOST_PATIENTS = 3000
PROMPT_MS = 20

_SMALL_WARD = 20
_NETWORKED = 100
_NO_TORCH = "install the extra `train`"
_RATIOS = (0.0, 4.0)  # of the usual loop's patients: where the largest prompt ward is looked for
_TRIALS = 4


class LiveTrials:
    """Each method measures one part of the benchmark. `folder` is for temporary files."""

    def __init__(self, folder: Path, patients: int, duration_s: float, detector: str | None) -> None:
        self._folder = folder
        self._patients = patients
        self._duration_s = duration_s
        self._detector = detector
        self._largest: int | None = None

    @cached_property
    def _usual_patients(self) -> float | None:
        """How many patients the usual loop could score on one core. None without torch."""
        window_s = usual_window_s(busy_signal()[0][:, 0], RATE_HZ, self._duration_s / 10)
        return window_s and HOP_S / window_s

    def wards(self) -> Iterator[Figure]:
        """One patient, a small ward, and a ward of the size that was asked for."""
        with _mosquitto(self._folder) as broker:
            if broker is None:
                yield Figure("live", "Live patients", None, "install Mosquitto")
                return
            one = _trial(Load(broker, 1, 0.0, self._detector))
            yield Figure("live.memory_mb", "Memory with one live patient", one["memory_mb"], "MB")
            for count in sorted({min(_SMALL_WARD, self._patients), self._patients}):
                trial = _trial(self._load(broker, count))
                yield from _figures(f"live.{count}", f"{count} live patients", trial)
        further_mb = (trial["memory_mb"] - one["memory_mb"]) / (self._patients - 1)
        yield Figure("live.further_patient_mb", "Memory for each further patient", further_mb, "MB")
        text = "Patients that would fill one core, by extrapolation"
        yield Figure("live.patients_a_core", text, int(trial["samples"] / RATE_HZ / trial["cpu_s"]), "")

    def networked(self) -> Iterator[Figure]:
        """A ward whose samples come through the broker."""
        count = min(self._patients, _NETWORKED)
        key, title = f"network.{count}", f"{count} patients who send through Mosquitto"
        with _mosquitto(self._folder) as broker:
            if broker is None:
                yield Figure(key, title, None, "install Mosquitto")
            else:
                yield from _figures(key, title, _trial(self._load(broker, count)._replace(networked=True)))

    def capacity(self) -> Iterator[Figure]:
        """Close in on the largest prompt ward in four trials, from twice what the usual loop scores.

        Without torch, the first trial has the size that was asked for.
        """
        usual, p99_ms, (low, high) = self._usual_patients, dict[int, float](), _RATIOS
        text = "Patients that the usual loop could score on one core"
        yield Figure("usual_loop.patients", text, usual and round(usual), "" if usual else _NO_TORCH)
        with _mosquitto(self._folder) as broker:
            for _ in range(_TRIALS if broker else 0):
                ratio = (low + high) / 2
                count = min(math.ceil(ratio * (usual or self._patients / 2)), MOST_PATIENTS)
                trial = _trial(self._load(broker or "", count))
                yield from _figures(f"capacity.{count}", f"{count} live patients", trial, brief=True)
                whole = trial["latencies_ms"] and not trial["lost"]
                p99_ms[count] = float(np.percentile(trial["latencies_ms"], 99)) if whole else math.inf
                low, high = (ratio, high) if p99_ms[count] < PROMPT_MS else (low, ratio)
        why_not = "no trial was that prompt" if broker else "install Mosquitto"
        for key, limit_ms in (("capacity.patients", 50), (f"capacity.patients_{PROMPT_MS}ms", PROMPT_MS)):
            self._largest = max((count for count in p99_ms if p99_ms[count] < limit_ms), default=None)
            text = f"Largest ward tried with the 99th percentile under {limit_ms} ms"
            yield Figure(key, text, self._largest, "patients" if self._largest else why_not)
        times = self._largest / usual if self._largest and usual else None
        unit = "× as many" if times else why_not if usual else _NO_TORCH
        yield Figure("capacity.against_usual_loop", "That ward against the usual loop", times, unit)

    def personal(self) -> Iterator[Figure]:
        """A ward in which everyone has a calibration of their own. It is as large as `capacity` found."""
        count = self._largest or self._patients
        title = f"{count} live patients, each with a calibration"
        with _mosquitto(self._folder) as broker:
            if broker is None:
                yield Figure("personal", title, None, "install Mosquitto")
                return
            load = self._load(broker, count)._replace(calibrations=str(self._folder))
            try:
                write_calibrations(self._folder, load.patients, self._detector)
            except InputError as error:
                yield Figure("personal", title, None, error.cause)
                return
            yield from _figures("personal", title, _trial(load), brief=True)

    def _load(self, broker: str, count: int) -> Load:
        return Load(broker, count, self._duration_s, self._detector)


def _figures(key: str, title: str, trial: dict[str, Any], *, brief: bool = False) -> Iterator[Figure]:
    share = 100 * trial["cpu_s"] / (trial["until_s"] - trial["from_s"])
    yield Figure(f"{key}.cpu_pct", f"{title}: share of one core", share, "%")
    latencies_ms = trial["latencies_ms"]
    levels = [("median", "median", 50), ("p99", "99th percentile", 99), ("worst", "worst", 100)]
    for name, text, percent in levels[1:2] if brief else levels:
        value = float(np.percentile(latencies_ms, percent)) if latencies_ms else None
        unit = "ms" if latencies_ms else "no alert was raised"
        yield Figure(f"{key}.latency_{name}_ms", f"{title}: sample to subscriber, {text}", value, unit)
    if not brief:
        yield Figure(f"{key}.alerts_timed", f"{title}: alerts timed", len(latencies_ms), "")
    yield Figure(f"{key}.alerts_lost", f"{title}: alerts lost", trial["lost"], "")
    named = f"({', '.join(trial['alarms'])})" if trial["alarms"] else ""
    yield Figure(f"{key}.alarms", f"{title}: kinds of alarm raised", len(trial["alarms"]), named)


def _trial(load: Load) -> dict[str, Any]:
    heard: list[tuple[float, Message]] = []
    report: dict[str, Any] = {}
    broker, origins_s, stop = Broker.at(load.broker), dict[str, float](), threading.Event()
    sender = threading.Thread(target=publish, args=(broker, load.patients, origins_s, stop), daemon=True)

    async def listen(subscribed: asyncio.Event, last: asyncio.Event) -> None:
        filters = [topics.patient(None, topics.Leaf.ALERT), topics.gateway(None, topics.GatewayLeaf.STATUS)]
        async with aclosing(subscribe(broker, filters)) as items:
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
        t = event.t + report["skews_s"][event.id]
        arrived_s = origins_s[event.patient] + arrival_t(t, MESSAGE if load.networked else PACKET)
        if report["from_s"] <= arrived_s < report["until_s"] and event.details.get("reason") != "stopped":
            latencies_ms.append(1000 * (at_s - arrived_s))
    return report | {"latencies_ms": latencies_ms, "lost": len(report["skews_s"]) - len(alerts)}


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
    if sys.platform != "win32":  # each patient has a connection, and Mosquitto inherits this limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, MOST_PATIENTS + 1000), hard))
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
