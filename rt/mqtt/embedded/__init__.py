"""A small MQTT 3.1.1 broker inside the process, on loopback, for when there is no other.

It is fogwatch's own because amqtt, the broker for Python, ignores keep-alive and keeps nothing for an
anonymous client's persistent session. The tests hold it and Mosquitto to the same behaviour.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from ..broker import Broker
from .connection import ClientConnection
from .routing import Router

log = logging.getLogger(__name__)

HOST = "127.0.0.1"


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[Broker]:
    """Listen on `port`, or on any free one if that is 0 or taken, and yield the address."""
    router = Router()
    listen = partial(asyncio.get_running_loop().create_server, lambda: ClientConnection(router))
    try:
        server = await listen(HOST, port)
    except OSError:
        server = await listen(HOST, 0)
    # It lives and dies with its gateway, whose own connections therefore need no keep-alive.
    broker = Broker(host=HOST, port=server.sockets[0].getsockname()[1], keepalive_s=3600)
    if port not in (0, broker.port):
        log.warning(
            "Port %d is taken, so the embedded broker uses another. To publish to a broker that is "
            "already on that port, give --broker mqtt://%s:%d.",
            *(port, HOST, port),
        )
    log.info("Embedded broker at %s. To hear it: fogwatch listen --broker %s", broker.url, broker.url)
    try:
        yield broker
    finally:
        server.close()
        try:
            await router.drain()
        finally:
            for connection in list(router.connections):
                connection.close()
        await asyncio.sleep(0)  # asyncio closes the sockets on its next turn
