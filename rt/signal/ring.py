"""A preallocated ring buffer of samples."""

import numpy as np

from ..samples import Floats


class RingBuffer:
    """Keeps the newest `capacity` rows."""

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

    def newest(self, length: int) -> Floats:
        """Return (length, width), with NaN before the first row. The next `write` may change it."""
        stop = self.written % len(self._rows)
        if stop >= length:
            return self._rows[stop - length : stop]
        return np.concatenate([self._rows[stop - length :], self._rows[:stop]])
