"""A seeded simulation of one shank sensor: for demonstrations and tests, never for accuracy."""

import itertools
from collections.abc import Iterable, Iterator
from enum import StrEnum

import numpy as np

from ...rt.errors import InputError
from ...rt.recording import Block, Recording
from ...rt.samples import Chunk, Floats, Placement, StreamInfo


class Activity(StrEnum):
    """What the simulated person is doing."""

    STANDING = "standing"
    WALKING = "walking"
    TURNING = "turning"
    FREEZING = "freezing"
    SHUFFLING = "shuffling"
    """A freeze of small, quick steps that get nowhere, with no trembling."""


Script = Iterable[tuple[Activity, float]]
"""Activities, each with its duration in seconds."""

_BLEND_S = 0.4
_NOISE_G = 0.004


def random_script(seed: int) -> Iterator[tuple[Activity, float]]:
    """Endless rounds of standing and walking, with a freeze on each turn."""
    rng = np.random.default_rng(seed)
    while True:
        yield Activity.STANDING, rng.uniform(3, 5)
        yield Activity.WALKING, rng.uniform(5, 9)
        yield Activity.TURNING, rng.uniform(1.5, 3)
        yield Activity.FREEZING, rng.uniform(4, 8)
        yield Activity.WALKING, rng.uniform(8, 14)


def script_with_freezes(freezes_s: Iterable[tuple[float, float]], duration_s: float) -> Script:
    """Walk for `duration_s`, and freeze at each (start, length) in seconds.

    Raises `InputError` if freezes overlap, or one does not fit.
    """
    script, now_s = [], 0.0
    for start_s, length_s in sorted(freezes_s):
        name = f"the freeze of {length_s:g} s at {start_s:g} s"
        if not (start_s >= 0 and length_s > 0 and start_s + length_s <= duration_s):
            remedy = "Give it a length above 0 and a start from 0, or a longer --duration."
            raise InputError(f"{name} does not fit into {duration_s:g} s", remedy)
        if start_s < now_s:
            raise InputError(f"{name} begins before the one before it has ended", "Move one of them.")
        script += [(Activity.WALKING, start_s - now_s), (Activity.FREEZING, length_s)]
        now_s = start_s + length_s
    return [step for step in [*script, (Activity.WALKING, duration_s - now_s)] if step[1] > 0]


def simulate(
    script: Script | None = None, *, seed: int = 0, duration_s: float = 120.0, rate_hz: float = 100.0
) -> Recording:
    """Follow `script` to its end, or else a random one for `duration_s`, which may be `math.inf`."""
    steps = None if script is None else list(script)
    total_s = duration_s if steps is None else sum(seconds for _, seconds in steps)
    return Recording(
        info=StreamInfo(name="simulated", rate_hz=rate_hz, placements=(Placement.ANKLE,), simulated=True),
        blocks=lambda: _blocks(steps or random_script(seed), total_s, rate_hz, seed),
        format="simulated",
        labelled=True,
        duration_s=total_s,
    )


def _blocks(script: Script, total_s: float, rate_hz: float, seed: int) -> Iterator[Block]:
    rng = np.random.default_rng([seed, 1])
    stride_hz, trembling_hz = rng.uniform(0.85, 1.0), rng.uniform(4.8, 6.2)
    start_s = 0.0
    for (before, _), (activity, seconds) in itertools.pairwise(
        itertools.chain([(Activity.STANDING, 0.0)], script)
    ):
        end_s = min(start_s + seconds, total_s)
        t_s = np.arange(round(start_s * rate_hz), round(end_s * rate_hz)) / rate_hz
        old_g, new_g = (_motion_g(kind, t_s, stride_hz, trembling_hz) for kind in (before, activity))
        blend = np.clip((t_s - start_s) / _BLEND_S, 0, 1)[:, None]
        acc_g = old_g + blend * (new_g - old_g) + rng.normal([0.08, 0.99, 0.1], _NOISE_G, new_g.shape)
        frozen = activity in (Activity.FREEZING, Activity.SHUFFLING)
        yield Block(Chunk(t_s, acc_g[:, None]), np.full(len(t_s), frozen, np.int8))
        if (start_s := end_s) >= total_s:
            return


def _motion_g(activity: Activity, t_s: Floats, stride_hz: float, trembling_hz: float) -> Floats:
    """Forward, vertical and sideways acceleration, without gravity."""
    match activity:
        case Activity.STANDING:
            sway: Floats = 0.005 * np.sin(2 * np.pi * t_s[:, None] * [0.3, 0.2, 0.45])
            return sway
        case Activity.WALKING:
            return _strides_g(t_s, stride_hz)
        case Activity.TURNING:
            return _strides_g(t_s, stride_hz) * [0.7, 0.7, 1.3]
        case Activity.SHUFFLING:
            return _strides_g(t_s, 1.3 * stride_hz) * 0.3
        case Activity.FREEZING:
            phase = 2 * np.pi * trembling_hz * t_s + 2.0 * np.sin(2.3 * t_s) + 1.3 * np.sin(5.1 * t_s)
            effort = 1 + 0.4 * np.sin(3.7 * t_s) + 0.2 * np.sin(8.3 * t_s)
            shaking: Floats = effort[:, None] * np.sin(phase[:, None] + [0.0, 1.1, 2.0]) * [0.3, 0.12, 0.12]
            return shaking


def _strides_g(t_s: Floats, stride_hz: float) -> Floats:
    phase = (stride_hz * t_s + 0.03 * np.sin(0.9 * t_s)) % 1

    def bump(centre: float, width: float) -> Floats:
        distance: Floats = (phase - centre + 0.5) % 1 - 0.5
        return np.exp(-0.5 * (distance / width) ** 2)

    push_off, swing, braking, heel_strike = (
        bump(0.6, 0.06),
        bump(0.76, 0.07),
        bump(0.92, 0.06),
        bump(0.02, 0.015),
    )
    forward = 0.75 * push_off - 0.95 * braking + 0.5 * heel_strike + 0.12 * np.cos(2 * np.pi * phase)
    vertical = 0.45 * push_off - 0.3 * swing + 0.35 * braking + 0.6 * heel_strike
    return np.column_stack([forward, vertical, 0.15 * (push_off - swing) - 0.25 * heel_strike])
