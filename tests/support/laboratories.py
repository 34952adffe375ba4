"""The simulated walk, as each laboratory sensor's software writes it."""

import json
from datetime import timedelta

import numpy as np

from .exports import ACC_G, EPOCH_MS, GYRO_DPS, NOON, T_S, G, cells, text

N = np.arange(len(T_S))
ACC_SI, GYRO_RAD = ACC_G * G, np.radians(GYRO_DPS)
BLANK = [""] * len(N)
LOCAL_NOON = NOON.replace(tzinfo=None).astimezone()
XSENS = "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"
KEPT = (N < 200) | ((N >= 260) & (N != 400))


def stamps(form, start=NOON, t_s=T_S):
    return [(start + timedelta(seconds=t)).strftime(form)[:-3] for t in t_s]


def under(*lines):
    *title, rows = lines
    return "".join(line + "\n" for line in title) + (rows if isinstance(rows, str) else text(rows))


def printed(form):
    rows = np.column_stack([1000 * T_S, ACC_G, GYRO_DPS]).tolist()
    return [form.format(*row) for row in rows]


def monitored(lines):
    return "".join(
        f"{stamp} -> {part}\n"
        for stamp, line in zip(stamps("%H:%M:%S.%f"), lines, strict=True)
        for part in line.split("\n")
    )


def delsys(*, timed):
    """The EMG runs twice as fast, so the motion columns end halfway down."""
    emg_s, names = np.arange(2 * len(N)) / 100, ["EMG 1 (mV)"]
    names += [f"{kind} {axis} ({unit})" for kind, unit in (("ACC", "G"), ("GYRO", "deg/s")) for axis in "XYZ"]
    motion = [[f"{value:.10g}" for value in axis] + [" "] * len(N) for axis in (T_S, *ACC_G.T, *GYRO_DPS.T)]
    columns = [(emg_s, np.sin(emg_s)), *((motion[0], axis) for axis in motion[1:])]
    rates = [100] + [50] * 6
    return under(
        "Application:, Trigno Discover (2.1.0.7)",
        "Avanti Sensor 1 (123)",
        "sensor mode: 65",
        ", ".join(f"{name.split(' (')[0]} Time Series (s), " * timed + name for name in names),
        ", ".join(", " * timed + f"{rate} Hz" for rate in rates),
        ", ".join(", " * timed + f"{1 / rate} s" for rate in rates),
        cells("", *(each for pair in columns for each in pair[1 - timed :])),
    )


def movesense(*keys):
    values = {"ArrayAcc": ACC_SI, "ArrayGyro": GYRO_DPS}
    return [
        {"Timestamp": 20 * first}
        | {
            key: [dict(zip("xyz", row, strict=True)) for row in values[key][first : first + 4]]
            for key in keys
        }
        for first in range(0, len(N), 4)
    ]


