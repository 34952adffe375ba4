"""aiomqtt's client, made fit to be dropped and replaced all night.

Everything that reaches into aiomqtt 2.5 or paho is in this file.
"""

import asyncio
import logging
import math
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any, Self, TypeVar

import aiomqtt

Result = TypeVar("Result")

QUIET = logging.Logger("paho", logging.CRITICAL)
"""paho logs each broken socket; fogwatch says once what that means."""


class Client(aiomqtt.Client):
    """For one connection. Leaving it on an exception drops the link, so the broker sends the will."""

    _dialling = False
    _dropped = False

    async def __aenter__(self) -> Self:
        self._dialling = True
        try:
            return await super().__aenter__()
        except BaseException:
            self._drop()  # aiomqtt would leave the socket open
            raise

    async def __aexit__(self, *failure: Any) -> None:
        try:
            if failure[0] is None:
                with suppress(aiomqtt.MqttError):
                    await super().__aexit__(*failure)
        finally:
            self._drop()

    def _drop(self) -> None:
        self._dropped = True
        if not self._dialling:
            self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # or asyncio prints it

    def _client_connect(self) -> None:
        """Runs in a thread, which cannot be cancelled: the socket is its own until it is done."""
        try:
            super()._client_connect()
        finally:
            self._loop.call_soon_threadsafe(self._dialled)

    def _dialled(self) -> None:
        self._dialling = False
        if self._dropped:
            self._drop()

    async def _wait_for(self, fut: Awaitable[Result], timeout: float | None) -> Result:
        """Python 3.11's `wait_for`, which aiomqtt uses, can swallow a cancellation."""
        self._write()  # now, and not two turns of a busy event loop later
        try:
            async with asyncio.timeout(None if timeout == math.inf else timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("no answer") from None

    def _on_disconnect(self, *arguments: Any, **keywords: Any) -> None:
        """Fail what waits for an answer now, not when it times out."""
        waiting: list[asyncio.Future[Any]] = [self._connected, *self._pending_subscribes.values()]
        for future in waiting:
            if not future.done():
                future.set_exception(aiomqtt.MqttError("no answer"))
        if not self._connected.cancelled():
            super()._on_disconnect(*arguments, **keywords)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt would watch the socket even if it has been closed in the meantime."""

        def watch() -> None:
            self._write()
            if sock.fileno() >= 0 and client.want_write():
                self._loop.add_writer(sock.fileno(), self._write)

        self._loop.call_soon_threadsafe(watch)

    def _write(self) -> None:
        try:
            if self._client.socket() and self._client.want_write():
                self._client.loop_write()
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)
