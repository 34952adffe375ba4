"""Tells systemd that the gateway is ready, and feeds its watchdog only while the gateway is detecting."""

import asyncio
import os
import socket
import time
from contextlib import suppress

from ...rt.events import State
from ...rt.live.runtime import Runtime
from ...rt.live.watch import STALE_AFTER_S

IDLE_TIMEOUT_S = 3600
"""The watchdog's timeout while no sensor sends. A sensor on its charger must not cause a restart a minute."""


def notify(*lines: str) -> None:
    """Does nothing unless systemd started this process as a `Type=notify` service."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto("\n".join(lines).encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog(runtime: Runtime) -> None:
    """Until it is cancelled. It runs on the gateway's loop, so a gateway that hangs stops feeding."""
    if not os.environ.get("NOTIFY_SOCKET"):
        return
    timeout_us = int(os.environ.get("WATCHDOG_USEC") or 0)
    every_s, idle, said = min(timeout_us / 4e6 or 1.0, 1.0), False, ""
    notify("READY=1")
    try:
        while True:
            await asyncio.sleep(every_s)
            sending, judged = _count(runtime)
            status = f"Detecting for {judged} of {len(runtime.watches)} patients; {sending} send samples."
            lines = [f"STATUS={status}"] * (status != said)
            if timeout_us and idle != (sending == 0):
                lines.append(
                    f"WATCHDOG_USEC={timeout_us if sending else max(timeout_us, IDLE_TIMEOUT_S * 10**6)}"
                )
            if timeout_us and judged and not runtime.failing:
                lines.append("WATCHDOG=1")
            idle, said = sending == 0, status
            if lines:
                notify(*lines)
    finally:
        notify("STOPPING=1")


def _count(runtime: Runtime) -> tuple[int, int]:
    """How many patients send good samples, and how many of those are being judged."""
    now_s = time.monotonic()
    bad = {a.patient for a in runtime.alarms if a.details["alarm"] in ("lost", "flat", "implausible")}
    sending = judged = 0
    for patient, watch in runtime.watches.items():
        if watch.pipeline and watch.heard_at_s and now_s - watch.heard_at_s < STALE_AFTER_S:
            known = watch.pipeline.state is not State.UNKNOWN or watch.pipeline.detector is None
            sending += known or patient not in bad  # no restart cures a broken sensor
            judged += known
    return sending, judged
