"""Timed samples, and what is known about the stream that they come from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Floats = NDArray[np.floating[Any]]

MIN_RATE_HZ = 25.0
MAX_RATE_HZ = 1000.0
MAX_GAP_S = 0.25
"""A shorter loss is bridged and counted. After a longer one, nothing is known."""

STANDARD_GRAVITY_M_S2 = 9.80665

_FLOAT64 = np.dtype(np.float64)


class Placement(StrEnum):
    """Where a sensor is worn. `ANKLE` includes the shank, `BACK` the hip, `WRIST` the hand.

    `POCKET` is a front trouser pocket.
    """

    ANKLE = "ankle"
    THIGH = "thigh"
    BACK = "back"
    WRIST = "wrist"
    POCKET = "pocket"


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """One person's sensors, sampled on one clock. Raises `InputError` for a placement that is not known."""

    name: str
    """The sensor's name or the file's path: the `source` of every event."""
    rate_hz: float
    placements: tuple[Placement | None, ...] = (None,)
    """One for each sensor, as a `Placement` or its name; None where nobody has said."""
    gyro: bool = False
    """True if the chunks carry rotation."""
    acc: bool = True
    """False for gyroscopes alone. `Chunk.acc_g` is then all NaN."""
    gravity: bool = True
    """False if gravity was removed from the acceleration."""
    started_at: datetime | None = None
    """When the first sample was taken, with a time zone, if a recording says so."""
    simulated: bool = False
    """The samples describe no person."""

    def __post_init__(self) -> None:
        given: Any = self.placements
        placements = [given] if given is None or isinstance(given, str) else given
        object.__setattr__(self, "name", str(self.name))
        object.__setattr__(self, "placements", tuple(_placement(each, self.name) for each in placements))


def is_usable_rate(rate_hz: float) -> bool:
    """Whether it lies from `MIN_RATE_HZ` to `MAX_RATE_HZ`, with room for a clock that is a little off."""
    return 0.96 * MIN_RATE_HZ <= rate_hz <= 1.04 * MAX_RATE_HZ


def check_rate(info: StreamInfo) -> None:
    """Raise `InputError` unless the stream's rate is usable."""
    if not is_usable_rate(info.rate_hz):
        remedy = f"Record at {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, and check the unit of the time stamps."
        raise InputError(f"the sampling rate is {info.rate_hz:.4g} Hz", remedy, info.name)


def _placement(given: object, name: str) -> Placement | None:
    try:
        return None if given is None else Placement(str(given).strip().lower())
    except ValueError:
        raise InputError(f"{given!r} is no placement", f"Give one of {', '.join(Placement)}.", name) from None


