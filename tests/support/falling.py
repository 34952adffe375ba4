"""Made-up falls and things that look like them, for one sensor. They test the logic, never the accuracy."""

import numpy as np
from scipy.spatial.transform import Rotation

from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.samples import Chunk

RATE_HZ = 100.0


def doing(activity, duration_s, rate_hz=RATE_HZ):
    """Acceleration of (samples, 3) from the simulator."""
    return simulate([(activity, duration_s)], rate_hz=rate_hz).load().chunk.acc_g[:, 0]


def walking(duration_s, rate_hz=RATE_HZ):
    return doing(Activity.WALKING, duration_s, rate_hz)


def standing(duration_s, rate_hz=RATE_HZ):
    return doing(Activity.STANDING, duration_s, rate_hz)


def _toppling(duration_s, rate_hz, *, descent_s, weight_g, impact_g, impact_s, turn_deg=90):
    """From upright to lying, with the impact at `descent_s`, and then rest."""
    upright = standing(2).mean(axis=0)
    axis = np.cross(upright, [0.3, 0.5, 0.8])
    t_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    angles = np.radians(turn_deg) * np.minimum(t_s / descent_s, 1) ** 2
    direction = Rotation.from_rotvec(np.outer(angles, axis / np.linalg.norm(axis))).apply(upright)
    landing = np.sin(np.pi * np.clip((t_s - descent_s) / impact_s, 0, 1))
    size_g = np.where(t_s < descent_s, weight_g, 1 + (impact_g - 1) * landing)
    return direction * size_g[:, None] + np.random.default_rng(0).normal(0, 0.004, direction.shape)


IMPACT_S = 0.7
"""When the impact of `fall` peaks."""


def fall(duration_s, rate_hz=RATE_HZ):
    return _toppling(duration_s, rate_hz, descent_s=0.6, weight_g=0.55, impact_g=4.5, impact_s=0.2)


def lying_down(duration_s, rate_hz=RATE_HZ):
    return _toppling(duration_s, rate_hz, descent_s=2.0, weight_g=0.98, impact_g=1.7, impact_s=0.2)


def stumble(duration_s, rate_hz=RATE_HZ):
    return _toppling(duration_s, rate_hz, descent_s=0.4, weight_g=0.5, impact_g=4, impact_s=0.2, turn_deg=10)


def dropped(duration_s, height_m, rate_hz=RATE_HZ, *, spin_g=0.05, landing_s=0.025):
    """A phone falls freely and lands flat. `spin_g` is what it reads on the way, from its own spin."""
    descent_s = np.sqrt(2 * height_m / 9.81)
    impact_g = 1 + np.pi / 2 * descent_s / landing_s
    return _toppling(
        duration_s, rate_hz, descent_s=descent_s, weight_g=spin_g, impact_g=impact_g, impact_s=landing_s
    )


def chunk_of(*parts, rate_hz=RATE_HZ):
    acc_g = np.concatenate(parts)
    return Chunk(np.arange(len(acc_g)) / rate_hz, acc_g)


def write_csv(path, chunk):
    rows = np.column_stack([chunk.t_s, chunk.acc_g[:, 0]])
    np.savetxt(path, rows, fmt="%.4f", delimiter=",", header="time_s,acc_x_g,acc_y_g,acc_z_g", comments="")
    return path
