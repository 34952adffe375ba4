"""Calls to liblsl and to a serial port block, so each such source lives in a thread of its own."""

import asyncio
import threading
from collections.abc import AsyncGenerator, Callable, Generator
from contextlib import closing
from typing import TypeVar

Item = TypeVar("Item")

_BACKLOG = 1024
"""Items that may wait for the event loop. Beyond them, samples wait in the library's own bounded buffer."""


async def in_thread(produce: Callable[[], Generator[Item | None, None, None]]) -> AsyncGenerator[Item, None]:
    """Yield what the endless `produce()` yields. It must yield None while it waits, to be stopped."""
    loop = asyncio.get_running_loop()
    items: asyncio.Queue[Item | Exception] = asyncio.Queue()
    room, stop = threading.Semaphore(_BACKLOG), threading.Event()

    def work() -> None:
        try:
            with closing(produce()) as produced:
                for item in produced:
                    if item is not None:
                        room.acquire()
                    if stop.is_set():
                        return
                    if item is not None:
                        loop.call_soon_threadsafe(items.put_nowait, item)
        except Exception as error:
            if not stop.is_set():
                loop.call_soon_threadsafe(items.put_nowait, error)

    thread = threading.Thread(target=work, name="sensor", daemon=True)
    thread.start()
    try:
        while True:
            if not items.empty():
                await asyncio.sleep(0)  # a flood must leave other patients their turn
            item = await items.get()
            room.release()
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        stop.set()
        room.release()
        await asyncio.to_thread(thread.join)
