"""Standard output and standard error, written so that a stalled terminal or pipe never stops detection."""

import asyncio
import logging
import os
import queue
import re
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")

_MOST_WAITING = 10_000
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text with `?` for whatever could steer a terminal. Tabs and line breaks stay."""
    return _CONTROLS.sub("?", text)


def one_line(text: str) -> str:
    """Return the text with `?` for each control character, such as a line break in a file's name."""
    return "".join(each if each.isprintable() or each == "\u00a0" else "?" for each in text)


class Printer:
    """Writes to one stream, in order. Its thread does not keep the process alive, as an executor's would."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: queue.SimpleQueue[tuple[Callable[[], object], Future[Any]]] = queue.SimpleQueue()
        self._last: Future[Any] | None = None
        self._lock = threading.Lock()

    @property
    def busy(self) -> bool:
        return self._last is not None and not self._last.done()

    def write(self, text: str) -> None:
        """Never raises, and only the main thread outside a loop waits. A long backlog is dropped."""
        if self.busy or threading.current_thread() is not threading.main_thread() or _on_a_loop():
            if self._jobs.qsize() < _MOST_WAITING:
                self.submit(partial(self.write_now, text))
        else:
            with suppress(OSError, ValueError):
                self.write_now(text)

    def write_now(self, text: str) -> None:
        """Wait until the text is written. Raises OSError if it cannot be."""
        if stream := getattr(sys, self._name):  # looked up each time, because a progress bar replaces it
            try:
                stream.write(text)
                stream.flush()
            except BrokenPipeError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python complains as it exits
                raise

    async def run(self, job: Callable[[], Result]) -> Result:
        """Call something that prints to this stream, and wait for it without holding up the loop."""
        return await asyncio.wrap_future(self.submit(job))

    def drain(self, timeout_s: float | None) -> None:
        if self._last:
            wait([self._last], timeout_s)

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        """Queue something that prints to this stream."""
        done = Future[Result]()
        done.set_running_or_notify_cancel()  # what is queued gets written, even if nobody waits any more
        with self._lock:
            if self._last is None:
                threading.Thread(target=self._work, name=self._name, daemon=True).start()
            self._last = done
            self._jobs.put((job, done))
        return done

    def _work(self) -> None:
        while True:
            job, done = self._jobs.get()
            try:
                result = job()
            except Exception as error:
                done.set_exception(error)
            else:
                done.set_result(result)


stdout, stderr = Printer("stdout"), Printer("stderr")


class LogHandler(logging.Handler):
    """One line for each record, on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno > logging.INFO else ""
        stderr.write(printable(f"{prefix}{self.format(record)}\n"))


def _on_a_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False
