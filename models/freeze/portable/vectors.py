"""Test vectors: simulated samples, and what each stage of the Python pipeline makes of them."""

import copy
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ....rt.decide.episodes import EpisodeRule
from ....rt.events import EndReason, Event, State
from ....rt.pipeline import Pipeline, Update
from ....rt.samples import Chunk, Floats, Placement, StreamInfo
from ....rt.signal.sizes import HOP
from ....rt.signal.stream import Stretch
from ....rt.signal.windows import Windows
from ..features import Signal
from ..swing import Sensors, SwingDetector, features_of
from .packing import Detectors

_SENSORS = {  # the rate in Hz, and whether it has a gyroscope
    None: (200.0, True),
    Placement.ANKLE: (100.0, True),
    Placement.THIGH: (64.0, False),
    Placement.BACK: (25.0, False),
    Placement.POCKET: (60.0, True),
}
_DURATION_S = 75.0
_TRIES = 10
# In the order of the C's enums.
_STATES = (State.UNKNOWN, State.STILL, State.MOVING, State.FREEZING)
_EVENTS = ("", "freeze_start", "recovered", "still", "signal_lost", "stopped")

_SAMPLE_COLUMNS = [
    f"{name}_{axis}_{unit}" for name, unit in (("acc", "g"), ("gyro", "dps")) for axis in "xyz"
]
_HOP_COLUMNS = [f"{axis}{sample}" for axis in "xyz" for sample in range(HOP)]
STAGES = {
    "1-windows": ["acceleration_usable", "rotation_usable"],
    "2-filtered-acceleration": _HOP_COLUMNS,
    "3-filtered-rotation": _HOP_COLUMNS,
    "4-steps": ["counted", "ago_s", "strength"],
    "5-acceleration-features": [f"feature{i}" for i in range(Signal.ACCELERATION.width)],
    "6-rotation-features": [f"feature{i}" for i in range(Signal.ROTATION.width)],
    "7-networks": ["acceleration_score", "rotation_score"],
    "8-score": ["score"],
    "9-decisions": ["state", "event", "walking"],
}
"""The columns of each stage's file, after the time. `check.c` has the same stages."""


def vector_files(detectors: Detectors) -> dict[str, str]:
    """Return CSV files by their paths: `cases.csv`, and a folder for each placement."""
    files = {"cases.csv": "placement,rate_hz\n"}
    for placement, detector in detectors.items():
        (rate_hz, gyro), name = _SENSORS[placement], placement or "unstated"
        info = StreamInfo(name=name, rate_hz=rate_hz, placements=(placement,), gyro=True)
        for seed in range(_TRIES):
            samples = simulated_samples(rate_hz, gyro=gyro, seed=seed)
            stages = _stages(info, detector, Chunk(samples[:, 0], samples[:, 1:4], samples[:, 4:]))
            if not _is_a_close_call(np.concatenate(stages["8-score"])[:, 1], detector.rule):
                break
        files["cases.csv"] += f"{name},{rate_hz:g}\n"
        files[f"{name}/samples.csv"] = _csv(_SAMPLE_COLUMNS, samples, "%.7g")
        for stage, rows in stages.items():
            files[f"{name}/{stage}.csv"] = _csv(STAGES[stage], np.concatenate(rows), "%.5g")
    return files


def simulated_samples(rate_hz: float, *, gyro: bool, seed: int = 0) -> Floats:
    """(samples, 7) of time, acceleration and rotation: walks, freezes, rests, and every kind of fault."""
    rng = np.random.default_rng(seed)
    count = round(_DURATION_S * rate_hz)
    t_s = np.round((np.arange(count) + rng.uniform(0, 0.2, count)) / rate_hz, 4)

    def during(start_s: float, end_s: float) -> Floats:
        return np.clip(np.minimum(t_s - start_s, end_s - t_s) / 0.4, 0, 1)[:, None]

    def waves(hz: float, sizes: Sequence[float]) -> Floats:
        return np.sin(2 * np.pi * hz * t_s[:, None] + rng.uniform(0, 6, 6)) * sizes

    stride = waves(0.9, [0.3, 0.1, 0.05, 20, 15, 160]) + waves(1.8, [0.2, 0.35, 0.05, 10, 20, 70])
    trembling = waves(5.3, [0.25, 0.15, 0.08, 8, 6, 25]) + waves(4.1, [0.1, 0.12, 0.05, 5, 4, 14])
    trembling *= 1 + waves(1.1, [0.7] * 6)[:, :1]
    values = stride * (during(-1, 7) + during(12, 19) + during(30, 50) + during(55, 65))
    values += trembling * (during(6.6, 12.4) + during(18.6, 24) + during(49.6, 55.4) + during(64.6, 99))
    values += rng.normal([0.2, 0.95, -0.25, 0, 0, 0], [0.008, 0.004, 0.002, 0.3, 0.6, 1.2], (count, 6))
    values[:, :3] += during(70, 99) * [0.1, -0.8, 1.2]  # they sit down, and go on trembling

    def between(start_s: float, end_s: float) -> slice:
        return slice(round(start_s * rate_hz), round(end_s * rate_hz))

    values[between(5, 5.1)] = np.nan  # short enough to be bridged
    values[between(32, 33), 3:] = values[between(32, 33), 3:][0]  # a stuck gyroscope
    values[between(37.5, 38), :3] = 0  # a dead accelerometer
    values[between(42, 42.5)] = np.nan
    if not gyro:
        values[:, 3:] = np.nan
    rows = np.column_stack([t_s, np.round(values, 4)])
    return np.delete(
        rows, np.r_[between(15, 15.12), between(55, 55.5)], axis=0
    )  # a short gap, and a long one


