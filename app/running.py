"""Where every command's event loop starts."""

import asyncio
import os
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from .printing import stderr, stdout

Result = TypeVar("Result")

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LAST_WORDS_S = 1.0


def leave_at_once(_number: int, _frame: object) -> None:
    """Handles the stop signals during start-up, when nothing is open that needs closing."""
    os._exit(0)


def run_async(main: Coroutine[Any, Any, Result]) -> Result:
    """Use it in place of `asyncio.run`. It also waits until what was logged has been written."""
    try:
        return _run(main)
    finally:
        stdout.drain(None)
        stderr.drain(None)


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    """Like `run_async`, but the first SIGINT or SIGTERM cancels `main`, which cleans up. That is no error."""
    stopped = False

    async def guarded() -> None:
        task, loop = asyncio.ensure_future(main), asyncio.get_running_loop()

        def stop(_number: int, _frame: object) -> None:
            nonlocal stopped
            if not stopped and not loop.is_closed():
                loop.call_soon_threadsafe(task.cancel)
            stopped = True

        for number in STOP_SIGNALS:
            signal.signal(number, stop)
        with suppress(asyncio.CancelledError):
            await task

    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    try:
        _run(guarded())
    finally:
        for printer in (stdout, stderr):
            printer.drain(_LAST_WORDS_S)
            while printer.busy and not stopped:  # a slow reader gets everything, unless we are told to go
                printer.drain(0.1)
        # From here on, a signal must not hide a failure behind an exit code of 0.
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is leave_at_once else handler)


def _run(main: Coroutine[Any, Any, Result]) -> Result:
    with asyncio.Runner(loop_factory=_new_loop) as runner:
        return runner.run(main)


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        return asyncio.SelectorEventLoop()  # aiomqtt needs `add_reader`, which the default loop there lacks
    import uvloop  # it halves the cost of waking a task, which every packet does

    return uvloop.new_event_loop()
