"""A broker inside the process, on loopback, for when there is no other."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

import amqtt.broker

from .broker import Broker

log = logging.getLogger(__name__)

HOST = "127.0.0.1"


class _Amqtt(amqtt.broker.Broker):  # type: ignore[misc]
    """Everything that reaches into amqtt 0.12 is in this class."""

    port: int

    async def _create_server_instance(self, name: str, _kind: Any, host: str, port: int, _tls: Any) -> Any:
        serve = partial(self._serve, name)
        try:
            server = await asyncio.start_server(serve, host, port)
        except OSError:
            server = await asyncio.start_server(serve, host, 0)
        self.port = server.sockets[0].getsockname()[1]
        return server

    async def _serve(self, name: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Whatever a client sends, it costs that client its connection and prints no traceback."""
        try:
            with suppress(Exception, asyncio.CancelledError):
                await self.stream_connected(reader, writer, name)
        finally:
            writer.close()

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
        """amqtt would give a new client whatever is retained for any other client's subscriptions."""
        if any(other is session for other, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def drain(self) -> None:
        """amqtt acknowledges a message before it passes it on, and drops the rest as it shuts down."""
        before, idle = None, 0
        while idle < 200:  # about two seconds without progress: a subscriber has stopped reading
            await asyncio.sleep(0.01)
            left = self._broadcast_queue.qsize() + sum(not task.done() for task in self._tasks_queue)
            if not left:
                return
            before, idle = left, idle + 1 if left == before else 0


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[Broker]:
    """Listens on `port`, or on any free one if that is 0 or taken, and says where."""
    for name in ("amqtt", "transitions"):  # they log every client that leaves without a goodbye
        logging.getLogger(name).setLevel(logging.CRITICAL)
    server = _Amqtt(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await server.start()
    # It lives and dies with its gateway, so there is nothing for a keep-alive to find out.
    broker = Broker(host=HOST, port=server.port, keepalive_s=3600)
    if port not in (0, server.port):
        log.warning(
            "Port %d is taken, so the embedded broker uses another. To publish to a broker that is "
            "already on that port, give --broker mqtt://%s:%d.",
            *(port, HOST, port),
        )
    log.info("Embedded broker at %s. To hear it: fogwatch listen --broker %s", broker.url, broker.url)
    try:
        yield broker
    finally:
        await server.drain()
        with suppress(TimeoutError):
            async with asyncio.timeout(3):
                await server.shutdown()
