"""One connection to one board."""

from __future__ import annotations

import asyncio
import itertools
import sys
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from ...rt.errors import InputError
from . import protocol
from .faults import COME_CLOSER, Unreachable, explained, link_dropped
from .protocol import Module, Version

if TYPE_CHECKING:
    from bleak.backends.device import BLEDevice

CONNECT_S = 15.0
REPLY_S = 2.0
CLOSE_S = 3.0
CONFIRM_EVERY = 10
"""On macOS, writes that ask for no response are dropped once a queue is full. Waiting for the response to
every tenth keeps it short, as MbientLab's own Apple SDK does."""


class Link:
    """Commands to a board, and frames from it. Call `close` even if `open` fails, to free its socket."""

    def __init__(self, device: BLEDevice) -> None:
        from bleak import BleakClient

        self.modules: dict[Module, Version] = {}
        self.on_close: list[bytes] = []
        """The commands that `close` sends first, to leave the board idle."""
        self._client = BleakClient(device, lambda _: self._changed.set(), timeout=CONNECT_S)
        self._frames: deque[tuple[float, bytes]] = deque(maxlen=100_000)
        self._changed = asyncio.Event()
        self._writes = itertools.count(1)
        self._writing = asyncio.Lock()

    async def open(self) -> None:
        """Connect, and learn which modules the board has. Raises `InputError` if it cannot be used."""
        with explained(connecting_to=self._client.address):
            await self._client.connect()
            services = {service.uuid for service in self._client.services}
            if protocol.SERVICE not in services and protocol.BOOTLOADER_SERVICE in services:
                remedy = (
                    "Finish its firmware update with MbientLab's app. If it is finished, "
                    f"make Linux look again: bluetoothctl remove {self._client.address}"
                )
                raise InputError("the board is in its bootloader (MetaBoot) and cannot measure", remedy)
            async with asyncio.timeout(CONNECT_S):
                await self._client.start_notify(protocol.NOTIFY, self._receive)
        for module in Module:
            if version := protocol.version(await self.ask(protocol.discover(module))):
                self.modules[module] = version

    async def close(self) -> None:
        """Leave the board idle and disconnect. Being cancelled meanwhile does not cut it short."""
        closing = asyncio.create_task(self._close())
        try:
            await asyncio.shield(closing)
        except asyncio.CancelledError:
            await closing
            raise

    async def _close(self) -> None:
        with suppress(Unreachable, TimeoutError):
            async with asyncio.timeout(CLOSE_S):
                if self.on_close:
                    await self.send([*self.on_close, protocol.HANG_UP])
                    # Disconnecting from this end could discard commands that are still queued.
                    async with asyncio.timeout(REPLY_S / 2):
                        while True:
                            await self.take(REPLY_S)
        with suppress(Exception):
            async with asyncio.timeout(CLOSE_S):
                await self._client.disconnect()

    async def forget(self) -> None:
        """Do what `bluetoothctl remove` does, which clears a stuck connection and stale cached services."""
        if sys.platform == "linux":
            with suppress(Exception):
                async with asyncio.timeout(CLOSE_S):
                    await self._client.unpair()

    async def send(self, frames: Iterable[bytes]) -> None:
        """Write commands, in order. Raises `Unreachable`."""
        for frame in frames:
            try:
                with explained():
                    async with asyncio.timeout(2 * REPLY_S), self._writing:
                        confirm = next(self._writes) % CONFIRM_EVERY == 0
                        await self._client.write_gatt_char(protocol.COMMAND, frame, response=confirm)
            except Unreachable:
                self._check()
                raise

    async def take(self, timeout_s: float) -> list[tuple[float, bytes]]:
        """The frames that have come, each with its time of arrival; none if the time runs out."""
        if not self._frames:
            self._check()
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._changed.wait()
        frames = list(self._frames)
        self._frames.clear()
        return frames

    async def ask(self, request: bytes) -> bytes:
        """Read a register, discarding every other frame. Not for use while streaming.

        Raises `Unreachable` if no answer comes.
        """
        for _ in range(2):
            await self.send([request])
            deadline_s = time.monotonic() + REPLY_S
            while (left_s := deadline_s - time.monotonic()) > 0:
                for _, frame in await self.take(left_s):
                    if frame[:2] == request:
                        return frame
        self.on_close = [protocol.RESET]
        raise Unreachable("the board is connected but does not answer", COME_CLOSER)

    async def read(self, characteristic: str) -> bytes:
        """A standard GATT value; empty if it cannot be had, since streaming needs none of them."""
        with suppress(Unreachable), explained():
            async with asyncio.timeout(REPLY_S):
                return bytes(await self._client.read_gatt_char(characteristic))
        return b""

    def _receive(self, _characteristic: object, frame: bytearray) -> None:
        self._frames.append((time.monotonic(), bytes(frame)))
        self._changed.set()

    def _check(self) -> None:
        if not self._client.is_connected:
            raise link_dropped()
