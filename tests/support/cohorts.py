"""Made-up walks and hands with known answers, and folders of them."""

import numpy as np

from fogwatch.models.study.table import FeatureTable
from fogwatch.rt.samples import Chunk


def foot(t_s, stride_s=1.2, stance_s=0.8):
    """Rectangular forces: the heel (1-3) for half of a stance, 4 around its middle, then the toe."""
    phase = (np.rint(t_s * 100) % round(stride_s * 100)) / round(stance_s * 100)
    force_n = np.zeros((len(t_s), 8))
    force_n[phase < 0.5, :3] = 200
    force_n[(phase >= 0.375) & (phase < 0.625), 3] = 300
    force_n[(phase >= 0.5) & (phase < 1), 5:] = 200
    return force_n


def walk(stride_s=1.2, stance_s=0.8, *, right_stance_s=None, duration_s=36, noise_n=0.0, seed=0):
    t_s = np.arange(round(duration_s * 100)) / 100
    feet = [foot(t_s, stride_s, stance_s), foot(t_s + stride_s / 2, stride_s, right_stance_s or stance_s)]
    sensors = np.round(np.hstack(feet) + np.random.default_rng(seed).uniform(0, noise_n, (len(t_s), 16)), 2)
    return np.column_stack([sensors, sensors[:, :8].sum(axis=1), sensors[:, 8:].sum(axis=1)])


def write_walk(path, force_n):
    rows = np.column_stack([np.arange(len(force_n)) / 100, force_n])
    np.savetxt(path, rows, fmt="%.2f", delimiter="\t", newline="\r\n")
    return path


def write_walks(folder, people=3):
    """Patients stand longer on each foot."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["ID\tGroup\tHeight\tWeight\tSpeed_01"]
    for index in range(1, people + 1):
        for kind, group, stance_s in (("Co", 2, 0.68), ("Pt", 1, 0.88)):
            force_n = walk(1.2, stance_s + index / 100, duration_s=30, noise_n=2, seed=10 * index + group)
            write_walk(folder / f"Ga{kind}{index:02d}_01.txt", force_n)
            lines.append(f"Ga{kind}{index:02d}\t{group}\t1.7\t70\t1.1")
    (folder / "demographics.txt").write_text("\n".join(lines))
    return folder


def hand(frequency_hz=5.0, rms_g=0.1, *, duration_s=10, rate_hz=100, noise_g=0.001, seed=0):
    """Trembles along x and about y. Gravity is along z."""
    rng = np.random.default_rng(seed)
    t_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    wave = rms_g * np.sqrt(2) * np.sin(2 * np.pi * frequency_hz * t_s)[:, None]
    acc_g = wave * [1, 0, 0] + rng.normal([0, 0, 1], noise_g, (len(t_s), 3))
    gyro_dps = wave * [0, 100, 0] + rng.normal(0, 100 * noise_g, (len(t_s), 3))
    return Chunk(t_s, acc_g[:, None], gyro_dps[:, None])


def write_hand(path, chunk, *, gyro=True):
    names = "time_s,acc_x_g,acc_y_g,acc_z_g" + ",gyro_x_dps,gyro_y_dps,gyro_z_dps" * gyro
    rows = np.column_stack([chunk.t_s, chunk.acc_g[:, 0], *([chunk.gyro_dps[:, 0]] if gyro else [])])
    np.savetxt(path, rows, fmt="%.5f", delimiter=",", header=names, comments="")
    return path


def write_metabase(folder, name, chunk):
    folder.mkdir(parents=True, exist_ok=True)
    for sensor, unit, values in (("Accelerometer", "g", chunk.acc_g), ("Gyroscope", "deg/s", chunk.gyro_dps)):
        lines = ["epoch (ms),time (-03:00),elapsed (s)," + ",".join(f"{a}-axis ({unit})" for a in "xyz")]
        for t, (x, y, z) in zip(chunk.t_s, values[:, 0], strict=True):
            epoch_ms = 1568487600000 + round(1000 * t)
            lines.append(f"{epoch_ms},2019-09-14T16:00:{t:06.3f},{t:.3f},{x:.5f},{y:.5f},{z:.5f}")
        file = f"{name}_2019-09-14T16.00.00.000_AABBCCDDEEFF_{sensor}_100.000Hz_1.4.5.csv"
        (folder / file).write_text("\n".join(lines) + "\n")


def write_hands(folder, people=4, duration_s=6):
    """Even IDs are patients, whose right hand trembles."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["id,group,handedness"]
    for index in range(1, 2 * people + 1):
        patient = index % 2 == 0
        for side, rms_g in (("left", 0), ("right", 0.1 * patient)):
            chunk = hand(5, rms_g, duration_s=duration_s, seed=10 * index + len(side))
            write_hand(folder / f"{index:03d}_{side}.csv", chunk)
        lines.append(f"{index:03d},{'pd' if patient else 'control'},right")
    (folder / "subjects.csv").write_text("\n".join(lines))
    return folder


def shuffled_groups(table, seed):
    """The groups dealt out anew among the people: whatever a method then finds is a leak."""
    _, first, person = np.unique(table.people, return_index=True, return_inverse=True)
    groups = np.random.default_rng(seed).permutation(table.groups[first])[person]
    frame = table.frame.droplevel("group").assign(group=groups).set_index("group", append=True)
    return FeatureTable(frame, table.classes)
