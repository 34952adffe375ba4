"""The facts about a recording, gathered in one pass and in bounded memory."""

from collections import Counter
from typing import Any

import numpy as np

from ...rt.recording import UNLABELLED, Block, Recording
from ...rt.samples import MAX_GAP_S, MAX_RATE_HZ, MIN_RATE_HZ, is_usable_rate
from .assemble import FileRecording
from .timing.rising import rate_of
from .units import has_signal

_LISTED_GAPS = 100


class Survey:
    """Give it every block in order, then ask for the facts."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.samples, self.first_s, self.last_s = recording, 0, 0.0, 0.0
        self._counts, self._samples_by_rate = Counter[str](), Counter[float]()
        self._gap_s, self._gaps, self._was_frozen = 0.0, list[dict[str, float]](), False
        self._with_signal, self._sum_g, self._peak_g = np.zeros((3, len(recording.info.placements)))
        self._peak_dps = np.full(len(recording.info.placements), np.nan)

    def add(self, block: Block) -> None:
        chunk, info, counts = block.chunk, self.recording.info, self._counts
        counts["go"] += len(chunk.go_s)
        if not len(chunk):
            return
        if not self.samples:
            self.first_s = self.last_s = float(chunk.t_s[0])
        steps_s = np.diff(chunk.t_s, prepend=self.last_s)
        self.samples, self.last_s = self.samples + len(chunk), float(chunk.t_s[-1])
        gap = steps_s > MAX_GAP_S
        counts["gaps"] += int(gap.sum())
        self._gap_s += float(steps_s[gap].sum())
        for row in np.flatnonzero(gap)[: _LISTED_GAPS - len(self._gaps)]:
            t, duration_s = float(chunk.t_s[row] - steps_s[row] - self.first_s), float(steps_s[row])
            self._gaps.append({"t": round(t, 3), "duration_s": round(duration_s, 3)})
        counts["uneven"] += int((np.abs(steps_s[~gap & (steps_s > 0)] * info.rate_hz - 1) > 0.5).sum())
        if rate_hz := rate_of(chunk.t_s):
            self._samples_by_rate[float(f"{rate_hz:.3g}")] += len(chunk)

        usable = has_signal(chunk.acc_g) | (~chunk.acc_g.any(axis=2) & (not info.gravity))
        acc_g = np.where(usable[..., None], chunk.acc_g, 0).astype(float)
        if chunk.gyro_dps is not None:
            self._peak_dps = np.fmax(self._peak_dps, np.fmax.reduce(np.abs(chunk.gyro_dps), axis=(0, 2)))
            usable = usable if info.acc else np.asarray(np.isfinite(chunk.gyro_dps).all(axis=2))
        self._with_signal += usable.sum(axis=0)
        self._sum_g += np.linalg.norm(acc_g, axis=2).sum(axis=0)
        self._peak_g = np.maximum(self._peak_g, np.abs(acc_g).max(axis=(0, 2)))
        if block.freeze is not None:
            frozen = np.append(self._was_frozen, block.freeze == 1)
            counts["episodes"] += int((frozen[1:] & (~frozen[:-1] | gap)).sum())
            counts["labelled"] += int((block.freeze != UNLABELLED).sum())
            counts["frozen"] += int(frozen[1:].sum())
            self._was_frozen = bool(frozen[-1])

    def facts(self) -> dict[str, Any]:
        """What `fogwatch inspect --json` prints. Times count from the first sample."""
        recording, info, rate_hz = self.recording, self.recording.info, self._rate_hz()
        sensors = [
            {
                "placement": placement,
                "mean_acc_g": round(float(sum_g / count), 4) if count and info.acc else None,
                "peak_acc_g": round(float(peak_g), 4) if count and info.acc else None,
                "peak_gyro_dps": round(float(peak_dps), 1) if np.isfinite(peak_dps) else None,
                "samples_without_signal": self.samples - int(count),
            }
            for placement, count, sum_g, peak_g, peak_dps in zip(
                info.placements, self._with_signal, self._sum_g, self._peak_g, self._peak_dps, strict=True
            )
        ]
        labels = {
            "labelled_s": round(self._counts["labelled"] / rate_hz, 2),
            "freeze_s": round(self._counts["frozen"] / rate_hz, 2),
            "episodes": self._counts["episodes"],
        }
        count = self._with_signal.sum() if info.acc else 0
        return {
            "source": info.name,
            "format": recording.format,
            "samples": self.samples,
            "duration_s": round(self.last_s - self.first_s, 6),
            "rate_hz": rate_hz,
            "mean_acc_g": round(float(self._sum_g.sum() / count), 4) if count else None,
            "gravity": info.gravity and info.acc,
            "acc": info.acc,
            "gyro": info.gyro,
            "started_at": info.started_at.isoformat() if info.started_at else None,
            "patient": recording.patient,
            "sensors": sensors,
            "read_as": dict(recording.understood) if isinstance(recording, FileRecording) else {},
            "gaps": {"count": self._counts["gaps"], "total_s": round(self._gap_s, 3), "first": self._gaps},
            "uneven_steps": self._counts["uneven"],
            "labels": labels if recording.labelled else None,
            "go_signals": self._counts["go"],
            "notes": [*recording.notes, *self._doubts(rate_hz)],
        }

    def _rate_hz(self) -> float:
        """The rate found at the start, unless the median of the whole is another."""
        stated_hz, rates_hz = self.recording.info.rate_hz, sorted(self._samples_by_rate)
        if not rates_hz:
            return stated_hz
        counts = np.cumsum([self._samples_by_rate[each] for each in rates_hz])
        median_hz = rates_hz[int(counts.searchsorted(counts[-1] / 2))]
        return stated_hz if abs(median_hz / stated_hz - 1) < 0.02 else median_hz

    def _doubts(self, rate_hz: float) -> list[str]:
        info, doubts = self.recording.info, []
        if not is_usable_rate(info.rate_hz):
            doubts.append(f"Detection needs {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz. Check the unit of time.")
        if abs(rate_hz / info.rate_hz - 1) > 0.1:
            doubts.append(f"The rate changes: it is {info.rate_hz:.4g} Hz at the start.")
        for placement, count in zip(info.placements, self._with_signal, strict=True):
            if (share := 1 - count / max(self.samples, 1)) >= 0.01:
                sensor = f"The {placement} sensor" if placement else "The sensor"
                fault = "has no signal (all zeros, or no values)"
                doubts.append(f"{sensor} {fault} in {share:.0%} of the samples.")
        return doubts
