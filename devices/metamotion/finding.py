"""Which boards are there, and which is which."""

import asyncio
from typing import NamedTuple

from ...rt.errors import InputError
from . import protocol
from .faults import explained
from .link import Link
from .protocol import Module
from .radio import STACK_S, Radio, checked_address, connected_boards

FLASHES, FLASH_PERIOD_MS = 10, 500


class Board(NamedTuple):
    """A board that `scan` found. `address` is what `MetaMotionSource` takes."""

    address: str
    name: str
    """As advertised: "MetaWear" unless somebody has renamed it."""
    rssi: int | None
    """In dBm. None for a board that this machine is already connected to."""


async def scan(timeout_s: float = 5.0) -> list[Board]:
    """Listen for `timeout_s` seconds, and return the boards in reach, strongest signal first.

    Boards that this machine is connected to come last. Raises `InputError` if Bluetooth is unusable.
    """
    from bleak import BleakScanner

    async with Radio.shared().lock:
        with explained():
            async with asyncio.timeout(timeout_s + STACK_S):
                heard = await BleakScanner.discover(
                    timeout_s, return_adv=True, service_uuids=[protocol.SERVICE]
                )
    connected = await connected_boards()
    boards = [
        Board(device.address.upper(), advertisement.local_name or device.name or "", advertisement.rssi)
        for device, advertisement in sorted(heard.values(), key=lambda pair: -pair[1].rssi)
        if device.address.upper() not in connected
    ]
    return boards + [Board(address, device.name or "", None) for address, device in connected.items()]


async def blink(address: str) -> None:
    """Flash a board's LED green for five seconds. Raises `InputError` if it cannot."""
    address, link = checked_address(address), None
    try:
        if address in await connected_boards():  # hanging up afterwards would end somebody's monitoring
            remedy = f"Stop that program first, or run: bluetoothctl disconnect {address}"
            raise InputError("a program on this machine is connected to the board", remedy)
        async with Radio.shared().reserved_for(address) as device:
            link = Link(device)
            await link.open()
        if Module.LED not in link.modules:
            raise InputError("the board has no LED", "Tell it from the others by its signal strength.")
        link.on_close = [protocol.LED_OFF]
        await link.send(protocol.flashes(FLASHES, FLASH_PERIOD_MS // 2, FLASH_PERIOD_MS))
        await asyncio.sleep(FLASHES * FLASH_PERIOD_MS / 1000)
    except InputError as error:
        raise InputError(error.cause, error.remedy, address) from error
    finally:
        if link:
            await link.close()
