"""A preallocated ring buffer of samples."""

import numpy as np
from numpy.typing import NDArray

from ..samples import Floats


class RingBuffer:
    """Keeps the newest `capacity` rows, addressed by their count since the start."""

    def __init__(self, capacity: int, width: int) -> None:
        self._rows = np.full((capacity, width), np.nan, np.float32)
        self.written = 0

    def write(self, rows: Floats) -> None:
        """Append (rows, width), in place of the oldest."""
        capacity = len(self._rows)
        kept = rows[-capacity:]
        self.written += len(rows)
        start = (self.written - len(kept)) % capacity
        before_wrap = min(len(kept), capacity - start)
        self._rows[start : start + before_wrap] = kept[:before_wrap]
        if before_wrap < len(kept):
            self._rows[: len(kept) - before_wrap] = kept[before_wrap:]

    def windows(self, last_rows: NDArray[np.intp], length: int) -> Floats:
        """(windows, length, width), ending at each of the rising `last_rows`. NaN before the start.

        Raises IndexError if the first window is not in the buffer.
        """
        if len(last_rows) and not self.written - len(self._rows) + length <= last_rows[0] + 1 <= self.written:
            raise IndexError("these rows are not in the buffer")
        # `take` wraps by subtracting again and again, which would grow slower by the hour.
        rows = last_rows[:, None] % len(self._rows) + np.arange(1 - length, 1)
        return self._rows.take(rows, axis=0, mode="wrap")

    def newest(self, length: int) -> Floats:
        """(length, width), which the next `write` may change."""
        stop = self.written % len(self._rows)
        if stop >= length:
            return self._rows[stop - length : stop]
        return np.concatenate([self._rows[stop - length :], self._rows[:stop]])
