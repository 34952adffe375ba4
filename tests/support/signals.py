"""Small simulated signals, and a short way through the pipeline."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

import fogwatch
from fogwatch.models.freeze import load_detector
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.filters import FilterKind
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, StreamInfo

ONE_FREEZE = [(Activity.WALKING, 8), (Activity.FREEZING, 10), (Activity.WALKING, 8)]


def one_freeze(rate_hz=100.0, seed=0):
    """Info and samples of 26 s, frozen from 8 to 18 s."""
    recording = simulate(ONE_FREEZE, rate_hz=rate_hz, seed=seed)
    return recording.info, recording.load().chunk


def run(info, chunk, *, cuts=(), detector="freeze-index", filter=FilterKind.IIR, **options):
    """Events as dicts, and scores, from pushing `chunk` in pieces that end at `cuts`."""
    chosen = detector if hasattr(detector, "score") else load_detector(detector, info, **options)
    pipeline = Pipeline(info, chosen, filter=filter)
    updates = [pipeline.push(chunk.slice(a, b)) for a, b in pairwise([0, *sorted(cuts), len(chunk)])]
    updates.append(pipeline.stop())
    events = [event.to_dict() for update in updates for event in update.events]
    return events, np.array([score for update in updates for score in update.scores])


def of_type(events, *types):
    return [event for event in events if event["type"] in types]


def without(chunk, start_s, end_s):
    kept = (chunk.t_s < start_s) | (chunk.t_s >= end_s)
    return Chunk(chunk.t_s[kept], chunk.acc_g[kept])


def overwritten(chunk, start_s, end_s, value, sensor=0):
    acc_g = chunk.acc_g.copy()
    acc_g[(chunk.t_s >= start_s) & (chunk.t_s < end_s), sensor] = value
    return replace(chunk, acc_g=acc_g)


def sweep_scores(detector, calibration=None, placements="ankle", **signals):
    """Live, then offline, of a signal that stored models are held to."""
    t_s = np.arange(1000) / 50
    phase = 2 * np.pi * (0.8 * t_s + 0.12 * t_s**2)[:, None]  # from walking up to trembling
    acc_g = np.sin(phase + np.array([0, 1, 2])) * [0.3, 0.2, 0.1] + 0.1 * np.cos(2 * phase) + [0.1, 1, 0]
    gyro_dps = np.cos(phase + np.array([0, 2, 1])) * [20, 160, 50] / (1 + t_s[:, None] / 3) + 5 * np.sin(
        2 * phase
    )
    info, chunk = (
        StreamInfo(name="sweep", rate_hz=50, placements=placements, **signals),
        Chunk(t_s, acc_g, gyro_dps),
    )
    offline = fogwatch.detect(
        Recording.of(info, Block(chunk)), detector=detector, calibration=calibration
    ).scores
    return np.concatenate(
        [run(info, chunk, detector=detector, calibration=calibration)[1][17:-1:8], offline[9:-1:4]]
    )
