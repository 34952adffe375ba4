"""Samples to windows: the first of the pipeline's three parts."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..filters import FilterKind
from ..samples import MAX_GAP_S, Chunk, Floats, StreamInfo
from .packets import Packet, joined, packed
from .windows import MAX_PUSH_S, Windower, Windows

_FIRST_STEPS = 8
_ABSURD_STEP = 300  # sample periods
_NO_SAMPLES = Chunk(np.empty(0), np.empty((0, 0, 3)))
_NO_WINDOWS = Windows._make(np.empty(0) for _ in Windows._fields)


class Stretch(NamedTuple):
    """Samples with no gap in them, timed from the stream's first, and the windows that they completed."""

    chunk: Chunk
    """It lacks the samples that `preview` gave. From `cut_many` it is empty, unless `wants_samples`."""
    windows: Windows
    first: bool
    """Nothing, or a gap, came before it."""


class Gap(NamedTuple):
    """The signal was lost after time `t`."""

    t: float
    peak_g: Sequence[float] = ()
    """For each sensor, the largest raw magnitude between the last whole hop and the loss."""
    trough_g: Sequence[float] = ()


class WindowStream:
    """Collects one stream's chunks, and cuts them into windows and gaps."""

    def __init__(self, info: StreamInfo, filter: FilterKind) -> None:
        self.wants_samples = False
        """Something reads the samples of the stretches, and their go signals."""
        self.longest_s = MAX_PUSH_S
        """Of a stretch. Set it before the first cut."""
        self.origin_s: float | None = None
        """The first sample's time on the source's clock."""
        self.t = 0.0
        """The newest sample's time since the first."""
        self.gaps = 0
        self._waiting: list[Packet] = []  # the chunks that were added since the last cut
        self._count = 0  # the samples in them
        self._previewed = 0  # how many of those chunks `preview` has given
        self._previewed_t = -math.inf
        self._info = info
        self._filter = filter
        self._bridged = 0
        self._windower: Windower | None = None
        self._plain = True  # nothing that waits has a go signal or an interruption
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
                self._waiting.append(packed(chunk, self._info))
            return chunk.interrupted
        if chunk.acc_g.shape[1] != len(self._info.placements):
            cause = f"the samples are of {chunk.acc_g.shape[1]} sensors, not {len(self._info.placements)}"
            raise InputError(cause, "Give StreamInfo one placement for each sensor.", self._info.name)
        if self.origin_s is None:
            self.origin_s = float(chunk.t_s[0])
        newest_s = chunk.t_s.item(-1)
        before_t, self.t = self.t, newest_s - self.origin_s
        self._waiting.append(packed(chunk, self._info))
        self._count += count
        special = chunk.interrupted or (self.wants_samples and not self._plain)
        return special or not (newest_s < self._due_s and self.t > before_t)

    def cut(self) -> Iterator[Stretch | Gap]:
        """Work through what was added. Raises `InputError` if its times are not rising seconds."""
        self._count, self._previewed, self._plain = 0, 0, True
        while self._waiting:
            later = [i for i, (*_, interrupted) in enumerate(self._waiting) if interrupted and i]
            count = later[0] if later else len(self._waiting)
            chunk, self._waiting = joined(self._waiting[:count], self._info), self._waiting[count:]
            if chunk.interrupted:
                yield from self._lose()
            if len(chunk):
                yield from self._cut(chunk)
            elif chunk.go_s and not later:  # it waits for its samples
                self._waiting, self._plain = [packed(replace(chunk, interrupted=False), self._info)], False
                return

    def preview(self) -> Iterator[Stretch | Gap]:
        """Give the samples added since the last preview or cut, while they go on waiting for their window.

        Call it only if `add` returned false. Samples that are not plainly in order are `cut` instead.
        """
        if not self._plain or self._previewed == len(self._waiting):  # a go signal waits for its samples
            return
        chunk = joined(self._waiting[self._previewed :], self._info)
        t = np.subtract(chunk.t_s, self.origin_s or 0.0, out=chunk.t_s)
        steps_s = t - np.concatenate([[max(self._done_t, self._previewed_t)], t[:-1]])
        if steps_s.min() > 0 and steps_s.max() <= MAX_GAP_S:
            self._previewed, self._previewed_t = len(self._waiting), self.t
            yield Stretch(chunk, _NO_WINDOWS, False)
        else:
            yield from self.cut()

    @property
    def steady(self) -> bool:
        """Whether what is waiting seems to complete just one more window of good signal."""
        return self._usual and self._windower is not None and self._windower.is_steady(self._done_t, self.t)

    @property
    def _usual(self) -> bool:
        """Whether what is waiting is one stretch, unless its times turn out to have a gap."""
        return self._plain and self._absurd_steps is None and 0 < self.t - self._done_t < MAX_PUSH_S

    @staticmethod
    def cut_many(streams: Sequence["WindowStream"]) -> dict["WindowStream", Stretch]:
        """`cut` in one go those streams whose waiting samples go on without a gap. Leave the others."""
        groups: defaultdict[Hashable, list[tuple[WindowStream, Windower]]] = defaultdict(list)
        for stream in streams:
            if stream._usual and stream._count and (windower := stream._windower):
                groups[windower.batch_key(stream.t)].append((stream, windower))
        return {stream: part for group in groups.values() for stream, part in WindowStream._cut_alike(group)}

    @staticmethod
    def _cut_alike(group: Sequence[tuple["WindowStream", Windower]]) -> list[tuple["WindowStream", Stretch]]:
        streams, windowers = zip(*group, strict=True)
        chunk = joined([packet for stream in streams for packet in stream._waiting], streams[0]._info)
        counts = [stream._count for stream in streams]
        bounds = [0, *accumulate(counts)]
        origin_s, rate_hz, done_t = np.array([(s.origin_s, s._info.rate_hz, s._done_t) for s in streams]).T
        t, starts = np.subtract(chunk.t_s, origin_s.repeat(counts), out=chunk.t_s), np.array(bounds[:-1])
        steps_s = t - np.concatenate([t[:1], t[:-1]])
        steps_s[starts] = t[starts] - done_t
        unbroken = np.logical_and.reduceat((steps_s > 0) & (steps_s <= MAX_GAP_S), starts)
        if not unbroken.all():
            rest = [member for member, fine in zip(group, unbroken, strict=True) if fine]
            return WindowStream._cut_alike(rest) if rest else []
        lost = np.add.reduceat(_lost_samples(steps_s, rate_hz.repeat(counts)), starts).tolist()
        windows = Windower.many(windowers, t, chunk.acc_g, chunk.gyro_dps, bounds).split(len(streams))
        parts = []
        for i, (stream, windower) in enumerate(group):
            stream._waiting, stream._count, stream._previewed = [], 0, 0
            stream._bridged += lost[i]
            stream._done_t, stream._due_s = stream.t, windower.due_t + (stream.origin_s or 0.0)
            own = (
                stream._unseen(chunk.slice(bounds[i], bounds[i + 1])) if stream.wants_samples else _NO_SAMPLES
            )
            parts.append((stream, Stretch(own, windows[i], False)))
        return parts

    def end(self) -> Gap:
        """`close`, and return the last of the signal."""
        extremes_g = self._windower.last_extremes_g() if self._windower else ()
        return Gap(self.close(), *extremes_g)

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
            self._bridged += int(_lost_samples(steps_s[steps_s <= MAX_GAP_S], rate_hz).sum())
            pieces = replace(chunk, interrupted=bool(steps_s[0] > MAX_GAP_S)).split_at_gaps()
        for piece in pieces:
            if piece.interrupted:
                yield from self._lose()
            while piece.t_s[-1] - piece.t_s[0] > self.longest_s:
                count = int(piece.t_s.searchsorted(piece.t_s[0] + self.longest_s))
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
        self._windower = self._windower or Windower(
            self._info, self._filter, chunk.t_s.item(0), self.longest_s
        )
        windows = self._windower(chunk.t_s, chunk.acc_g, chunk.gyro_dps)
        self._done_t, self._due_s = float(chunk.t_s[-1]), self._windower.due_t + (self.origin_s or 0.0)
        return Stretch(self._unseen(chunk), windows, first)

    def _unseen(self, chunk: Chunk) -> Chunk:
        if chunk.t_s.item(0) > self._previewed_t:
            return chunk
        rest = chunk.slice(int(chunk.t_s.searchsorted(self._previewed_t, "right")), len(chunk))
        return replace(rest, go_s=chunk.go_s) if chunk.go_s else rest

    def _lose(self) -> Iterator[Gap]:
        if self._windower is not None:
            self.gaps += 1
            yield self.end()


def _lost_samples(steps_s: Floats, rate_hz: Floats | float) -> NDArray[np.intp]:
    """Return how many samples are missing in each step from one sample to the next."""
    lost: NDArray[np.intp] = np.maximum(np.rint(steps_s * rate_hz) - 1, 0).astype(np.intp)
    return lost
