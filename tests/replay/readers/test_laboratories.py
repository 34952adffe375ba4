"""The tables that laboratory sensors write: their headers, clocks and lost samples."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.replay.readers.tables.dates import LONGEST, seconds_of
from fogwatch.rt.errors import InputError
from support.exports import ACC_G, EPOCH_MS, GYRO_DPS, NOON, T_S, G, cells, daphnet, read, save, text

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
        ", ".join([f"{LOCAL_NOON.timestamp():f}"] * 3), "50.0, 50.0, 50.0", cells("", 64 * ACC_G)
    ),
    "table": under(
        "Start time: 2026-03-02 12:00:00",
        "Sampling rate: 50",
        cells("tick,time,x,y,z", N, 655 * N + 7, ACC_G),
    ),
}


@pytest.fixture
def table(tmp_path):
    return lambda content, **hints: read(save(tmp_path / "walk.txt", content), **hints)


def assert_walk(recording, chunk, kept=N >= 0):
    assert recording.info.rate_hz == 50
    assert_allclose(chunk.t_s - chunk.t_s[0], T_S[kept] - T_S[kept][0], atol=1e-5)
    assert_allclose(chunk.acc_g[:, 0], ACC_G[kept], atol=1e-8)


@pytest.mark.parametrize("name", WITH_GYRO)
def test_a_maker_s_file_needs_no_option(table, name):
    recording, block = table(WITH_GYRO[name])
    assert recording.format == name.partition(":")[0]
    assert_walk(recording, block.chunk)
    assert_allclose(block.chunk.gyro_dps[:-4, 0], GYRO_DPS[:-4], atol=1e-6)


@pytest.mark.parametrize("name", DATED)
def test_the_lines_above_the_table_give_rate_and_start(table, name):
    recording, block = table(DATED[name])
    assert (recording.format, recording.info.started_at) == (name, LOCAL_NOON)
    assert recording.info.placements == ("wrist" if name == "geneactiv" else None,)
    assert_walk(recording, block.chunk)


@pytest.mark.parametrize(
    ("title", "counts", "hints"),
    [
        ("// Update Rate: 50.0Hz", (65_300 + N) % 2**16, {}),
        ("// Coordinate system: ENU", N, {"rate_hz": 50}),
        ("// Update Rate: 50.0Hz", (N + 40) % 256, {}),
    ],
)
def test_lost_packets_stay_lost(table, title, counts, hints):
    rows = cells("", counts[KEPT], BLANK[: KEPT.sum()], ACC_SI[KEPT], GYRO_RAD[KEPT])
    recording, block = table(under(title, XSENS, rows), **hints)
    assert_walk(recording, block.chunk, KEPT)
    assert recording.notes == [
        "Places where the counter shows lost samples, which stay missing: 2, first at line 203."
    ]


def test_a_counter_that_starts_again_is_no_loss(table):
    recording, block = table(cells("sample,x,y,z", N % 100, ACC_G), rate_hz=50)
    assert_walk(recording, block.chunk)
    assert "Fresh starts of the sample counter" in recording.notes[-1]


def summer(start, hours):
    return stamps("%Y-%m-%d %H:%M:%S.%f", start - timedelta(seconds=5), T_S + 3600 * hours * (T_S >= 5))


@pytest.mark.parametrize(
    "times",
    [
        (60_000 + 20 * N) % 2**16,
        ["" if n % 4 else str(20 * n) for n in N],
        summer(datetime(2026, 10, 25, 3), -1),
        summer(datetime(2026, 3, 29, 2), 1),
    ],
    ids=["16 bits", "a stamp for each packet", "clocks go back", "clocks go forward"],
)
def test_clocks(table, times):
    recording, block = table(cells("time,x,y,z", times, ACC_G))
    assert_walk(recording, block.chunk)


def test_an_hour_s_pause_by_day_stays_a_gap(table):
    assert np.ptp(table(cells("time,x,y,z", summer(NOON, 1), ACC_G))[1].chunk.t_s) == pytest.approx(3615.98)


def test_stamps_in_whole_seconds_that_start_inside_one(table):
    recording, block = table(cells("time (s),x,y,z", N[30:] // 50, ACC_G[30:]))
    assert_walk(recording, block.chunk, N >= 30)


def test_a_column_of_dates_reads_as_its_cells_do():
    moments = [datetime(2026, 12, 31, 23, 59, 58) + timedelta(seconds=n / 8) for n in range(40)]
    texts = np.array([each.isoformat() + "+01:00" for each in moments], f"S{LONGEST}")

    def parse(cell):
        return datetime.fromisoformat(cell).timestamp()

    assert_array_equal(seconds_of(texts, parse), [parse(each.decode()) for each in texts])


@pytest.mark.parametrize("turns", [1, 800], ids=["row by row", "one after the other"])
def test_devices_in_one_table_are_told_apart(table, turns):
    rows = cells("", 0.007 + T_S, ["BLE(A)"] * len(N), -ACC_G) + cells("", T_S, ["BLE(B)"] * len(N), ACC_G)
    rows = [
        ["time", "Device name", *"xyz"],
        *(rows[i] for i in np.argsort(np.tile(N // turns, 2), kind="stable")),
    ]
    with pytest.raises(InputError, match=r"several devices: 'BLE\(A\)', 'BLE\(B\)'.*--stream"):
        table(rows)
    recording, block = table(rows, stream="B")
    assert_walk(recording, block.chunk)


def test_a_device_that_joins_late_is_named(table):
    labels = ["one"] * 797 + ["two", "one", "one"]
    recording, block = table(cells("time,device,x,y,z", T_S, labels, ACC_G))
    assert len(block.chunk) == 799
    assert "--stream picks another: 'two'" in recording.notes[-1]


@pytest.mark.parametrize(
    ("names", "stream", "paired"),
    [
        (("imu_acc", "highg_acc", "rotation"), "imu", True),
        (("right_acc", "left_acc", "right_gyr"), "right", True),
        (("acc1", "acc2", "gyro2"), "acc 1", False),
    ],
)
def test_a_chosen_sensor_keeps_its_gyroscope_or_says_why_not(table, names, stream, paired):
    header = ",".join(["t", *(f"{name}_{axis}" for name in names for axis in "xyz")])
    recording, _ = table(cells(header, T_S, ACC_G, -ACC_G, GYRO_DPS), stream=stream)
    assert recording.info.gyro == paired
    assert any("No gyroscope was used" in note for note in recording.notes) != paired


def test_sensors_named_on_the_top_row_are_placed(table):
    content = under(
        "Format=7,1,,,Lumbar,,,2,,,Right Ankle,,,3,,,Sternum,,",
        "Time" + ",Accelerometer,,,Gyroscope,," * 3,
        cells(",X,Y,Z" * 6, T_S, -ACC_SI, -GYRO_RAD, ACC_SI, GYRO_RAD, ACC_SI, 0 * GYRO_RAD),
    )
    recording, block = table(content)
    assert recording.info.placements == ("ankle", "back")
    assert_allclose(block.chunk.gyro_dps, np.stack([GYRO_DPS, -GYRO_DPS], axis=1), atol=1e-6)
    assert "3 sternum" in recording.notes[0]


def test_a_swinging_foot_reads_well_over_1_g(table):
    acc_g = ACC_G + np.outer(1.6 * np.sin(3 * T_S).clip(0) ** 2, [0, 1, 0])
    recording, block = table(cells("time (s),x,y,z", T_S, G * acc_g))
    assert_allclose(block.chunk.acc_g[:, 0], acc_g, atol=1e-8)
    assert len(recording.notes) == 1
    with pytest.raises(InputError, match="--acc-unit"):  # raw counts are not taken for a foot in mg
        table(cells("time (s),x,y,z", T_S, 2048 * acc_g))


def test_idle_sleep_is_a_gap_and_no_faulty_sensor(table):
    acc_g = np.concatenate([ACC_G[:300], ACC_G[[299] * 300], 0 * ACC_G[:100], ACC_G[700:]])
    recording, block = table(under(*ACTIGRAPH, cells("", acc_g)))
    assert_allclose(np.diff(block.chunk.t_s).max(), 6.5, atol=0.05)
    assert_allclose(block.chunk.acc_g[-100:, 0], ACC_G[700:])
    assert "lay still and slept for 7 s" in recording.notes[0]


def test_daphnet_labels_are_never_dropped(table):
    rows = daphnet()
    assert_array_equal(table(text(rows, " ", ",\n"))[1].freeze, [int(row[-1]) - 1 for row in rows])
    with pytest.raises(InputError, match="not a Daphnet label"):
        table(text(rows, " ", "x\n"))
