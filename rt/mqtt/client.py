"""aiomqtt's client, changed so that it can be dropped and replaced all night.

No private method is overridden. Two private attributes are read, both in `__init__`: the paho client, whose
public callbacks are then used, and the future that reports a disconnection. aiomqtt has no public way to
either, so pyproject.toml names the one release that this is tested with.
"""

import asyncio
import logging
import math
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import suppress
from typing import Any, Self, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

Result = TypeVar("Result")

NO_ANSWER = "no answer"
ANSWER_TIMEOUT_S = 10.0
_QUIET = logging.Logger("paho", logging.CRITICAL)  # it logs each broken socket; we say once what that means


class _Received(asyncio.Queue[aiomqtt.Message | None]):
    """Spares the task that aiomqtt starts for each message. None marks the end."""

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> aiomqtt.Message:
        if (message := await self.get()) is None:
            self.put_nowait(None)
            raise aiomqtt.MqttError(NO_ANSWER)
        return message


class MqttClient(aiomqtt.Client):
    """A client for one connection. It differs from aiomqtt's in four ways.

    - Leaving `async with` on an exception closes the socket without a goodbye, so the broker sends the will.
    - A call that waits for the broker fails as soon as the connection is lost.
    - A packet is written at once, not two turns of a busy event loop later.
    - `send` publishes without a task for each message.
    """

    def __init__(self, host: str, port: int, **options: Any) -> None:
        self._received = _Received()
        queue: Any = lambda maxsize: self._received  # noqa: E731
        # aiomqtt's own timeouts use `wait_for`, which in Python 3.11 can swallow a cancellation.
        super().__init__(host, port, timeout=math.inf, queue_type=queue, logger=_QUIET, **options)
        self._paho, disconnected = self._client, self._disconnected
        self._event_loop, self._thread_id = asyncio.get_running_loop(), threading.get_ident()
        self._deadlines: set[asyncio.Timeout] = set()
        self._over = False
        self._refusal: MqttConnectError | None = None
        self._on_acknowledged: dict[int, Callable[[], None]] = {}
        aiomqtt_on_publish: Any = self._paho.on_publish
        aiomqtt_on_connect: Any = self._paho.on_connect
        aiomqtt_on_disconnect: Any = self._paho.on_disconnect

        def on_connect(paho: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
            if reason.is_failure:  # kept here, since the disconnection can overtake aiomqtt's own report
                self._refusal = MqttConnectError(reason)
                self._end()
            else:
                aiomqtt_on_connect(paho, data, flags, reason, properties)

        def on_disconnect(*arguments: Any) -> None:
            with suppress(asyncio.CancelledError):  # raised if the attempt to connect has timed out
                aiomqtt_on_disconnect(*arguments)
            self._end()

        def on_publish(paho: Any, data: Any, mid: int, *rest: Any) -> None:
            if then := self._on_acknowledged.pop(mid, None):
                then()
            else:
                aiomqtt_on_publish(paho, data, mid, *rest)

        def on_done(future: asyncio.Future[None]) -> None:
            if not future.cancelled():
                future.exception()  # or asyncio prints it
            self._end()

        self._paho.on_connect, self._paho.on_disconnect = on_connect, on_disconnect
        self._paho.on_publish, self._paho.on_socket_register_write = on_publish, self._write_soon
        disconnected.add_done_callback(on_done)

    async def __aenter__(self) -> Self:
        """Connect. Raises `aiomqtt.MqttError`."""
        connecting = asyncio.create_task(self._answered(super().__aenter__()))
        try:
            return await asyncio.shield(connecting)  # it begins in a thread, which cannot be cancelled
        except BaseException:
            connecting.add_done_callback(self._close_after)
            raise

    async def __aexit__(self, *failure: Any) -> None:
        try:
            if failure[0] is None:
                with suppress(aiomqtt.MqttError):
                    await self._answered(super().__aexit__(*failure))
        finally:
            self._close()

    async def subscribe(self, *arguments: Any, **options: Any) -> Any:
        """Return the broker's verdict on each filter. Raises `aiomqtt.MqttError`."""
        return await self._answered(super().subscribe(*arguments, **options))

    async def publish(self, *arguments: Any, timeout: float | None = None, **options: Any) -> None:
        """Wait up to `timeout` seconds for the acknowledgement. Raises `aiomqtt.MqttError`."""
        await self._answered(super().publish(*arguments, **options), timeout or ANSWER_TIMEOUT_S)

    def send(
        self, topic: str, payload: str, *, retain: bool = False, then: Callable[[], None] | None = None
    ) -> None:
        """Publish at once: at QoS 0, or with `then` at QoS 1. A lost connection shows in `messages`.

        `then` is called when the broker has acknowledged the message, and must not send another.
        """
        if not self._over:
            sent = self._paho.publish(topic, payload, qos=1 if then else 0, retain=retain)
            if sent.rc:
                self._end()
            elif then:
                self._on_acknowledged[sent.mid] = then

    @property
    def messages(self) -> AsyncIterator[aiomqtt.Message]:  # type: ignore[override]
        """What arrives. Iterating raises `aiomqtt.MqttError` once the connection is lost."""
        return self._received

    async def _answered(
        self, call: Coroutine[Any, Any, Result], timeout_s: float = ANSWER_TIMEOUT_S
    ) -> Result:
        deadline = asyncio.timeout(0 if self._over else None if timeout_s == math.inf else timeout_s)
        try:
            async with deadline:
                self._deadlines.add(deadline)
                return await call
        except TimeoutError:
            raise self._refusal or aiomqtt.MqttError(NO_ANSWER) from None
        finally:
            self._deadlines.discard(deadline)

    def _end(self) -> None:
        """Wake whoever waits for the broker."""
        if not self._over:
            self._over = True
            self._on_acknowledged.clear()
            self._received.put_nowait(None)
            for deadline in self._deadlines:
                if not deadline.expired():
                    deadline.reschedule(0)

    def _write_soon(self, *_: Any) -> None:
        """Replaces aiomqtt's callback, which would watch a socket that has been closed in the meantime."""
        if threading.get_ident() == self._thread_id:
            self._write()
        else:
            self._event_loop.call_soon_threadsafe(self._write)

    def _write(self) -> None:
        if self._over or not self._paho.socket():
            return
        try:
            self._paho.loop_write()
        except Exception:
            self._end()
        if (sock := self._paho.socket()) and self._paho.want_write():
            self._event_loop.add_writer(sock.fileno(), self._write)

    def _close_after(self, connecting: asyncio.Task[Self]) -> None:
        if not connecting.cancelled():
            connecting.exception()  # or asyncio prints it
        self._close()

    def _close(self) -> None:
        self._end()
        paho = self._paho
        if (sock := paho.socket()) and paho.on_socket_close:
            self._event_loop.remove_writer(sock.fileno())
            paho.on_socket_close(paho, None, sock)  # aiomqtt stops reading
            sock.close()
        paho.on_socket_close = paho.on_socket_register_write = paho.on_socket_unregister_write = None
        paho.on_socket_open = lambda _paho, _data, late: late.close()  # the thread may still be connecting
