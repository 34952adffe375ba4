"""The adapter, which boards share: BlueZ refuses a second scan or connection attempt."""

from __future__ import annotations

import asyncio
import re
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from ...rt.errors import InputError
from . import protocol
from .faults import RESTART, Unreachable, explained

if TYPE_CHECKING:
    from bleak.backends.device import BLEDevice
    from bleak.backends.scanner import AdvertisementData

ROUND_S = 2.0
SEARCH_S = 6.0
STACK_S = 30.0
"""How long the system's Bluetooth service may take to start or stop a scan."""

_ADDRESS = re.compile(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}|[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")


def checked_address(text: str) -> str:
    """Return a Bluetooth address, or the UUID that macOS gives in its place. Else raise `InputError`."""
    if not _ADDRESS.fullmatch(address := text.strip().upper()):
        remedy = "Give one such as C0:11:22:33:44:55; `fogwatch scan` lists the boards in reach."
        raise InputError(f"{text!r} is not a Bluetooth address", remedy)
    return address


async def connected_boards() -> dict[str, BLEDevice]:
    """The boards that this machine is connected to. They do not advertise, so scans miss them."""
    from bleak import BleakAdapter

    with explained():
        async with asyncio.timeout(STACK_S):
            devices = await (await BleakAdapter.get()).get_connected_devices([protocol.SERVICE])
    return {device.address.upper(): device for device in devices}


class Radio:
    """One scan looks for every board that is wanted, so an absent board holds up no other."""

    _shared: tuple[asyncio.AbstractEventLoop, Radio] | None = None

    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self._wanted: set[str] = set()
        self._found: dict[str, BLEDevice] = {}
        self._scanned_s = 0.0

    @classmethod
    def shared(cls) -> Radio:
        """Return the running event loop's one `Radio`."""
        loop = asyncio.get_running_loop()
        if cls._shared is None or cls._shared[0] is not loop:
            cls._shared = loop, cls()
        return cls._shared[1]

    @asynccontextmanager
    async def reserved_for(self, address: str) -> AsyncIterator[BLEDevice]:
        """Find a board, and keep the adapter for as long as it takes to connect and set it up.

        Raises `Unreachable` if it is not found.
        """
        give_up_s = self._scanned_s + SEARCH_S
        try:
            while True:
                self._wanted.add(address)
                async with self.lock:
                    if not self._found and self._scanned_s < give_up_s:
                        await self._search()
                    if device := self._found.pop(address, None):
                        yield device
                        return
                if self._scanned_s >= give_up_s:
                    remedy = (
                        "Bring it closer, check its battery, and close any app that is connected to it. "
                        "`fogwatch scan` lists the boards in reach."
                    )
                    lasting = f"{remedy} If it lists none of them, the scan may be stuck: {RESTART}."
                    raise Unreachable("the board was not found", remedy).lasting(lasting)
        finally:
            self._wanted.discard(address)
            self._found.pop(address, None)

    async def _search(self) -> None:
        from bleak import BleakScanner

        began_s, heard = time.monotonic(), asyncio.Event()

        def note(device: BLEDevice, _advertisement: AdvertisementData | None = None) -> None:
            if (address := device.address.upper()) in self._wanted:
                self._found[address] = device
                heard.set()

        with explained():
            services = [protocol.SERVICE, protocol.BOOTLOADER_SERVICE]
            async with asyncio.timeout(ROUND_S + STACK_S), BleakScanner(note, services):
                with suppress(TimeoutError):
                    async with asyncio.timeout(ROUND_S):
                        await heard.wait()
        self._scanned_s += time.monotonic() - began_s
        if not heard.is_set():  # a program that was killed leaves its boards connected
            for device in (await connected_boards()).values():
                note(device)
