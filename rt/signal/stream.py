"""Samples to windows: the first of the pipeline's three parts."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..filters import FilterKind
from ..samples import MAX_GAP_S, Chunk, StreamInfo
from .packets import joined, packed
from .windows import MAX_PUSH_S, Windower, Windows

_FIRST_STEPS = 8
_ABSURD_STEP = 300  # sample periods
_SMALL_PACKET = 50  # samples, up to which a loop in Python is quicker than NumPy
_NO_WINDOWS = Windows(np.empty(0), np.empty(0), np.empty(0), [])


class Stretch(NamedTuple):
    """Samples with no gap in them, timed from the stream's first, and the windows that they completed."""

    chunk: Chunk
    """It lacks the samples that `preview` gave."""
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
        self.longest_s = MAX_PUSH_S
        """Of a stretch."""
        self.origin_s: float | None = None
        """The first sample's time on the source's clock."""
        self.t = 0.0
        """The newest sample's time since the first."""
        self.gaps = 0
        self._info, self._sensors, self._gyro = info, len(info.placements), info.gyro
        self._filter = filter
        self._before_gaps: list[Chunk] = []
        self._packets: list[bytes] = []  # what was added since the last cut or gap
        self._count = 0  # the samples in them
        self._go_s: list[float] = []
        self._windower: Windower | None = None
        self._bridged = self._absurd_steps = 0
        self._even_step_s = 0.0  # a shorter step has lost no sample. It is 0 until a step has been plausible
        self._newest_s = self._done_t = self._previewed_t = -math.inf
        self._due_t = -math.inf  # of the next window. It is minus infinity while a gap or a go signal waits

    @property
    def bridged(self) -> int:
        """How many lost samples were filled in."""
        return self._bridged + (self._windower.held if self._windower else 0)

    @property
    def steady(self) -> bool:
        """Whether what is waiting seems to complete just one more window of good signal."""
        windower = self._plain_windower()
        return windower is not None and windower.is_steady(self._done_t, self.t)

    def take_over(self, old: "WindowStream") -> None:
        """Go on with another stream's clock and counts."""
        self.origin_s, self.t, self.gaps, self._bridged = old.origin_s, old.t, old.gaps, old.bridged

    def add(self, chunk: Chunk) -> bool:
        """Keep a copy of the chunk, and return whether `cut` may now have something to give.

        Small packets can wait until then, and should: most of the cost of `cut` is for each call. Raises
        `InputError` if the times are not rising seconds, or the sensors are not those of the stream.
        """
        count, sensors, _ = chunk.acc_g.shape
        if 0 < count <= _SMALL_PACKET and sensors == self._sensors and not (chunk.go_s or chunk.interrupted):
            newest_s = self._newest_s
            for t_s in chunk.t_s.tolist():
                if not 0 < t_s - newest_s < self._even_step_s:
                    break
                newest_s = t_s
            else:  # the usual packet, which needs no other check
                self._packets += packed(chunk, self._gyro)
                self._count += count
                self._newest_s, self.t = newest_s, newest_s - (self.origin_s or 0.0)
                return self.t >= self._due_t
        for piece in self._check(chunk) if count else [chunk]:
            if piece.interrupted:
                self._before_gaps.append(self._take())
            self._packets += packed(piece, self._gyro)
            self._count += len(piece)
            self._go_s += piece.go_s
        if self._before_gaps or self._go_s:
            self._due_t = -math.inf
        return bool(self._before_gaps) or (count > 0 and self.t >= self._due_t)

    def cut(self) -> Iterator[Stretch | Gap]:
        """Work through what was added."""
        while self._before_gaps:
            yield from self._stretches(self._before_gaps.pop(0))
            if self._windower:
                self.gaps += 1
                yield self.end()
        if self._count:  # or else a go signal waits for its samples
            yield from self._stretches(self._take())

    def preview(self) -> Iterator[Stretch]:
        """Give the samples added since the last preview or cut, while they go on waiting for their window.

        Call it only if `add` returned false.
        """
        if self._count and self.t > self._previewed_t:
            chunk = self._unseen(joined(self._packets, self.origin_s or 0.0, self._info))
            self._previewed_t = self.t
            yield Stretch(chunk, _NO_WINDOWS, False)

    @staticmethod
    def cut_many(streams: Sequence["WindowStream"]) -> dict["WindowStream", Stretch]:
        """`cut` in one go those streams whose waiting samples go on without a gap. Leave the others."""
        groups: defaultdict[Hashable, dict[WindowStream, Windower]] = defaultdict(dict)
        for stream in streams:
            if windower := stream._plain_windower():
                groups[windower.batch_key(stream.t)][stream] = windower
        stretches = {}
        for group in groups.values():
            packets, counts, origins_s = zip(
                *[(s._packets, s._count, s.origin_s) for s in group], strict=True
            )
            info, bounds = next(iter(group))._info, [0, *accumulate(counts)]
            chunk = joined([*chain(*packets)], np.array(origins_s).repeat(counts), info)
            windows = Windower.many(list(group.values()), chunk, bounds)
            hops = len(windows.t) // len(group)
            for i, (stream, windower) in enumerate(group.items()):
                stream._packets, stream._count, stream._done_t, stream._due_t = (
                    [],
                    0,
                    stream.t,
                    windower.due_t,
                )
                own = stream._unseen(chunk.slice(bounds[i], bounds[i + 1]))
                stretches[stream] = Stretch(own, windows.part(slice(i * hops, (i + 1) * hops)), False)
        return stretches

    def end(self) -> Gap:
        """Forget the signal so far, and return the last of it."""
        extremes_g = self._windower.last_extremes_g() if self._windower else ()
        self._bridged, self._windower, self._due_t = self.bridged, None, -math.inf
        return Gap(max(self._done_t, 0.0), *extremes_g)

    def _check(self, chunk: Chunk) -> list[Chunk]:
        """Follow the clock, count the lost samples, and return the pieces between the gaps."""
        name, rate_hz = self._info.name, self._info.rate_hz
        if (sensors := chunk.acc_g.shape[1]) != self._sensors:
            cause = f"the samples are of {sensors} sensors, not {self._sensors}"
            raise InputError(cause, "Give StreamInfo one placement for each sensor.", name)
        origin_s = chunk.t_s.item(0) if self.origin_s is None else self.origin_s
        steps_s = chunk.t_s - np.concatenate([[self._newest_s], chunk.t_s[:-1]])
        if not steps_s.min() > 0:
            t = chunk.t_s[np.argmin(steps_s > 0)] - origin_s
            raise InputError("time does not run forward", "Sort the samples by time.", name, f"at {t:.3f} s")
        if not self._even_step_s:
            first_s = steps_s[np.isfinite(steps_s)][:_FIRST_STEPS]
            self._absurd_steps += len(first_s)
            if (first_s < _ABSURD_STEP / rate_hz).any():
                self._even_step_s = 1.49 / rate_hz
            elif self._absurd_steps >= _FIRST_STEPS:
                step_s = first_s[0]
                cause = f"the samples are {step_s:g} s apart, where {rate_hz:g} Hz means {1 / rate_hz:.3g} s"
                raise InputError(cause, "Give times in seconds: divide milliseconds by 1000.", name)
        self.origin_s, self._newest_s, self.t = origin_s, chunk.t_s.item(-1), chunk.t_s.item(-1) - origin_s
        self._bridged += int(np.maximum(np.rint(steps_s[steps_s <= MAX_GAP_S] * rate_hz) - 1, 0).sum())
        return (replace(chunk, interrupted=True) if steps_s[0] > MAX_GAP_S else chunk).split_at_gaps()

    def _plain_windower(self) -> Windower | None:
        """The windower, if what is waiting is one more stretch for it, without a go signal."""
        plain = self._due_t > -math.inf and 0 < self.t - self._done_t < self.longest_s
        return self._windower if plain else None

    def _take(self) -> Chunk:
        """Empty the packets into one chunk."""
        origin_s = self.origin_s or 0.0
        chunk, go_s = joined(self._packets, origin_s, self._info), tuple(s - origin_s for s in self._go_s)
        self._packets, self._count, self._go_s = [], 0, []
        return replace(chunk, go_s=go_s) if go_s else chunk

    def _stretches(self, rest: Chunk) -> Iterator[Stretch]:
        while len(rest):
            count = int(rest.t_s.searchsorted(rest.t_s[0] + self.longest_s, "right"))
            chunk, rest, first = rest.slice(0, count), rest.slice(count, len(rest)), self._windower is None
            self._windower = self._windower or Windower(self._info, self._filter, chunk.t_s.item(0))
            windows = Windower.many([self._windower], chunk, [0, count])
            self._done_t, self._due_t = chunk.t_s.item(-1), self._windower.due_t
            yield Stretch(self._unseen(chunk), windows, first)

    def _unseen(self, chunk: Chunk) -> Chunk:
        if chunk.t_s.item(0) > self._previewed_t:
            return chunk
        rest = chunk.slice(int(chunk.t_s.searchsorted(self._previewed_t, "right")), len(chunk))
        return replace(rest, go_s=chunk.go_s) if chunk.go_s else rest