def _is_a_close_call(scores: Floats, rule: EpisodeRule) -> bool:
    """Whether rounding could put a score on the other side of a level, and so fail a sound port."""
    levels = rule.threshold * np.array([1, rule.release_share])
    return bool((np.abs(scores[:, None] - levels) < 1e-3).any())


def _stages(info: StreamInfo, detector: SwingDetector, chunk: Chunk) -> dict[str, list[Floats]]:
    """Each stage has a row for every window. The decisions have one more for each end of the signal."""
    alone = {signal: _fresh(detector) for signal in Signal}
    pipeline, stages = Pipeline(info, _fresh(detector)), defaultdict(list)
    decisions, now = list[list[float]](), [0, 0, 0]

    def note(update: Update) -> None:
        for t in update.score_t:
            now[1] = 0
            for event in update.events:
                if abs(event.t - t) < 1e-5:
                    _apply(event, now)
            decisions.append([t, *now])

    pipeline.add(chunk)
    for part in pipeline.windows.cut():
        pipeline.decide(part, update := Update())
        note(update)
        if isinstance(part, Stretch):
            columns = [*_before_the_score(part.windows, alone), np.array(update.scores)]
            for stage, values in zip(STAGES, columns, strict=False):
                stages[stage].append(np.column_stack([part.windows.t, values]))
        else:
            for each in alone.values():
                each.reset()
    note(pipeline.stop(EndReason.STOPPED))
    stages["9-decisions"].append(np.array(decisions))
    for rows in (rows for each in stages.values() for rows in each):
        rows[:, 0] += chunk.t_s[0]
    return stages


def _fresh(detector: SwingDetector) -> SwingDetector:
    fresh = copy.copy(detector)
    fresh.sensors = Sensors(detector.sensors.rows.copy(), detector.model)
    return fresh


def _apply(event: Event, decision: list[int]) -> None:
    if event.type == "state":
        decision[0] = _STATES.index(event.details["state"])
    elif event.type in ("freeze_start", "freeze_end"):
        decision[1] = _EVENTS.index(event.details.get("reason", event.type))
    elif event.type == "walking":
        decision[2] = event.details["walking"]


def _before_the_score(windows: Windows, alone: dict[Signal, SwingDetector]) -> Iterator[Floats]:
    acc_g, gyro_dps, nothing = windows.acc_g, windows.gyro_dps, np.full_like(windows.acc_g, np.nan)
    usable = {signal: ~np.isnan(signal.pick(acc_g, gyro_dps)[:, :, 0, 0]) for signal in Signal}
    yield np.column_stack(list(usable.values())).astype(float)
    for signal in Signal:
        yield signal.pick(acc_g, gyro_dps)[:, 0, -HOP:].mT.reshape(len(acc_g), -1)
    yield np.nan_to_num([facts.step for facts in windows.facts])
    for signal in Signal:
        used = usable[signal] & (signal in alone[signal].model.live)
        yield features_of(signal, signal.pick(acc_g, gyro_dps), used)[:, 0]
    yield np.column_stack(
        [alone[Signal.ACCELERATION].score(acc_g, nothing), alone[Signal.ROTATION].score(nothing, gyro_dps)]
    )


def _csv(columns: Sequence[str], rows: Floats, number: str) -> str:
    """A value that is not known is an empty cell."""
    text = io.StringIO()
    formats = ["%.4f"] + [number] * len(columns)
    np.savetxt(text, rows, formats, ",", header=",".join(["time_s", *columns]), comments="")
    return text.getvalue().replace("nan", "")
