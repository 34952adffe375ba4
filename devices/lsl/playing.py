"""Plays a recording as a real LSL stream."""

import asyncio
import logging
import math
import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import Chunk, StreamInfo
from .library import liblsl, lsl_minus_monotonic_s
from .marker_streams import MarkerOutlet

log = logging.getLogger(__name__)

TOP_SPEED = 100.0
"""LSL cannot tell a sender to wait: it drops what a consumer is too slow for."""
_TICK_S = 0.02
_LINGER_S = 1.0


async def play(recording: Recording, name: str, speed: float = 1.0, *, wait_s: float = 15.0) -> None:
    """Send `recording` as the stream `name`, at `speed` times real time. Raises `InputError` without LSL.

    It starts when a consumer has connected, or after `wait_s`. Go signals are markers on `NAME-go`.
    The stamps keep the recording's own spacing at any speed, so a consumer sees the true frequencies.
    """
    if not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot name an LSL stream", "Give a name such as ankle.")
    if speed > TOP_SPEED:
        log.info("An LSL stream is played at %g times real time at most.", TOP_SPEED)
    go = MarkerOutlet(f"{name}-go")
    outlet = liblsl().StreamOutlet(_describe(recording.info, name))
    try:
        log.info("LSL stream %r starts when a consumer connects, or in %g s.", name, wait_s)
        until_s = time.monotonic() + wait_s
        while not outlet.have_consumers() and time.monotonic() < until_s:
            await asyncio.sleep(_TICK_S)
        await asyncio.sleep(0.2)  # for a consumer that opens the go signals second
        await _send(recording, outlet, go, min(speed, TOP_SPEED))
        if outlet.have_consumers():  # closing throws away whatever they have not taken yet
            await asyncio.sleep(_LINGER_S)
    finally:
        go.close()
        del outlet


async def _send(recording: Recording, outlet: Any, go: MarkerOutlet, speed: float) -> None:
    first_s, began_s = math.nan, 0.0
    for chunk in _pieces(recording, _TICK_S * speed):
        if math.isnan(first_s):
            first_s, began_s = float(chunk.t_s[0]), time.monotonic()
        due_in_s = began_s + (chunk.t_s[-1] - first_s) / speed - time.monotonic()
        if chunk.go_s:  # a tick ahead of their samples, which travel by another connection
            await asyncio.sleep(due_in_s - _TICK_S)
            for go_s in chunk.go_s:
                go.push("go", go_s - first_s + began_s)
            due_in_s = _TICK_S
        await asyncio.sleep(due_in_s)
        parts = [chunk.acc_g] if chunk.gyro_dps is None else [chunk.acc_g, chunk.gyro_dps]
        values = np.concatenate(parts, axis=2).reshape(len(chunk), -1)
        stamps_s = (chunk.t_s - first_s + began_s + lsl_minus_monotonic_s()).tolist()
        outlet.push_chunk(values, stamps_s if len(chunk) > 1 else stamps_s[0])


def _pieces(recording: Recording, span_s: float) -> Iterator[Chunk]:
    for block in recording.blocks():
        if chunk := block.chunk:
            cuts = (np.flatnonzero(np.diff(chunk.t_s // span_s)) + 1).tolist()
            yield from map(chunk.slice, [0, *cuts], [*cuts, len(chunk)])


def _describe(info: StreamInfo, name: str) -> Any:
    lsl = liblsl()
    kinds = [("acc", "Acceleration", "g"), ("gyro", "AngularVelocity", "deg/s")][: 1 + info.gyro]
    count = 3 * len(kinds) * len(info.placements)
    described = lsl.StreamInfo(
        name, "Accelerometer", count, info.rate_hz, lsl.cf_double64, f"fogwatch:{name}"
    )
    desc = described.desc()
    desc.append_child_value("gravity", "included" if info.gravity else "removed")
    desc.append_child_value("go_markers", f"{name}-go")
    channels = desc.append_child("channels")
    for number, placement in enumerate(info.placements, 1):
        unique = placement and info.placements.count(placement) == 1
        prefix = f"{placement or 'sensor'}{'' if unique else number}_" if len(info.placements) > 1 else ""
        for (kind, type_, unit), axis in product(kinds, "xyz"):
            channel = channels.append_child("channel")
            channel.append_child_value("label", f"{prefix}{kind}_{axis}")
            channel.append_child_value("type", type_)
            channel.append_child_value("unit", unit)
            if placement:
                channel.append_child_value("placement", placement.value)
    return described
