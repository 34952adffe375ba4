"""The process in which a gateway reads its own recording, and learns.

A thread would not do. It could hold up alerts, and closing the recording's file anywhere in the gateway's
process would drop the locks that SQLite holds on it for the recorder.
"""

import asyncio
import multiprocessing
import os
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

from ...rt.errors import InputError

_IDLE_S = 600.0


class Worker:
    """It starts when it is first needed, and ends when it has long been idle."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._idle: asyncio.TimerHandle | None = None

    async def call(self, function: str, *arguments: Any) -> Any:
        """Return what this function of `material` returns. Raises `InputError` for any failure."""
        loop = asyncio.get_running_loop()
        if self._idle:
            self._idle.cancel()
        self._idle = loop.call_later(_IDLE_S, self.close)
        try:
            self._pool = self._pool or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin)
            return await loop.run_in_executor(self._pool, _call, function, *arguments)
        except InputError:
            raise
        except BrokenExecutor:
            self.close()
            raise InputError("the process that learns has died", "Check the memory, and try again.") from None
        except Exception as error:
            cause = f"an unexpected fault ({type(error).__name__}: {error})"
            raise InputError(cause, "The marks are kept. Please report it.") from error

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._pool = None


def _begin() -> None:
    from ...lab.analysis.running import follow_parent

    follow_parent()
    if hasattr(os, "nice"):  # which Windows lacks
        os.nice(5)


def _call(function: str, *arguments: Any) -> Any:
    from . import material  # by name, so that the gateway itself never stalls on this import

    return getattr(material, function)(*arguments)
