"""CPU time for each window, and replay speed, beside the usual loop and PyPI's freeze index."""

import asyncio
import math
from collections.abc import Iterator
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
from ...rt.recording import Recording
from ...rt.samples import Floats
from ...rt.signal.windows import HOP_S, MAX_PUSH_S, RATE_HZ, WINDOW, WINDOW_S, Windower
from ..config.detection import Detection
from .figures import Figure, cpu_s

DETECTORS = {
    "default": None,
    "bilstm": "bilstm",
    "lstm": "lstm",
    "cnn": "cnn",
    "freeze-index": "freeze-index",
}
_SIGNAL_S = 600.0
_BASELINE_S = 60.0


def measure(each_s: float) -> Iterator[Figure]:
    """`each_s` is the least CPU time to spend on one figure."""
    simulated = simulate(duration_s=_SIGNAL_S)
    block = simulated.load()
    recording, acc_g = Recording.of(simulated.info, block), block.chunk.acc_g[:, 0]
    first = block.chunk.slice(0, int(MAX_PUSH_S * simulated.info.rate_hz))
    windows_g = Windower(simulated.info, FilterKind.IIR, 0.0)(first.t_s, first.acc_g).acc_g[-100:]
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
        alone_ms = cpu_s(partial(_one_by_one, detector, windows_g), each_s) / len(windows_g) * 1000
        yield Figure(f"{label}.window_ms", f"{title}: one window alone", alone_ms, "ms")
        batch_ms = cpu_s(partial(detector.score, windows_g), each_s) / len(windows_g) * 1000
        yield Figure(f"{label}.batched_window_ms", f"{title}: one window in a batch", batch_ms, "ms")
        speeds[label] = _SIGNAL_S / cpu_s(partial(_replay, recording, detection), each_s)
        yield Figure(f"{label}.replay_speed", f"{title}: replay", speeds[label], "× real time")

    acc_g = acc_g[: int(_BASELINE_S * simulated.info.rate_hz)]
    yield from _usual_loop(acc_g, simulated.info.rate_hz, speeds.get("bilstm"), each_s)
    yield from _package(acc_g, simulated.info.rate_hz, each_s)


def _one_by_one(detector: Detector, windows_g: Floats) -> None:
    for row in range(len(windows_g)):
        detector.score(windows_g[row : row + 1], np.full_like(windows_g[:1], np.nan))


def _replay(recording: Recording, detection: Detection) -> None:
    source = ReplaySource(recording, speed=math.inf)
    asyncio.run(Runtime().watch("bench", source, partial(detection.pipeline, "bench")))


def _usual_loop(acc_g: Floats, rate_hz: float, ours: float | None, each_s: float) -> Iterator[Figure]:
    """Filters and resamples each window with SciPy, and calls torch on it. Weights do not change its cost."""
    title = "The usual loop (SciPy and torch, BiLSTM)"
    if find_spec("torch") is None:
        yield Figure("usual_loop.window_ms", f"{title}: one window", None, "install the extra `train`")
        return
    import torch
    from scipy import signal

    from ...models.freeze.networks import BiLstm

    torch.set_num_threads(1)
    network, sections = BiLstm(acc_g.shape[1]).eval(), signal.butter(4, 9.0, fs=rate_hz, output="sos")
    length = round(WINDOW_S * rate_hz)
    ends = range(length, len(acc_g), round(HOP_S * rate_hz))

    def loop() -> None:
        with torch.inference_mode():
            for end in ends:
                filtered = signal.sosfiltfilt(sections, acc_g[end - length : end], axis=0)
                window = signal.resample_poly(filtered, int(RATE_HZ), int(rate_hz), axis=0)[-WINDOW:]
                torch.sigmoid(network(torch.from_numpy(window.astype(np.float32))[None])).item()

    window_s = cpu_s(loop, each_s) / len(ends)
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
