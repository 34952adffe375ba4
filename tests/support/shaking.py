"""Signals in which nobody freezes. They share no code with those that the detector was trained on."""

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation, RotationSpline

from fogwatch.rt.samples import Chunk

RATE_HZ = 100.0


def _chunk(t_s, motion_g, gyro_dps, rng):
    turn = Rotation.random(rng=rng)
    acc_g = turn.apply(motion_g + np.array([0, 0, 1])) + rng.normal(0, 0.004, motion_g.shape)
    return Chunk(t_s, acc_g[:, None], (turn.apply(gyro_dps) + rng.normal(0, 0.15, gyro_dps.shape))[:, None])


def _resonating(hz, damping, count, rng):
    """White noise through a mass on a spring, scaled to a root mean square of 1."""
    w = 2 * np.pi * hz
    response = signal.lfilter(
        *signal.bilinear([w * w], [1, 2 * damping * w, w * w], RATE_HZ), rng.normal(size=count)
    )
    return response / response.std()


def seated_tremor(duration_s, seed):
    """A leg that rocks at 4 to 6 Hz with 0.1 g, root mean square, waxing and waning."""
    rng, t_s = np.random.default_rng([seed, 1]), np.arange(0, duration_s, 1 / RATE_HZ)
    wave = _resonating(rng.uniform(4, 6), rng.uniform(0.002, 0.03), len(t_s), rng)
    wave = np.tanh(1.5 * wave) * (1 + 0.3 * np.sin(2 * np.pi * t_s / rng.uniform(8, 30)))
    wave /= wave.std()
    rocking_dps = np.gradient(wave) / np.gradient(wave).std() * rng.uniform(5, 25)
    return _chunk(t_s, np.outer(wave, [0.08, 0.02, 0.055]), np.outer(rocking_dps, [0.2, 0.97, 0.1]), rng)


def vehicle(duration_s, seed):
    """Body, seat and wheel resonances of 0.05 to 0.1 g together, with an engine and slow cornering."""
    rng, t_s = np.random.default_rng([seed, 2]), np.arange(0, duration_s, 1 / RATE_HZ)

    def modes():
        bands_hz = [(1, 2), (4, 6), (10, 14)]
        return sum(
            rng.uniform(0.3, 1) * _resonating(rng.uniform(*hz), 0.25, len(t_s), rng) for hz in bands_hz
        )

    shaking = np.column_stack([0.4 * modes(), 0.4 * modes(), modes() + 0.3 * np.sin(2 * np.pi * 27 * t_s)])
    motion_g = shaking / np.sqrt(shaking.var(axis=0).sum()) * rng.uniform(0.05, 0.1)
    cornering = _resonating(0.05, 0.7, len(t_s), rng)
    motion_g[:, 1] += 0.04 * cornering
    return _chunk(t_s, motion_g, np.column_stack([modes(), modes(), 4 * cornering]), rng)


def taken_off(seed):
    """25 s: at rest, the strap is undone, the sensor is lifted, turned over and put down, and lies still."""
    rng, t_s = np.random.default_rng([seed, 3]), np.arange(0, 25, 1 / RATE_HZ)
    knots_s = np.concatenate([np.arange(0, 11, 0.5), [12, 13], np.arange(14, 26, 0.5)])
    size_rad = np.select([knots_s < 8, knots_s < 11, knots_s < 14.2], [0, 0.06, 0.7], 0)
    path = RotationSpline(
        knots_s, Rotation.from_rotvec((rng.normal(size=(len(knots_s), 3)) * size_rad[:, None]).cumsum(axis=0))
    )
    motion_g = path(t_s).inv().apply([0, 0, 1]) - [0, 0, 1]
    for start_s in [*rng.uniform(8, 11, 6), 14.0]:  # tugs at the strap, and the table
        after_s = np.maximum(t_s - start_s, 0)
        motion_g += np.outer(
            np.exp(-after_s / 0.08) * np.sin(2 * np.pi * 11 * after_s), rng.normal(0, 0.3, 3)
        )
    lifted = (t_s > 11) & (t_s < 14)
    motion_g[:, 2] += 0.15 * lifted * np.sin(2 * np.pi * (t_s - 11) / 1.5)
    return _chunk(t_s, motion_g, np.degrees(path(t_s, 1)), rng)


def with_motor(chunk, motor_hz, tempo_bpm=100):
    """The same samples with a pulse of the board's motor on every beat: 0.1 s of 0.4 g, unfiltered."""
    pulses = (chunk.t_s % (60 / tempo_bpm) < 0.1) * np.sin(2 * np.pi * motor_hz * chunk.t_s)
    return Chunk(chunk.t_s, chunk.acc_g + pulses[:, None, None] * [0.28, 0.28, 0.05], chunk.gyro_dps)
