"""CPU time for each window, and replay speed, beside the usual loop and PyPI's freeze index."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from ...replay.pacing import ReplaySource
from ...replay.simulate.gait import simulate
from ...rt.errors import InputError
from ...rt.filters import FilterKind
from ...rt.live.runtime import Runtime
from ...rt.protocols import Detector
from ...rt.recording import Block, Recording
from ...rt.samples import Floats
from ...rt.signal.windows import HOP_S, MAX_PUSH_S, RATE_HZ, WINDOW, WINDOW_S, Windower
from ..config.detection import Detection
from ..running import run_async
from .figures import Figure, cpu_s
from .wearer import rotation_dps

DETECTORS = {
    "default": None,
    "bilstm": "bilstm",
    "lstm": "lstm",
    "cnn": "cnn",
    "freeze-index": "freeze-index",
}
_SIGNAL_S = 600.0
_BASELINE_S = 60.0
_WINDOWS = 100


def measure(each_s: float) -> Iterator[Figure]:
    """`each_s` is the least CPU time to spend on one figure."""
    simulated = simulate(duration_s=_SIGNAL_S)
    chunk, info = simulated.load().chunk, replace(simulated.info, gyro=True)
    chunk = replace(chunk, gyro_dps=rotation_dps(chunk.acc_g))
    recording, first = Recording.of(info, Block(chunk)), chunk.slice(0, int(MAX_PUSH_S * info.rate_hz))
    windows = Windower.many([Windower(info, FilterKind.IIR, 0.0)], first, [0, len(first)])
    signals = windows.acc_g[-_WINDOWS:], windows.gyro_dps[-_WINDOWS:]
    speeds: dict[str, float] = {}
    for label, name in DETECTORS.items():
        detection = Detection(detector=name)
        try:
            detector = detection.pipeline("bench", recording.info).detector
        except InputError as error:
            yield Figure(f"{label}.replay_speed", f"{label}: replay", None, error.cause)
            continue
        assert detector is not None
        title = label if name else f"{label} ({detector.name})"
        alone_ms = cpu_s(partial(_one_by_one, detector, *signals), each_s) / _WINDOWS * 1000
        yield Figure(f"{label}.window_ms", f"{title}: one window alone", alone_ms, "ms")
        batch_ms = cpu_s(partial(detector.score, *signals), each_s) / _WINDOWS * 1000
        yield Figure(f"{label}.batched_window_ms", f"{title}: one window in a batch", batch_ms, "ms")
        speeds[label] = _SIGNAL_S / cpu_s(partial(replay, recording, detection), each_s)
        yield Figure(f"{label}.replay_speed", f"{title}: replay", speeds[label], "× real time")

    yield from _usual_loop(usual_window_s(chunk.acc_g[:, 0], info.rate_hz, each_s), speeds.get("bilstm"))
    yield from _package(chunk.acc_g[: int(_BASELINE_S * info.rate_hz), 0], info.rate_hz, each_s)


def replay(recording: Recording, detection: Detection) -> None:
    source = ReplaySource(recording, speed=math.inf)
    run_async(Runtime().watch("bench", source, partial(detection.pipeline, "bench")))


def _one_by_one(detector: Detector, acc_g: Floats, gyro_dps: Floats) -> None:
    for row in range(len(acc_g)):
        detector.score(acc_g[row : row + 1], gyro_dps[row : row + 1])


def usual_window_s(acc_g: Floats, rate_hz: float, each_s: float) -> float | None:
    """The CPU time to filter and resample one window of (samples, channels) with SciPy, and call torch on it.

    Weights do not change that cost. None without torch.
    """
    if find_spec("torch") is None:
        return None
    import torch
    from scipy import signal

    from ...models.freeze.training.networks import BiLstm

    torch.set_num_threads(1)
    network, sections = BiLstm(acc_g.shape[1]).eval(), signal.butter(4, 9.0, fs=rate_hz, output="sos")
    length = round(WINDOW_S * rate_hz)
    ends = range(length, min(len(acc_g), int(_BASELINE_S * rate_hz)), round(HOP_S * rate_hz))

    def loop() -> None:
        with torch.inference_mode():
            for end in ends:
                filtered = signal.sosfiltfilt(sections, acc_g[end - length : end], axis=0)
                window = signal.resample_poly(filtered, int(RATE_HZ), round(rate_hz), axis=0)[-WINDOW:]
                torch.sigmoid(network(torch.from_numpy(window.astype(np.float32))[None])).item()

    return cpu_s(loop, each_s) / len(ends)


def _usual_loop(window_s: float | None, ours: float | None) -> Iterator[Figure]:
    title = "The usual loop (SciPy and torch, BiLSTM)"
    if window_s is None:
        yield Figure("usual_loop.window_ms", f"{title}: one window", None, "install the extra `train`")
        return
    yield Figure("usual_loop.window_ms", f"{title}: one window", window_s * 1000, "ms")
    yield Figure("usual_loop.replay_speed", f"{title}: replay", HOP_S / window_s, "× real time")
    if ours:
        text = "bilstm replay against the usual loop"
        yield Figure("bilstm.against_usual_loop", text, ours * window_s / HOP_S, "× as fast")


def _package(acc_g: Floats, rate_hz: float, each_s: float) -> Iterator[Figure]:
    """It takes one axis of a whole recording, with hops of its own, so only the cost of a window compares."""
    title = "PyPI's freeze-index"
    if find_spec("freezing") is None:
        yield Figure("package.bachlin_window_ms", f"{title}: one window", None, "pip install freeze-index")
        return
    freezeindex = import_module("freezing.freezeindex")
    for key, text in (("bachlin", "Bächlin's variant"), ("multitaper", "multitaper, its default")):
        compute = partial(getattr(freezeindex, f"compute_{key}_fi"), acc_g[:, 1], rate_hz)
        window_ms = cpu_s(compute, each_s) / len(compute()[1]) * 1000
        yield Figure(f"package.{key}_window_ms", f"{title} ({text}): one window in a batch", window_ms, "ms")
