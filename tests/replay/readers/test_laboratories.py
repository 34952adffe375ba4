"""The tables that laboratory sensors write: their headers, clocks and lost samples."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.replay.readers.formats.vendors import VENDORS
from fogwatch.replay.readers.timing.dates import seconds_of
from fogwatch.rt.errors import InputError
from support.exports import ACC_G, GYRO_DPS, NOON, T_S, G, cells, daphnet, read, save, text
from support.laboratories import (
    ACC_SI,
    ACTIGRAPH,
    BLANK,
    DATED,
    GYRO_RAD,
    KEPT,
    LOCAL_NOON,
    WITH_GYRO,
    XSENS,
    N,
    stamps,
    under,
)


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
        [f"2026-3-2 9:5:{n // 50}:{20 * n % 1000}" for n in N],
        summer(datetime(2026, 10, 25, 3), -1),
        summer(datetime(2026, 3, 29, 2), 1),
    ],
    ids=["16 bits", "a stamp for each packet", "no padding", "clocks go back", "clocks go forward"],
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
    texts = np.array([each.isoformat() + "+01:00" for each in moments], "S48")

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
    assert "lay still and slept for 7 s" in recording.notes[-1]


def test_daphnet_labels_are_never_dropped(table):
    rows = daphnet()
    assert_array_equal(table(text(rows, " ", ",\n"))[1].freeze, [int(row[-1]) - 1 for row in rows])
    with pytest.raises(InputError, match="not a Daphnet label"):
        table(text(rows, " ", "x\n"))


def test_the_manual_lists_every_maker():
    manual = (Path(__file__).parents[3] / "docs/formats.md").read_text(encoding="utf-8")
    assert [vendor.format for vendor in VENDORS if f"`{vendor.format}`" not in manual] == []