@dataclass(frozen=True, init=False)
class Chunk:
    """Any number of consecutive samples. A sensor that has no value for a sample holds NaN.

    Lists and pandas objects become arrays, and (samples, 3) is taken for one sensor. Any other shape raises
    `InputError`.
    """

    t_s: Floats
    """(samples,), in seconds, strictly rising. Live sources use the clock of `time.monotonic`."""
    acc_g: Floats
    """(samples, sensors, 3)"""
    gyro_dps: Floats | None = None
    """(samples, sensors, 3)"""
    go_s: tuple[float, ...] = ()
    """Times of go signals, on the clock of `t_s`."""
    interrupted: bool = False
    """The signal was lost before these samples, whatever their times say."""

    def __init__(
        self,
        t_s: ArrayLike,
        acc_g: ArrayLike,
        gyro_dps: ArrayLike | None = None,
        go_s: tuple[float, ...] = (),
        interrupted: bool = False,
    ) -> None:
        if type(t_s) is not np.ndarray or t_s.dtype is not _FLOAT64 or t_s.ndim != 1:
            t_s = _seconds(t_s)
        acc_g = _axes(acc_g, len(t_s), "acc_g")
        usual = type(gyro_dps) is np.ndarray and gyro_dps.dtype is _FLOAT64 and gyro_dps.shape == acc_g.shape
        if gyro_dps is not None and not usual:
            gyro_dps = _axes(gyro_dps, len(t_s), "gyro_dps")
            if gyro_dps.shape != acc_g.shape:
                cause = f"gyro_dps has the shape {gyro_dps.shape}, and acc_g {acc_g.shape}"
                raise InputError(cause, "Fill in NaN for a sensor that has no gyroscope.")
        # One is made for every packet, and a frozen dataclass's own way to set fields is slow.
        self.__dict__.update(t_s=t_s, acc_g=acc_g, gyro_dps=gyro_dps, go_s=go_s, interrupted=interrupted)

    @classmethod
    def interruption(cls) -> Chunk:
        """Says that the signal is lost, without waiting for the sample after the gap."""
        return cls(np.empty(0), np.empty((0, 0, 3)), interrupted=True)

    @classmethod
    def join(cls, chunks: Sequence[Chunk]) -> Chunk:
        """Concatenate chunks of one stream. Only the first one's interruption is kept."""
        full = [chunk for chunk in chunks if len(chunk.t_s)] or chunks[:1]
        gyros = [chunk.gyro_dps for chunk in full if chunk.gyro_dps is not None]
        if 0 < len(gyros) < len(full):
            gyros = [np.full(c.acc_g.shape, np.nan) if c.gyro_dps is None else c.gyro_dps for c in full]
        return cls(
            np.concatenate([chunk.t_s for chunk in full]),
            np.concatenate([chunk.acc_g for chunk in full]),
            np.concatenate(gyros) if gyros else None,
            tuple([go_s for chunk in chunks for go_s in chunk.go_s]),
            chunks[0].interrupted,
        )

    def __len__(self) -> int:
        return len(self.t_s)

    def copy(self) -> Chunk:
        """The same samples in arrays of their own, which are safe from a source that refills its buffer."""
        gyro_dps = None if self.gyro_dps is None else self.gyro_dps.copy()
        return _unchecked(self.t_s.copy(), self.acc_g.copy(), gyro_dps, self.go_s, self.interrupted)

    def slice(self, start: int, stop: int) -> Chunk:
        """Samples `start` to `stop`. A go signal stays with the first sample at or after it."""
        stop = min(stop, len(self.t_s))
        go_s: tuple[float, ...] = ()
        if self.go_s and start < stop:
            after_s = self.t_s[start - 1] if start > 0 else -np.inf
            until_s = self.t_s[stop - 1] if stop < len(self) else np.inf
            go_s = tuple(each for each in self.go_s if after_s < each <= until_s)
        return _unchecked(
            self.t_s[start:stop],
            self.acc_g[start:stop],
            None if self.gyro_dps is None else self.gyro_dps[start:stop],
            go_s,
            self.interrupted and start == 0 < stop,
        )

    def split_at_gaps(self) -> list[Chunk]:
        """Pieces with no gap inside them; each one after a gap is marked `interrupted`."""
        starts = (np.flatnonzero(self.t_s[1:] - self.t_s[:-1] > MAX_GAP_S) + 1).tolist()
        if not starts:
            return [self]
        later = (self.slice(a, b) for a, b in zip(starts, [*starts[1:], len(self)], strict=True))
        return [self.slice(0, starts[0]), *(replace(piece, interrupted=True) for piece in later)]

    def sensor(self, *indices: int) -> Chunk:
        """The same samples, of these sensors alone."""
        keep = list(indices)
        gyro_dps = None if self.gyro_dps is None else self.gyro_dps[:, keep]
        return replace(self, acc_g=self.acc_g[:, keep], gyro_dps=gyro_dps)


def _unchecked(
    t_s: Floats, acc_g: Floats, gyro_dps: Floats | None, go_s: tuple[float, ...], interrupted: bool
) -> Chunk:
    """A chunk of another chunk's arrays. Checking them again would cost more than copying a small packet."""
    chunk = object.__new__(Chunk)
    chunk.__dict__.update(t_s=t_s, acc_g=acc_g, gyro_dps=gyro_dps, go_s=go_s, interrupted=interrupted)
    return chunk


def _seconds(times: Any) -> Floats:
    if getattr(getattr(times, "dtype", None), "kind", "") in ("M", "m"):  # dates or durations
        kind = "datetime64[ns]" if times.dtype.kind == "M" else "timedelta64[ns]"
        stamps = np.asarray(times, kind)
        times = np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64) / 1e9)
    t_s = np.atleast_1d(_numbers(times, "t_s")).astype(np.float64)
    if t_s.ndim != 1:
        raise InputError(f"t_s has the shape {t_s.shape}", "Give one time for each sample: (samples,).")
    return t_s


def _axes(values: Any, count: int, name: str) -> Floats:
    array = values if type(values) is np.ndarray and values.dtype.kind == "f" else _numbers(values, name)
    shape = array.shape
    if len(shape) == 3 and shape[0] == count and shape[2] == 3:
        return array
    if shape == (count, 3) or (len(shape) == 1 and shape[0] == 3 * count <= 3):
        return array.reshape(count, 1, 3)
    remedy = f"Give a row for each time, and x, y and z last: ({count}, 3), or ({count}, sensors, 3)."
    raise InputError(f"{name} has the shape {shape}", remedy)


def _numbers(values: Any, name: str) -> Floats:
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers ({error})", "Give numbers alone.") from None
