"""The trials of a whole recording. The causal filters give exactly what they would have given live."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...rt.events import EventType
from ...rt.samples import Chunk, StreamInfo
from ...rt.signal.windows import MAX_PUSH_S
from .detector import OnsetDetector, watched_sensor
from .filters import OnsetFilter, wavelet_denoised
from .trials import BASELINE_S, WINDOW_S, Outcome


@dataclass(frozen=True)
class TrialResult:
    go_s: float
    """On the clock of the samples."""
    outcome: Outcome
    latency_s: float | None
    """A false start has one too, which may be negative."""


def measure_trials(
    info: StreamInfo,
    chunk: Chunk,
    *,
    filter: OnsetFilter = OnsetFilter.NONE,
    window_s: float = WINDOW_S,
    **settings: Any,
) -> list[TrialResult]:
    """One result for each go signal, in order. The settings are those of `OnsetDetector`."""

    def run(samples: Chunk, kind: OnsetFilter) -> list[TrialResult]:
        detector = OnsetDetector(info, filter=kind, window_s=window_s, **settings)
        findings, step = [], round(MAX_PUSH_S * info.rate_hz)
        for piece in samples.split_at_gaps():
            for first in range(0, len(piece), step):
                findings += detector.push(piece.slice(first, first + step))
            findings += detector.interrupt()
        trials = (finding.details for finding in findings if finding.type is EventType.TRIAL)
        results = (TrialResult(t["go_t"], Outcome(t["outcome"]), t.get("latency_s")) for t in trials)
        return sorted(results, key=lambda result: result.go_s)

    if OnsetFilter(filter) is not OnsetFilter.WAVELET:
        return run(chunk, filter)
    # Denoising would smooth over a dead sensor, so the raw samples say which trials are whole.
    raw = run(chunk, OnsetFilter.NONE)
    broken = [result.outcome in (Outcome.NO_BASELINE, Outcome.CUT_SHORT) for result in raw]
    acc_g, sensor = chunk.acc_g.astype(float), watched_sensor(info)
    given_g = chunk.acc_g[:, sensor]
    real = np.isfinite(given_g).all(axis=1) & (given_g.any(axis=1) | (not info.gravity))
    for result in (result for result, bad in zip(raw, broken, strict=True) if not bad):
        since_s = chunk.t_s - result.go_s + 1e-6
        trial = real & (since_s >= -BASELINE_S) & (since_s < window_s)
        acc_g[trial, sensor] = wavelet_denoised(given_g[trial].astype(float))
    denoised = run(replace(chunk, acc_g=acc_g), OnsetFilter.NONE)
    return [before if bad else after for before, after, bad in zip(raw, denoised, broken, strict=True)]
