"""Samples to windows: the first of the pipeline's three parts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..filters import FilterKind
from ..samples import MAX_GAP_S, Chunk, Floats, StreamInfo
from .packets import Packet, joined, packed
from .windows import MAX_PUSH_S, Windower, Windows

_FIRST_STEPS = 8
_ABSURD_STEP = 300  # sample periods


class Stretch(NamedTuple):
    """Samples with no gap in them, timed from the stream's first, and the windows that they completed."""

    chunk: Chunk
    windows: Windows
    first: bool
    """Nothing, or a gap, came before it."""


class Gap(NamedTuple):
    """The signal was lost after time `t`."""

    t: float


class WindowStream:
    """Collects one stream's chunks, and cuts them into windows and gaps."""

    def __init__(self, info: StreamInfo, filter: FilterKind) -> None:
        self.origin_s: float | None = None
        """The first sample's time on the source's clock."""
        self.t = 0.0
        """The newest sample's time since the first."""
        self.gaps = 0
        self.waiting: list[Packet] = []
        """The chunks that were added since the last cut."""
        self.count = 0
        """The samples in them."""
        self._info = info
        self._filter = filter
        self._bridged = 0
        self._windower: Windower | None = None
        self._plain = True
        self._due_s = self._done_t = -math.inf
        self._absurd_steps: int | None = 0  # None once a step has been plausible

    @property
    def bridged(self) -> int:
        """How many lost samples were filled in."""
        return self._bridged + (self._windower.held if self._windower else 0)

    def take_over(self, old: "WindowStream") -> None:
        """Go on with another stream's clock and counts."""
        self.origin_s, self.t, self.gaps, self._bridged = old.origin_s, old.t, old.gaps, old.bridged

    def add(self, chunk: Chunk) -> bool:
        """Keep a copy of the chunk, and return whether `cut` may now have something to give.

        Small packets can wait until then, and should: most of the cost of `cut` is for each call. Raises
        `InputError` if the chunk has another number of sensors than the stream.
        """
        count = len(chunk.t_s)
        if chunk.go_s or chunk.interrupted:
            self._plain = False
        if not count:
            if chunk.go_s or chunk.interrupted:
                self.waiting.append(packed(chunk, self._info))
            return chunk.interrupted
        if chunk.acc_g.shape[1] != len(self._info.placements):
            cause = f"the samples are of {chunk.acc_g.shape[1]} sensors, not {len(self._info.placements)}"
            raise InputError(cause, "Give StreamInfo one placement for each sensor.", self._info.name)
        if self.origin_s is None:
            self.origin_s = float(chunk.t_s[0])
        newest_s = chunk.t_s.item(-1)
        before_t, self.t = self.t, newest_s - self.origin_s
        self.waiting.append(packed(chunk, self._info))
        self.count += count
        return chunk.interrupted or not (newest_s < self._due_s and self.t > before_t)

    def cut(self) -> Iterator[Stretch | Gap]:
        """Work through what was added. Raises `InputError` if its times are not rising seconds."""
        self.count, self._plain = 0, True
        while self.waiting:
            later = [i for i, (*_, interrupted) in enumerate(self.waiting) if interrupted and i]
            count = later[0] if later else len(self.waiting)
            chunk, self.waiting = joined(self.waiting[:count], self._info), self.waiting[count:]
            if chunk.interrupted:
                yield from self._lose()
            if len(chunk):
                yield from self._cut(chunk)
            elif chunk.go_s and not later:  # it waits for its samples
                self.waiting, self._plain = [packed(replace(chunk, interrupted=False), self._info)], False
                return

    def steady(self) -> Windower | None:
        """Return the windower, if `cut_together` may try what is waiting."""
        windower = self._windower
        usual = self._plain and self.count and self._absurd_steps is None
        return windower if usual and windower and windower.is_steady(self._done_t, self.t) else None

    def advance(self, bridged: int) -> None:
        """`cut_together` has used all that was waiting."""
        self.waiting, self.count, self._bridged = [], 0, self._bridged + bridged
        assert self._windower is not None
        self._done_t, self._due_s = self.t, self._windower.due_t + (self.origin_s or 0.0)

    def close(self) -> float:
        """Forget the signal so far, and return the time of its last sample."""
        self._bridged, self._windower, self._due_s = self.bridged, None, -math.inf
        return max(self._done_t, 0.0)

    def _cut(self, chunk: Chunk) -> Iterator[Stretch | Gap]:
        origin_s, rate_hz = self.origin_s or 0.0, self._info.rate_hz
        t = np.subtract(chunk.t_s, origin_s, out=chunk.t_s)  # `joined` made these arrays, so they are ours
        if chunk.go_s or chunk.interrupted:
            chunk = replace(chunk, go_s=tuple(go_s - origin_s for go_s in chunk.go_s), interrupted=False)
        pieces, steps_s = [chunk], t - np.concatenate([[self._done_t], t[:-1]])
        even = np.count_nonzero((steps_s > 0) & (steps_s <= 1.5 / rate_hz)) == len(t)
        if not even or self._absurd_steps is not None:
            self._check_times(t, steps_s)
            self._bridged += int(np.maximum(np.rint(steps_s[steps_s <= MAX_GAP_S] * rate_hz) - 1, 0).sum())
            pieces = replace(chunk, interrupted=bool(steps_s[0] > MAX_GAP_S)).split_at_gaps()
        for piece in pieces:
            if piece.interrupted:
                yield from self._lose()
            while piece.t_s[-1] - piece.t_s[0] > MAX_PUSH_S:
                count = int(piece.t_s.searchsorted(piece.t_s[0] + MAX_PUSH_S))
                yield self._stretch(piece.slice(0, count))
                piece = piece.slice(count, len(piece))
            yield self._stretch(piece)

    def _check_times(self, t: Floats, steps_s: Floats) -> None:
        name, rate_hz = self._info.name, self._info.rate_hz
        if not steps_s.min() > 0:
            self.t, place = max(self._done_t, 0.0), f"at {t[np.argmin(steps_s > 0)]:.3f} s"
            raise InputError("time does not run forward", "Sort the samples by time.", name, place)
        if self._absurd_steps is None:
            return
        first_s = steps_s[np.isfinite(steps_s)][:_FIRST_STEPS]
        self._absurd_steps += len(first_s)
        if (first_s < _ABSURD_STEP / rate_hz).any():
            self._absurd_steps = None
        elif self._absurd_steps >= _FIRST_STEPS:
            cause = f"the samples are {first_s[0]:g} s apart, where {rate_hz:g} Hz means {1 / rate_hz:.3g} s"
            raise InputError(cause, "Give times in seconds: divide milliseconds by 1000.", name)

    def _stretch(self, chunk: Chunk) -> Stretch:
        first = self._windower is None
        self._windower = self._windower or Windower(self._info, self._filter, float(chunk.t_s[0]))
        windows = self._windower(chunk.t_s, chunk.acc_g, chunk.gyro_dps)
        self._done_t, self._due_s = float(chunk.t_s[-1]), self._windower.due_t + (self.origin_s or 0.0)
        return Stretch(chunk, windows, first)

    def _lose(self) -> Iterator[Gap]:
        if self._windower is not None:
            self.gaps += 1
            yield Gap(self.close())
