"""What a result needs of the raw samples: labels, time off the body, an outline and a digest."""

import zlib
from typing import Self

import numpy as np

from ...replay.scoring.timeline import LabelLog, spans
from ...rt.recording import Block, Recording
from ...rt.samples import Floats, Placement
from ...rt.signal.quality import CLIP_FROM_G
from .rest import NOISE_G

NOT_WORN_S = 1800.0
"""A sensor that is motionless for this long lies on a table: even a sleeper rarely keeps so still."""

_STEP_S = 10.0
_NOISE_DPS = 1.0
_OUTLINE_POINTS = 600
_NOTED_CLIPPING = 0.01  # a share of the samples. A few hard steps reach the limit of any small range


class SampleLog:
    """Takes a recording's blocks in order. Its memory hardly grows. Times count from the first sample."""

    def __init__(self, recording: Recording, *, outline: bool) -> None:
        self.labels = LabelLog(recording.info.rate_hz)
        self.digest = None if recording.info.started_at else 0
        self._recording, self._info = recording, recording.info
        self._sensors = [i for i, place in enumerate(self._info.placements) if place is not Placement.WRIST]
        self._origin_s: float | None = None
        self._outline = [np.empty((0, 3))] if outline else None
        self._peak_g, self._at_peak, self._count = CLIP_FROM_G, 0, 0
        self._quiet: list[list[float]] = []
        self._open_step: tuple[Floats, Floats] = np.empty(0), np.empty((3 * len(self._sensors), 0))

    def read(self) -> Self:
        """Add all of the recording. Raises `InputError` if it cannot be read."""
        for block in self._recording.blocks():
            self.add(block)
        return self

    def add(self, block: Block) -> None:
        if not len(chunk := block.chunk):
            return
        self._origin_s = float(chunk.t_s[0]) if self._origin_s is None else self._origin_s
        t_s = chunk.t_s - self._origin_s
        signal = chunk.acc_g if self._info.acc or chunk.gyro_dps is None else chunk.gyro_dps
        self.labels.add(block)
        if self.digest is not None:
            self.digest = zlib.crc32(np.ascontiguousarray(signal, np.float32).data, self.digest)
        if self._sensors:
            self._add_steps(t_s, signal[:, self._sensors].reshape(len(t_s), -1).T)
        if self._info.acc:
            self._count_peaks(np.abs(chunk.acc_g))
        if self._outline:
            step_s = max((self._recording.duration_s or 600.0) / _OUTLINE_POINTS, 1 / self._info.rate_hz)
            starts, size = _starts(t_s, step_s), np.linalg.norm(signal[:, 0], axis=1)
            extremes = (extreme.reduceat(size, starts) for extreme in (np.fmin, np.fmax))
            self._outline.append(np.column_stack([t_s[starts], *extremes]))

    def notes(self) -> tuple[str, ...]:
        """Return the reader's notes and a word on clipping, once all the blocks have been added."""
        share = (self._at_peak - 1) / max(self._count, 1)
        clipped = f"{share:.0%} of the samples are clipped at {self._peak_g:.1f} g."
        return (*self._recording.notes, *[clipped] * (share >= _NOTED_CLIPPING))

    def outline(self) -> Floats:
        """Return (points, 3), as `Result.outline` describes."""
        return np.concatenate(self._outline or [np.empty((0, 3))])

    def motionless(self) -> Floats:
        """Return the spans of `NOT_WORN_S` or more in which no axis varied beyond its noise."""
        self._judge(*self._open_step)
        return spans(span for span in self._quiet if span[1] - span[0] >= NOT_WORN_S)

    def _count_peaks(self, size_g: Floats) -> None:
        """The live alarm is for clipping that goes on. This also counts what is scattered over the steps."""
        self._count += len(size_g)
        if (peak_g := float(np.fmax.reduce(size_g, axis=None))) > 1.001 * self._peak_g:
            self._peak_g, self._at_peak = peak_g, 0
        if peak_g > 0.999 * self._peak_g:
            self._at_peak += int((size_g > 0.999 * self._peak_g).any(axis=(1, 2)).sum())

    def _add_steps(self, t_s: Floats, axes: Floats) -> None:
        t_s, axes = (np.concatenate(pair, axis=-1) for pair in zip(self._open_step, (t_s, axes), strict=True))
        last = t_s.searchsorted(t_s[-1] // _STEP_S * _STEP_S)
        self._judge(t_s[:last], axes[:, :last])
        self._open_step = t_s[last:], axes[:, last:]

    def _judge(self, t_s: Floats, axes: Floats) -> None:
        """`axes` is (axes, samples), of whole steps. An axis without values says nothing."""
        if not len(t_s):
            return
        starts, known = _starts(t_s, _STEP_S), ~np.isnan(axes)
        values = np.where(known, axes, 0.0).astype(float, copy=False)
        count, total, squares = (
            np.add.reduceat(x, starts, axis=1, dtype=float) for x in (known, values, values**2)
        )
        variance = (squares - total**2 / count.clip(1)) / count.clip(1)
        noise = NOISE_G if self._info.acc else _NOISE_DPS
        quiet = (variance.max(axis=0) < noise**2) & (count.max(axis=0) > 1)
        for start_s in (t_s[starts[quiet]] // _STEP_S * _STEP_S).tolist():
            if self._quiet and start_s <= self._quiet[-1][1]:
                self._quiet[-1][1] = start_s + _STEP_S
            else:
                self._quiet.append([start_s, start_s + _STEP_S])


def _starts(t_s: Floats, step_s: float) -> np.ndarray:
    """The index of the first sample in each step of time."""
    steps = np.floor(t_s / step_s)
    return np.append(0, np.flatnonzero(steps[1:] != steps[:-1]) + 1)
