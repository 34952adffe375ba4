"""Rows of plain CSV on a serial port as a live source that opens the port again by itself."""

import errno
import time
from collections.abc import AsyncGenerator, Generator, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import serial
from serial.tools.list_ports import comports

from ...rt.protocols import SourceItem
from ..ordering import SampleBatch
from ..receiving import GRACE_S, Microcontroller, Receiver
from ..worker import in_thread
from .rows import LONGEST_LINE, Row, RowParser

DEFAULT_BAUD = 115_200
RETRY_S = 0.25
_TICK_S = 0.1
_FORM = "Print one sample a line, as time_s,acc_x_g,acc_y_g,acc_z_g and perhaps three of rotation."


class SerialSource(Microcontroller):
    """The sensor on `port`, such as /dev/ttyUSB0 or COM3. A header that it prints overrules the units."""

    def __init__(self, port: str, *, baud: int = DEFAULT_BAUD, **settings: Any) -> None:
        super().__init__(port, **settings)
        self._baud = baud

    def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Every fault is an alarm, and the port is tried for ever."""
        return in_thread(self._follow)

    def _follow(self) -> Generator[SourceItem | None, None, None]:
        receiver, parser = Receiver(self.info, f"Serial port {self.name}"), RowParser(self.factors)
        while True:
            try:
                with serial.Serial(self.name, self._baud, timeout=_TICK_S, exclusive=True) as port:
                    yield from self._listen(port, parser, receiver)
            except Exception as error:  # besides its own errors, pyserial lets through those of each system
                if not isinstance(error, OSError | ValueError) and type(error).__module__ != "termios":
                    raise
                yield from receiver.lost(_explained(error))
            yield None
            time.sleep(RETRY_S)

    def _listen(
        self, port: serial.Serial, parser: RowParser, receiver: Receiver
    ) -> Iterator[SourceItem | None]:
        row_s, noise, heard = time.monotonic(), None, False
        for lines in _lines(port):
            now_s, rows = time.monotonic(), list[Row]()
            for line in lines:
                try:
                    if row := parser.parse(line):
                        rows.append(row)
                    else:
                        noise = line
                except ValueError as error:
                    yield from receiver.malformed(f"sent the row {line[:80]!a}, but {error}. {_FORM}")
            if rows:
                row_s, noise, heard = now_s, None, True
                yield from _received(rows, now_s, receiver)
            elif now_s - row_s > GRACE_S and noise is not None:
                problem = f"sends no rows, only text such as {noise[:40]!a}."
                remedy = f"Check that it uses {self._baud} baud (--baud). {_FORM}"
                yield from receiver.malformed(f"{problem} {remedy}")
            elif now_s - row_s > GRACE_S and not heard and not lines:
                yield from receiver.lost("is open but sends no samples. Check the device's program.")
            yield None


def _lines(port: serial.Serial) -> Iterator[list[str]]:
    """The lines that each read completes. The first is left out if its start may have been missed."""
    rest, torn = b"", True
    while True:
        read = port.read(1)
        read += port.read(port.in_waiting)
        torn = torn and bool(read or rest)
        *lines, rest = (rest + read).replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        if torn and lines:
            torn, lines = False, lines if lines[0].startswith(b"time") else lines[1:]
        if len(rest) > LONGEST_LINE or (rest and not read and not rest.isascii()):  # as at a wrong baud rate
            lines, rest = [*lines, rest], b""
        yield [line[:LONGEST_LINE].decode("utf-8", "replace") for line in lines if line]


def _received(rows: list[Row], arrived_s: float, receiver: Receiver) -> Iterator[SourceItem]:
    for _, alike in groupby(rows, lambda row: len(row.values)):
        stamps_s, values, go = (np.array(column) for column in zip(*alike, strict=True))
        for stamp_s in stamps_s[go].tolist():
            receiver.decoder.go(stamp_s, arrived_s)
        yield from receiver.samples(SampleBatch(stamps_s, values[:, None], arrived_s))


def ports() -> dict[str, str]:
    """The USB serial ports of this computer, each with the system's description."""
    return {port.device: port.description for port in sorted(comports()) if port.vid is not None}


def _explained(error: Exception) -> str:
    code, text = getattr(error, "errno", None), str(error)  # on Windows, only the text tells
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return "is not there. Plug the device in; `fogwatch scan` lists the ports."
    if code == errno.EACCES:
        return "may not be used by this user. On Linux, join the group 'dialout' and log in again."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "is in use. Close the other program, such as a serial monitor."
    return f"has failed ({text}). Check the port's name, the baud rate and the cable."