WITH_GYRO = {
    "xsens-mt: ticks that wrap": cells(XSENS, N, (2**32 - 9000 + 200 * N) % 2**32, ACC_SI, GYRO_RAD),
    "xsens-mt: no ticks": under(
        "// Update Rate: 50.0Hz", text(cells(XSENS, N, BLANK, ACC_SI, GYRO_RAD), "\t")
    ),
    "xsens-dot: a wrap": cells(XSENS, N, (2**32 - 10**6 + 20_000 * N) % 2**32, ACC_SI, GYRO_DPS),
    "apdm: three rows": under(
        "Format=7,1001,,,Lumbar,,,,,",
        "Time,Accelerometer,,,Gyroscope,,,Barometer,Orientation,",
        cells(",X,Y,Z,X,Y,Z,,S,X", [str(1000 * EPOCH_MS + 20_000 * n) for n in N], ACC_SI, GYRO_RAD, ACC_G),
    ),
    "apdm: units": under(
        "Sample Rate:,50,Hz,,,,,",
        "Time,"
        + ",".join(f"L/{kind}/{a}" for kind in ("Acceleration", "Angular Velocity") for a in "XYZ")
        + ",C",
        cells("s,m/s^2,m/s^2,m/s^2,rad/s,rad/s,rad/s,deg C", T_S, ACC_SI, GYRO_RAD, T_S),
    ),
    "shimmer: two accelerometers": under(
        '"sep=,"',
        ",".join(
            f"Shimmer_5A1_{name}_CAL"
            for name in ["Timestamp", *(f"{k}_{a}" for k in ("Accel_LN", "Accel_WR", "Gyro") for a in "XYZ")]
        ),
        cells("ms" + ",m/(s^2)" * 6 + ",deg/s" * 3, 1000 * T_S, -ACC_SI, ACC_SI, GYRO_DPS),
    ),
    "shimmer: four rows": under(
        "Shimmer_1" + ",Shimmer_1" * 9,
        "Timestamp,"
        + ",".join(f"{k} {a}" for k in [*["Low Noise Accelerometer"] * 2, "Gyroscope"] for a in "XYZ"),
        "CAL" + ",RAW" * 3 + ",CAL" * 6,
        cells(
            "mSecs" + ",no units" * 3 + ",m/(sec^2)" * 3 + ",deg/sec" * 3,
            1000 * T_S,
            83 * ACC_SI,
            ACC_SI,
            GYRO_DPS,
        ),
    ),
    "delsys: times": delsys(timed=True),
    "delsys: periods": delsys(timed=False),
    "delsys: EMGworks": [
        *cells(
            "X [s]," + ",".join(f"S 1: {k} 1.{a}" for k in ("Acc", "Gyro") for a in "XYZ"),
            T_S,
            ACC_G,
            GYRO_DPS,
        ),
        *[["0"] * 7] * 50,
    ],
    "axivity: dates": cells("", stamps("%Y-%m-%d %H:%M:%S.%f"), ACC_G, GYRO_DPS),
    "table: days": cells("", 46_083.5 + T_S / 86_400, ACC_G, GYRO_DPS, form="{:.12f}"),
    "physics-toolbox: all": cells("time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz", T_S, ACC_G, GYRO_RAD, GYRO_RAD),
    "serial-log: pairs": under(
        "Starting", "\n".join(printed("t:{:g},ax:{},ay:{},az:{},gx:{},gy:{},gz:{}")) + "\n"
    ),
    "serial-log: monitor": under(
        "11:59:59.000 -> Found 1 sensor",
        "11:59:59.000 -> ax\tay\taz\tgx\tgy\tgz",
        monitored(printed("{1}\t{2}\t{3}\t{4}\t{5}\t{6}")),
    ),
    "serial-log: one name": monitored(printed("a/g:\t{1}\t{2}\t{3}\t{4}\t{5}\t{6}")),
    "witmotion: text": cells("t,AccX(g),AccY(g),AccZ(g),AsX(°/s),AsY(°/s),AsZ(°/s)", T_S, ACC_G, GYRO_DPS),
    "serial-log: no names": monitored(printed("{1},{2},{3},{4},{5},{6}")),
    "serial-log: lines": monitored(
        printed("Acceleration X: {1}, Y: {2}, Z: {3} g\nRotation: {4}, {5}, {6} deg/s\n")
    ),
    "movesense: nested": json.dumps({"Meas": {"IMU6": movesense("ArrayAcc", "ArrayGyro")}}),
    "movesense: lines": "\n".join(
        map(json.dumps, movesense("ArrayAcc") + movesense("ArrayGyro")[:-1] + [{}])
    ),
    "table: a row for each sensor": [
        ["time_ms", "sensor", "x", "y", "z"],
        *(
            row
            for pair in zip(
                cells("", 20 * N, ["accel_g"] * len(N), ACC_G),
                cells("", 20 * N, ["gyro_dps"] * len(N), GYRO_DPS),
                strict=True,
            )
            for row in pair
        ),
    ],
}
GENEACTIV = ["Device Type,GENEActiv", "Device Location Code,left wrist", "Subject Code," + "\0" * 60]
ACTIGRAPH = [
    "--- Data File Created By ActiGraph GT3X+ date format d/MM/yyyy at 50 Hz  Filter Normal ---",
    "Start Time 12:00:00",
    "Start Date 2/03/2026",
]
DATED = {
    "geneactiv": under(
        *GENEACTIV, "x gain,25875,,,,,", cells("", stamps("%Y-%m-%d %H:%M:%S:%f"), ACC_G, ACC_G)
    ),
    "actigraph": under(*ACTIGRAPH, cells("Axis1,Axis2,Axis3", ACC_G)),
    "empatica-e4": under(
        ", ".join([f"{LOCAL_NOON.timestamp():f}"] * 3), "\n50.0, 50.0, 50.0", cells("", 64 * ACC_G)
    ),
    "table": under(
        "Start time: 2026-03-02 12:00:00",
        "Sampling rate: 50",
        cells("tick,time,x,y,z", N, 655 * N + 7, ACC_G),
    ),
}
