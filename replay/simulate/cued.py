"""Seeded simulations of cued trials, in which the true onset of every movement is known."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from ...rt.recording import Block, Recording
from ...rt.samples import Chunk, Floats, Placement, StreamInfo

MOVEMENT_S = 2.2
"""After this long, the leg is back at rest."""


class Pace(StrEnum):
    """How quickly a simulated movement starts."""

    BRISK = "brisk"
    SLOW = "slow"


class Shape(StrEnum):
    """The course of a simulated movement."""

    PEDAL = "pedal"
    """A rhythm of 0.8 to 1.8 Hz that swells."""
    PUSH = "push"
    """A smooth rise to a steady acceleration."""
    SWING = "swing"
    """The shank turns about the knee with the least jerk, so gravity turns too."""


class Leg:
    """An ankle sensor at a random angle, on a leg that sways, may tremble, and moves when told to.

    `noise_g` is the standard deviation on each axis. `tremor_g` is the mean amplitude of a tremor of
    4 to 6.5 Hz, which has a harmonic, wanders in frequency, and waxes and wanes by up to a half.
    """

    def __init__(self, seed: int | Sequence[int], *, noise_g: float = 0.005, tremor_g: float = 0.0) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._noise, self._noise_g, self._tremor_g = rng.spawn(1)[0], noise_g, tremor_g
        self._axes = np.linalg.qr(rng.normal(size=(3, 3))).Q  # up, forward and sideways
        self._tremor_hz = rng.uniform(4.0, 6.5)
        self._tremor_axes = np.linalg.qr(rng.normal(size=(3, 3))).Q
        self._wander_hz, self._wander_phase = rng.uniform(0.1, 0.6, (5, 3)), rng.uniform(0, 7, (5, 3))
        self._moves: list[tuple[float, Shape, float, float, float, Floats]] = []

    def move(self, onset_s: float, pace: Pace = Pace.BRISK, shape: Shape | None = None) -> None:
        """A brisk start builds up to 0.25-0.8 g in 50-150 ms, a slow one to 0.12-0.3 g in 0.5-1 s."""
        rng, brisk = self._rng, pace is Pace.BRISK
        size_g = rng.uniform(0.25, 0.8) if brisk else rng.uniform(0.12, 0.3)
        rise_s = rng.uniform(0.05, 0.15) if brisk else rng.uniform(0.5, 1.0)
        direction = rng.normal(size=3)
        direction /= np.linalg.norm(direction)
        shape = shape or list(Shape)[rng.integers(len(Shape))]
        self._moves.append((onset_s, shape, size_g, rise_s, rng.uniform(0.8, 1.8), direction))

    def acc_g(self, t_s: Floats) -> Floats:
        """(samples, 3). Ask for each time once, in order."""
        wander = np.sin(2 * np.pi * t_s[:, None, None] * self._wander_hz + self._wander_phase).mean(axis=2)
        phase = 2 * np.pi * self._tremor_hz * t_s + 1.5 * wander[:, 0]
        tremor = np.column_stack([np.sin(phase), 0.3 * np.cos(phase), 0.2 * np.sin(2 * phase)])
        total_g: Floats = self._tremor_g * (1 + 0.5 * wander[:, 1:2]) * tremor @ self._tremor_axes
        total_g += 0.004 * wander[:, 2:] + [1.0, 0.0, 0.0]
        for onset_s, *how in self._moves:
            during = (t_s > onset_s) & (t_s < onset_s + MOVEMENT_S)
            if during.any():
                total_g[during] += _movement_g(t_s[during] - onset_s, *how)  # type: ignore[arg-type]
        sensed_g: Floats = total_g @ self._axes + self._noise.normal(0, self._noise_g, total_g.shape)
        return sensed_g


def _movement_g(
    since_s: Floats, shape: Shape, size_g: float, rise_s: float, rhythm_hz: float, direction: Floats
) -> Floats:
    if shape is Shape.SWING:
        duration_s, shank_m = min(0.45 + 1.2 * rise_s, 1.6), 0.4
        x = np.minimum(since_s / duration_s, 1)
        angle = size_g * x**3 * (10 - 15 * x + 6 * x**2)  # as many radians as the other shapes have g
        speed = size_g * 30 * x**2 * (1 - x) ** 2 / duration_s
        gain = size_g * 60 * x * (1 - x) * (1 - 2 * x) / duration_s**2
        along, across = np.cos(angle) - 1 + shank_m * speed**2 / 9.81, np.sin(angle) + shank_m * gain / 9.81
        movement_g = np.column_stack([along, across, 0 * x])
    else:
        rhythm = np.sin(2 * np.pi * rhythm_hz * since_s) if shape is Shape.PEDAL else 1.0
        movement_g = np.outer(size_g * _eased(since_s / rise_s) * rhythm, direction)
    faded_g: Floats = movement_g * _eased((MOVEMENT_S - since_s) / (MOVEMENT_S - rise_s))[:, None]
    return faded_g


def _eased(x: Floats) -> Floats:
    eased: Floats = np.sin(np.pi / 2 * np.clip(x, 0, 1)) ** 2
    return eased


def cued_trials(
    latencies_s: Sequence[float | None],
    *,
    seed: int | Sequence[int] = 0,
    rate_hz: float = 500.0,
    pace: Pace = Pace.BRISK,
    shape: Shape | None = None,
    noise_g: float = 0.005,
    tremor_g: float = 0.0,
) -> Recording:
    """One trial for each latency, or None for no movement. The first go signal comes at 2 s."""
    leg = Leg(seed, noise_g=noise_g, tremor_g=tremor_g)
    go_s, next_s = [], 2.0
    for latency_s in latencies_s:
        go_s.append(round(next_s * rate_hz) / rate_hz)
        if latency_s is not None:
            leg.move(go_s[-1] + latency_s, pace, shape)
        next_s += max(3.5, (latency_s or 0) + MOVEMENT_S) + 1.5
    t_s = np.arange(round((next_s - 1.5) * rate_hz)) / rate_hz
    info = StreamInfo(name="simulated", rate_hz=rate_hz, placements=(Placement.ANKLE,), simulated=True)
    return Recording.of(
        info, Block(Chunk(t_s, leg.acc_g(t_s)[:, None], go_s=tuple(go_s))), format="simulated"
    )
