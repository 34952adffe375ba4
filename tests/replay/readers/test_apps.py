"""Whole exports, in the forms that each app documents."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fogwatch.replay.readers import open_recordings
from fogwatch.replay.readers.tables import sheet
from fogwatch.rt.errors import InputError
from support.exports import (
    ACC_G,
    EPOCH_MS,
    GYRO_DPS,
    NOON,
    T_S,
    G,
    cells,
    metabase,
    phyphox,
    read,
    rotation_dps,
    save,
    sensor_logger,
    workbook,
    zipped,
)

BOARD = "Walk_MetaWear_2026-03-02T12.00.00.000_C00000000001_{}Hz_1.7.3.csv"
TILT = 0.1 * np.sin(T_S)
GRAVITY_G = np.column_stack([np.sin(TILT), np.cos(TILT), 0 * TILT])
STARTS = [
    ["event", "experiment time", "system time", "system time text"],
    ["START", "0.0E0", f"{NOON.timestamp()}", ""],
    ["PAUSE", "8.01E0", f"{NOON.timestamp() + 8.01}", ""],
    ["START", "8.01E0", f"{NOON.timestamp() + 68.01}", ""],
]


def is_the_walk(recording, block, *, gyro=True):
    assert recording.info.gravity
    assert recording.info.rate_hz == 50
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G, atol=1e-6)
    if gyro:
        assert_allclose(block.chunk.gyro_dps[:, 0], GYRO_DPS, atol=1e-5)
    return True


@pytest.mark.parametrize(
    "dialect",
    [
        {"start": "epoc (ms),timestamp (-04:00)"},
        {"start": "epoc (ms),timestamp (+0200)"},
        {"start": "epoch (ms),time (-13:00)", "stamp": "%Y-%m-%dT%H:%M:%S.%f"},
    ],
)
def test_metabase_headers(tmp_path, dialect):
    recording, block = read(save(tmp_path / "renamed", metabase(**dialect)))
    assert is_the_walk(recording, block, gyro=False)
    assert (recording.format, recording.info.started_at) == ("metabase", NOON)
    assert_allclose(block.chunk.t_s, T_S, atol=1e-9)


def test_metabase_5_gives_no_units(tmp_path):
    for name, values in (("Accelerometer", ACC_G), ("Gyroscope", GYRO_DPS)):
        rows = cells("Epoch,Elapsed (s),X,Y,Z", [f"{EPOCH_MS / 1000 + t:.3f}" for t in T_S], T_S, values)
        save(tmp_path / f"Walk {name} 2026-03-02.csv", rows)
    assert is_the_walk(*read(tmp_path))


@pytest.mark.parametrize("given", ["file", "folder", "zip"])
@pytest.mark.parametrize("rounded", [False, True], ids=["original", "epoch rounded by Excel"])
def test_metabase_files_are_paired_by_their_epochs(tmp_path, given, rounded):
    later_s = np.arange(3.013, 20, 0.01)
    files = {
        "Accelerometer_50.000": metabase(),
        "Gyroscope_100.000": metabase(rotation_dps(later_s), "deg/s", later_s),
        "Magnetometer_20.000": metabase(ACC_G * 1e-5, "T"),
        "Gravity_50.000": metabase(GRAVITY_G),
    }
    for name, rows in files.items():
        rows[1:] = [[f"{float(row[0]):.5E}" if rounded else row[0], *row[1:]] for row in rows[1:]]
        save(tmp_path / "walk" / BOARD.format(name), rows)
    paths = {"file": tmp_path / "walk" / BOARD.format("Accelerometer_50.000"), "folder": tmp_path / "walk"}
    path = paths.get(given) or zipped(tmp_path / "walk")
    recording, block = read(path)
    assert is_the_walk(recording, block, gyro=False)
    assert recording.info.name == str(path)
    assert np.isnan(block.chunk.gyro_dps[T_S < 3]).all()
    assert_allclose(block.chunk.gyro_dps[T_S > 3.01, 0], GYRO_DPS[T_S > 3.01], atol=0.02)
    assert "has no values for 151 of the samples" in recording.notes[-1]


def test_another_board_s_gyroscope_is_not_paired(tmp_path):
    save(tmp_path / BOARD.format("Accelerometer_50.000"), metabase())
    other = BOARD.replace("C00000000001", "C00000000002")
    save(tmp_path / other.format("Accelerometer_50.000"), metabase(-ACC_G))
    save(tmp_path / other.format("Gyroscope_50.000"), metabase(GYRO_DPS, "deg/s"))
    assert [each.info.gyro for each in open_recordings(str(tmp_path))] == [False, True]
    assert_allclose(read(tmp_path, stream="C00000000002")[1].chunk.acc_g[:, 0], -ACC_G)


def test_a_broken_gyroscope_file_does_not_cost_the_acceleration(tmp_path):
    rows = metabase(GYRO_DPS, "deg/s")
    rows[400][4] = "oops"
    save(tmp_path / "gyro.csv", rows)
    recording, block = read(save(tmp_path / "acc.csv", metabase()))
    assert is_the_walk(recording, block, gyro=False)
    assert "gyro.csv, line 401" in recording.notes[0]


@pytest.mark.parametrize(
    ("time", "axis", "names"),
    [
        ("Time (s)", "{}", ["Accelerometer", "Gyroscope", "Linear Accelerometer", "Gravity"]),
        ("Zeit (s)", "{}", ["Beschleunigungssensor", "Gyroskop", "Beschleunigung ohne g", "Schwerkraft"]),
        ("Temps (s)", "Mesure {}", ["Accéléromètre", "Gyroscope", "Accélération linéaire", "Gravité"]),
        ("时间 (s)", "数据 {}", ["加速度计", "陀螺仪", "线性加速度", "重力"]),
    ],
)
def test_a_phyphox_zip_in_any_language(tmp_path, time, axis, names):
    values = [ACC_G * G, np.radians(GYRO_DPS), (ACC_G - GRAVITY_G) * G * 0.5, GRAVITY_G * G]
    for name, each, unit in zip(names, values, ["m/s^2", "rad/s", "m/s^2", "m/s^2"], strict=True):
        save(tmp_path / f"walk/{name}.csv", phyphox(each, f"{axis} ({unit})", time))
    save(tmp_path / "walk/meta/time.csv", STARTS[:3])
    save(tmp_path / "walk/meta/device.csv", '"property","value"\n"version","1.2.0"\n"build","17272"\n')
    recording, block = read(zipped(tmp_path / "walk"))
    assert is_the_walk(recording, block)
    assert (recording.format, recording.info.started_at, recording.notes) == ("phyphox", NOON, [])


def test_a_pause_in_phyphox_is_a_gap(tmp_path):
    save(tmp_path / "meta/time.csv", STARTS)
    _, block = read(save(tmp_path / "Raw Data.csv", phyphox()))
    assert_allclose(block.chunk.t_s, T_S + 60 * (T_S > 8.01), atol=1e-6)


def test_renamed_phyphox_files_in_one_folder_stay_apart(tmp_path):
    for name in ("walk1", "walk10"):
        save(tmp_path / f"{name}.csv", phyphox())
    assert [each.info.name for each in open_recordings(str(tmp_path))] == [
        str(tmp_path / "walk1.csv"),
        str(tmp_path / "walk10.csv"),
    ]
    assert is_the_walk(*read(tmp_path, stream="walk1"), gyro=False)


@pytest.mark.parametrize("kind", ["xls", "xlsx"])
def test_phyphox_as_excel(tmp_path, kind):
    gyro = phyphox(np.radians(GYRO_DPS), "Gyroscope {} (rad/s)")
    content = workbook(
        {"Accelerometer": phyphox(), "Gyroscope": gyro, "Metadata Time": STARTS, "Metadata": []}, kind
    )
    recording, block = read(save(tmp_path / "walk.csv", content))
    assert is_the_walk(recording, block)
    assert block.chunk.t_s[-1] == pytest.approx(T_S[-1] + 60)
    with pytest.raises(InputError, match="damaged"):
        read(save(tmp_path / "cut.xls", content[:3000]))


def test_a_cohort_table_as_excel(tmp_path):
    path = save(tmp_path / "people.xlsx", workbook({"People": [["ID", "Age"], ["bed-3", "71"]]}, "xlsx"))
    assert sheet.read_sheet(path) == [{"id": "bed-3", "age": "71"}]


@pytest.mark.parametrize(
    "files",
    [
        {"TotalAcceleration": ACC_G * G, "AccelerometerUncalibrated": 1.1 * ACC_G * G},
        {"Gravity": GRAVITY_G * G, "AccelerometerUncalibrated": 1.1 * ACC_G},
        {"AccelerometerUncalibrated": ACC_G},
        {"AccelerometerUncalibrated": ACC_G * G},
    ],
    ids=["Android", "iOS", "uncalibrated on iOS", "uncalibrated on Android"],
)
def test_sensor_logger_gets_its_gravity_back(tmp_path, files):
    always = {
        "Accelerometer": (ACC_G - GRAVITY_G) * G,
        "Gyroscope": np.radians(GYRO_DPS),
        "GyroscopeUncalibrated": np.radians(GYRO_DPS) + 1,
        "Magnetometer": 48 * GRAVITY_G,
        "WatchAccelerometer": ACC_G - GRAVITY_G,
    }
    for name, values in (always | files).items():
        save(tmp_path / f"walk/{name}.csv", sensor_logger(values))
    save(tmp_path / "walk/Annotation.csv", "")
    save(
        tmp_path / "walk/Metadata.csv",
        "version,device name,recording time,platform\n3,phone,2026-03-02,ios\n",
    )
    recording, block = read(zipped(tmp_path / "walk"))
    assert is_the_walk(recording, block)
    assert abs(recording.info.started_at - NOON) < timedelta(milliseconds=1)


def test_sensor_logger_without_gravity(tmp_path):
    rows = sensor_logger((ACC_G - GRAVITY_G) * G)
    recording, block = read(save(tmp_path / "Accelerometer.csv", rows))
    assert not recording.info.gravity
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G - GRAVITY_G, atol=1e-6)
    with pytest.raises(InputError, match="--acc-unit"):  # renamed, it could be the gyroscope's
        read(save(tmp_path / "walk.csv", rows))
    with pytest.raises(InputError, match="no acceleration, only the direction of gravity"):
        read(save(tmp_path / "Gravity.csv", sensor_logger(GRAVITY_G * G)))
    assert is_the_walk(*read(tmp_path / "Accelerometer.csv"), gyro=False)


@pytest.mark.parametrize(
    ("name", "standardised", "per_g", "gravity_per_g"),
    [
        ("WristMotion", "false", 1, 1),
        ("WristMotion", "true", G, G),
        ("WristMotion", None, G, G),
        ("Headphone", "false", 1, G),
        ("Headphone", "true", G, G),
    ],
)
def test_sensor_logger_s_watch_and_headphones(tmp_path, name, standardised, per_g, gravity_per_g):
    names = [f"{kind}{axis}" for kind in ("rotationRate", "gravity", "acceleration") for axis in "XYZ"]
    motion = np.radians(GYRO_DPS), gravity_per_g * GRAVITY_G, per_g * (ACC_G - GRAVITY_G)
    rows = cells(",".join(["time", "seconds_elapsed", *names]), EPOCH_MS * 1e6 + 0 * T_S, T_S, *motion)
    path = save(tmp_path / f"walk/{name}.csv", rows)
    if standardised:
        save(tmp_path / "walk/Metadata.csv", f"version,platform,standardisation\n3,ios,{standardised}\n")
    for recording, block in (read(path), read(zipped(path.parent))):
        assert is_the_walk(recording, block)
        assert recording.info.placements == ("wrist" if name == "WristMotion" else None,)


def test_a_faulty_recording_in_a_folder_is_not_passed_over(tmp_path):
    save(tmp_path / "README.txt", "Two walks.\n")
    save(tmp_path / "good.csv", metabase())
    assert "README.txt" in read(tmp_path)[0].notes[0]
    save(tmp_path / "bad.csv", metabase(1000 * ACC_G))
    with pytest.raises(InputError, match=r"bad\.csv"):
        open_recordings(str(tmp_path))
