"""The notifications, as a socket in systemd's place receives them."""

import socket
from contextlib import suppress

import pytest

from fogwatch.app.bench.wearer import Wearer
from support.gateway import gateway, signal, until

pytestmark = pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="needs Unix sockets")


async def test_the_watchdog_is_fed_only_while_samples_are_scored(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "200000")
    lines = []

    def heard():
        with suppress(BlockingIOError):
            while True:
                lines.extend(manager.recv(1000).decode().split("\n"))
        return lines

    def since(words):
        return next((heard()[i:] for i in reversed(range(len(heard()))) if words in lines[i]), [])

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("notify")
        manager.setblocking(False)
        async with gateway("none") as running:
            await until(lambda: "WATCHDOG_USEC=3600000000" in heard())
            assert lines[0] == "READY=1"
            assert "WATCHDOG=1" not in lines

            running.watch("bed-3", Wearer(signal(("walking", 10)), packet=20, speed=10))
            await until(lambda: "WATCHDOG=1" in since("WATCHDOG_USEC=200000"))

            running.session.runtime.watches["bed-3"].pipeline.detector.score = lambda *_: 1 / 0
            lines.clear()
            await until(lambda: since("for 0 of 1 patients; 1 send"))
            running.tasks[0].cancel()
            await until(lambda: since("WATCHDOG_USEC=3600000000"))
            assert "WATCHDOG=1" not in since("for 0 of 1 patients; 1 send")
        assert heard()[-1] == "STOPPING=1"
