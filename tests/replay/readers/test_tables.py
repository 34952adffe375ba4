"""Tables from anywhere: names, units, clocks, and what is refused."""

import gzip
import zipfile
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.replay.readers import limits
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.rt.errors import InputError
from fogwatch.rt.units import AccUnit, GyroUnit, TimeUnit
from support.exports import (
    ACC_G,
    FREEZE,
    GYRO_DPS,
    NOON,
    T_S,
    G,
    cells,
    daphnet,
    plain,
    read,
    save,
    text,
)

PLAIN = "time_s,acc_x_g,acc_y_g,acc_z_g"


@pytest.fixture
def table(tmp_path):
    return lambda content, **hints: read(save(tmp_path / "walk.csv", content), **hints)


@pytest.mark.parametrize(
    ("header", "per_s", "per_g", "per_dps"),
    [
        ("t,ax,ay,az,gx (dps),gy (dps),gz (dps)", 1, G, 1),
        (
            "Time (s),Accel X (m/s²),Accel Y (m/s²),Accel Z (m/s²),Gyro X (°/s),Gyro Y (°/s),Gyro Z (°/s)",
            1,
            G,
            1,
        ),
        (
            "timestamp_ms,acc_x_mg,acc_y_mg,acc_z_mg,gyr_x_rad_s,gyr_y_rad_s,gyr_z_rad_s",
            1e3,
            1e3,
            np.pi / 180,
        ),
        ("millis,aX,aY,aZ,wx [rad/s],wy [rad/s],wz [rad/s]", 1e3, 1, np.pi / 180),
        ("time,gFx,gFy,gFz,wx (rad/s),wy (rad/s),wz (rad/s)", 1, 1, np.pi / 180),
        ("timeUs,x_accel_ms2,y_accel_ms2,z_accel_ms2,x_gyro_dps,y_gyro_dps,z_gyro_dps", 1e6, G, 1),
        ("Timestamp,X,Y,Z,GyroX(deg/s),GyroY(deg/s),GyroZ(deg/s)", 1e9, 1e3, 1),
        (
            "SampleTimeFine,Acc_X,Acc_Y,Acc_Z,angVel.x (rad/s),angVel.y (rad/s),angVel.z (rad/s)",
            1e6,
            G,
            np.pi / 180,
        ),
        ("Zeit [s],acc1 [g],acc2 [g],acc3 [g],gyr1 [°/s],gyr2 [°/s],gyr3 [°/s]", 1, 1, 1),
    ],
)
def test_usual_names_and_units(table, header, per_s, per_g, per_dps):
    recording, block = table(cells(header, T_S * per_s, ACC_G * per_g, GYRO_DPS * per_dps))
    assert recording.info.rate_hz == 50
    assert_allclose(block.chunk.t_s, T_S, atol=1e-9)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G, atol=1e-8)
    assert_allclose(block.chunk.gyro_dps[:, 0], GYRO_DPS, atol=1e-6)


@pytest.mark.parametrize(
    ("stamp", "dated"),
    [
        (lambda when: when.isoformat(), True),
        (lambda when: f"{when:%Y-%m-%d %H:%M:%S.%f}"[:-3] + "Z", True),
        (lambda when: f"{when + timedelta(hours=1):%Y/%m/%d %H:%M:%S.%f} UTC+01:00", True),
        (lambda when: f"{when.astimezone():%Y-%m-%d %H:%M:%S.%f}", True),
        (lambda when: f"{when.timestamp():.3f}", True),
        (lambda when: f"{round(when.timestamp() * 1000)}000000", True),
        (lambda when: f"{when + timedelta(hours=12, seconds=-5):%H:%M:%S.%f}", False),
        (lambda when: f"{when - timedelta(seconds=5):%I:%M:%S.%f %p}", False),
        (lambda when: f"{when - timedelta(seconds=5):%M:%S.%f}", False),
    ],
    ids=[
        "ISO",
        "Z",
        "slashes",
        "local",
        "epoch s",
        "epoch ns",
        "over midnight",
        "over noon",
        "over the hour",
    ],
)
def test_dates(table, stamp, dated):
    recording, block = table(
        cells("timestamp,x,y,z", [stamp(NOON + timedelta(seconds=t)) for t in T_S], ACC_G)
    )
    assert_allclose(block.chunk.t_s - block.chunk.t_s[0], T_S, atol=1e-9)
    assert block.chunk.t_s[-1] < 1e6
    assert recording.info.started_at == (NOON if dated else None)


@pytest.mark.parametrize(
    ("rows", "option", "hints"),
    [
        (cells("x,y,z", ACC_G), "--rate", {"rate_hz": 50}),
        (cells("", ACC_G), "--rate", {"rate_hz": 50}),
        (cells("time,x,y,z", T_S * 50, ACC_G), "--rate", {"rate_hz": 50}),
        (cells("time,x,y,z", ["1.77245E+12"] * len(T_S), ACC_G), "--rate", {"rate_hz": 50}),
        (cells("t,x,y,z", T_S, 4096 * ACC_G), "--acc-unit", {"acc_unit": 4096}),
        (cells(PLAIN, T_S, G * ACC_G), "--acc-unit m/s2", {"acc_unit": AccUnit.M_S2}),
        (cells(PLAIN, T_S, 1000 * ACC_G), "--acc-unit mg", {"acc_unit": AccUnit.MG}),
        (cells("t,x (m/s2),y (m/s2),z (m/s2)", T_S, ACC_G), "--acc-unit g", {"acc_unit": AccUnit.G}),
        (cells("", GYRO_DPS, ACC_G, T_S), "--columns", {"columns": ("7", "4", "5", "6")}),
        (cells("t,one,two,three", T_S, ACC_G), "--columns", {"columns": ("T", "one", "two", "three")}),
        (cells("t,l_ax,l_ay,l_az,r_ax,r_ay,r_az", T_S, -ACC_G, ACC_G), "--stream", {"stream": "r"}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(table, rows, option, hints):
    with pytest.raises(InputError) as refusal:
        table(rows)
    assert option in refusal.value.remedy
    _, block = table(rows, **hints)
    assert_allclose(block.chunk.t_s, T_S, atol=1e-9)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G, atol=1e-8)


def test_milliseconds_at_1000_hz_look_like_a_count(table):
    assert table(cells("time,x,y,z", T_S * 50, ACC_G), time_unit=TimeUnit.MS)[0].info.rate_hz == 1000


def test_the_rate_may_be_in_the_title(table):
    rows = [
        ["--- Data File, date format M/d/yyyy at 50 Hz ---"],
        *cells("Accelerometer X,Accelerometer Y,Accelerometer Z", ACC_G),
    ]
    assert_allclose(table(rows)[1].chunk.t_s, T_S)


def test_units_on_a_row_of_their_own_and_r_s_row_numbers(table):
    rows = cells("time,accx,accy,accz", 1000 * T_S, ACC_G - [0, 1, 0])
    assert_allclose(
        table([rows[0], ["ms", "g", "g", "g"], *rows[1:]])[1].chunk.acc_g[:, 0], ACC_G - [0, 1, 0], atol=1e-9
    )
    rows = [PLAIN.split(","), *cells("", np.arange(1, len(T_S) + 1), T_S, ACC_G)]
    assert_allclose(table(text(rows, " "))[1].chunk.acc_g[:, 0], ACC_G)


def test_a_gyroscope_of_unknown_unit_is_not_guessed(table):
    rows = cells("t,ax,ay,az,gx,gy,gz", T_S, ACC_G, np.radians(GYRO_DPS))
    recording, block = table(rows)
    assert block.chunk.gyro_dps is None
    assert "--gyro-unit" in recording.notes[-1]
    assert_allclose(table(rows, gyro_unit=GyroUnit.RAD_S)[1].chunk.gyro_dps[:, 0], GYRO_DPS, atol=1e-6)


def test_a_label_of_unknown_meaning_is_not_guessed(table):
    rows = cells(PLAIN + ",label", T_S, ACC_G, FREEZE)
    recording, _ = table(rows)
    assert not recording.labelled
    assert "--freeze-column" in recording.notes[0]
    assert_array_equal(table(rows, freeze_column="label")[1].freeze, FREEZE)


def test_eleven_columns_are_not_always_daphnet(table):
    with pytest.raises(InputError, match="--columns"):
        table(cells("", 1000 * T_S, 1000 * ACC_G, GYRO_DPS, 40 * ACC_G, FREEZE))


def test_stream_picks_one_of_daphnet_s_sensors(table):
    _, whole = table(daphnet())
    recording, block = table(daphnet(), stream="thigh")
    assert recording.info.placements == ("thigh",)
    assert_array_equal(block.chunk.acc_g, whole.chunk.acc_g[:, 1:2])


def test_sensors_in_several_places(table):
    names = [f"{place}_acc_{axis}_g" for place in ("trunk", "shank") for axis in "xyz"]
    recording, block = table(cells(",".join(["time_s", *names]), T_S, -ACC_G, ACC_G))
    assert recording.info.placements == ("ankle", "back")
    assert_allclose(block.chunk.acc_g, np.stack([ACC_G, -ACC_G], axis=1))


def test_labels_cues_and_missing_samples(table):
    rows = cells(PLAIN + ",freeze,cue", T_S, ACC_G, FREEZE, np.isin(np.arange(len(T_S)), [50, 51, 200]) * 1)
    rows[1][4], rows[101][1], rows[102][2], rows[103][3] = "", "NaN", "", "inf"
    recording, block = table(rows)
    assert_array_equal(block.freeze, [-1, *FREEZE[1:]])
    assert block.chunk.go_s == (1.0, 4.0)
    assert np.flatnonzero(np.isnan(block.chunk.acc_g).any(axis=(1, 2))).tolist() == [100, 101, 102]
    recording.load()
    assert recording.notes == ["Samples with missing acceleration (NaN or empty): 3, first at line 102."]


def test_a_cut_inside_the_last_number_is_noticed(table):
    recording, block = table(text(cells(PLAIN, T_S, ACC_G * 1.0, form="{:.4f}"))[:-4])
    assert len(block.chunk) == len(T_S) - 1
    assert "from line 801, is cut short" in recording.notes[0]


def changed(rows, line, *row):
    return [*rows[: line - 1], list(row), *rows[line:]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (" \n\n", "the file is empty"),
        (PLAIN + "\n", "line 1: it holds no samples"),
        (plain()[:2], "fewer than two timed samples"),
        ("Dear colleague,\nthe walk is attached.\n", "no rows of numbers"),
        (bytes(range(256)) * 20, "neither text nor"),
        ('[{"sensor": "Accelerometer"}]', "this is JSON"),
        (b"SQLite format 3\0" + bytes(100), "not a session"),
        (gzip.compress(text(plain()).encode())[:-500], "damaged or cut short"),
        (b"PK\x03\x04" + bytes(100), "the zip is damaged"),
        (changed(plain(), 300, "5.96", "0", "one", *"00000"), "line 300: acc_y_g holds 'one'"),
        (changed(plain(), 2, "#DIV/0!", *"0100000"), "line 2: time_s holds '#DIV/0!'"),
        (changed(plain(), 801, "15.98", "0", "one", *"00000"), "line 801: acc_y_g holds 'one'"),
        (changed(plain(), 300, "5.96", *"0100002"), "line 300: freeze holds '2', which is not 1, 0 or empty"),
        (changed(plain(), 300, "5.96", "0"), "line 300: it has 2 columns where the table has 8"),
        (changed(plain(), 300, "5.96", *"051000001"), "line 300: it has 10 columns"),
        (changed(daphnet(), 300, "4687", *"0000000007"), "line 300: column 11 holds '7'"),
        (changed(plain(), 300, "1.0", *"0100000"), "line 300: time runs backward, from 5.940 s to 1.000 s"),
        (plain() + plain(), "line 803: time runs backward"),
        (
            text(cells(PLAIN, T_S, ACC_G, form="{:.3f}")).replace(".", ","),
            "the header has 4 columns, and the rows have 8",
        ),
        (cells("time_s,acc_x_g,acc_y_g", T_S, ACC_G[:, :2]), "three axes"),
        (text(plain()) + "1," * 40_000, "line 802: the line is longer than the limit"),
        ("1," * 2000 + "1\n", "2001 columns, and the limit is 1024"),
        (gzip.compress(text(plain()).encode() + b"\0" * 40_000_000), "unpacks to over 500 times"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 70 else "",
)
def test_a_refusal_names_the_file_the_place_and_a_remedy(table, content, message):
    with pytest.raises(InputError) as refusal:
        table(content)
    assert message in str(refusal.value)
    assert str(refusal.value.path).endswith("walk.csv")
    assert refusal.value.remedy


def test_paths_that_are_no_recording(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="no files"):
        read(tmp_path)


def test_a_zip_past_the_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "walk.zip", "w") as archive:
        archive.writestr("walk.csv", text(plain()))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        read(tmp_path / "walk.zip")


def test_rotation_alone(table, tmp_path):
    rows = cells("time_s,gyro_x_dps,gyro_y_dps,gyro_z_dps,freeze", T_S, GYRO_DPS, FREEZE)
    rows[11][1:4] = [""] * 3
    recording, block = table(rows)
    assert (recording.format, recording.info.acc, recording.info.gyro) == ("plain-csv", False, True)
    assert np.isnan(block.chunk.acc_g).all()
    assert_allclose(
        block.chunk.gyro_dps[:, 0], np.where(np.arange(len(T_S))[:, None] == 10, np.nan, GYRO_DPS)
    )
    assert recording.notes == ["Samples with missing rotation (NaN or empty): 1, first at line 12."]
    write_plain_csv(recording, tmp_path / "again.csv")
    again, copy = read(tmp_path / "again.csv")
    assert not again.info.acc
    assert_allclose(copy.chunk.gyro_dps, block.chunk.gyro_dps)
    with pytest.raises(InputError, match=r"rotation alone.*--gyro-unit"):
        table(cells("t,gx,gy,gz", T_S, np.radians(GYRO_DPS)))


def test_a_row_keeps_the_sensor_that_it_has(table):
    rows = plain()
    rows[11][1:4], rows[21][4:7] = [""] * 3, [""] * 3
    chunk = table(rows)[1].chunk
    assert_allclose([chunk.gyro_dps[10, 0], chunk.acc_g[20, 0]], [GYRO_DPS[10], ACC_G[20]])
    assert np.isnan([chunk.acc_g[10], chunk.gyro_dps[20]]).all()
    assert not table([rows[0], *([row[0], "", "", "", *row[4:]] for row in rows[1:])])[0].info.acc


def test_a_gyroscope_s_file_beside_its_acceleration_is_no_recording(tmp_path):
    save(tmp_path / "walk_acc.csv", cells(PLAIN, T_S, ACC_G))
    gyro = save(tmp_path / "walk_gyro.csv", cells("time_s,gyro_x_dps,gyro_y_dps,gyro_z_dps", T_S, GYRO_DPS))
    assert_allclose(read(tmp_path)[1].chunk.gyro_dps[:, 0], GYRO_DPS)
    with pytest.raises(InputError, match="no acceleration, only a gyroscope"):
        read(gyro)
    assert not read(gyro, columns=("1", "2", "3", "4"))[0].info.acc


@pytest.mark.parametrize(("zero", "per_g"), [(128, 64), (512, 102), (2048, 256), (32768, 4096)])
def test_counts_with_an_offset_are_refused_until_it_is_given(table, zero, per_g):
    rows = cells("time,X,Y,Z", T_S, (zero + per_g * ACC_G).round().clip(0))
    for hints in ({}, {"acc_unit": 2.1 * zero}):
        with pytest.raises(InputError, match=f"--acc-zero {zero} "):
            table(rows, **hints)
    _, block = table(rows, acc_zero=zero, acc_unit=per_g)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G.clip(-zero / per_g), atol=1 / per_g)


@pytest.mark.parametrize("order", [np.arange(12), np.arange(12).reshape(2, 6).T.ravel()])
@pytest.mark.parametrize(
    ("corner", "rows"), [(("sensor", "axis"), 1), (("", ""), 1), (("sensor", "axis"), -1)]
)
def test_two_header_rows_as_pandas_writes_them(table, order, corner, rows):
    names = [f"{kind}_{axis}" for kind in ("acc", "gyr") for axis in "xyz"] * 2
    sides = ["left_sensor"] * 6 + ["right_sensor"] * 6
    values = np.column_stack([-G * ACC_G, -GYRO_DPS, G * ACC_G, GYRO_DPS])[:, order]
    header = [[corner[0], *np.take(sides, order)], [corner[1], *np.take(names, order)]][::rows]
    _, block = table(header + cells("", T_S, values), stream="right_sensor")
    assert_allclose(block.chunk.t_s, T_S)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G, atol=1e-8)
    assert_allclose(block.chunk.gyro_dps[:, 0], GYRO_DPS)


def test_a_huge_file_of_zeros_is_refused_by_its_start(tmp_path):
    with (tmp_path / "walk.csv").open("wb") as file:
        file.truncate(6 * 2**30)
    with pytest.raises(InputError, match="neither text nor"):
        read(tmp_path / "walk.csv")


@pytest.mark.parametrize(("repeats", "opened"), [(1, 1), (40, 2)])
def test_a_file_is_opened_to_be_understood_and_once_more_to_be_read(tmp_path, repeats, opened):
    path = save(
        tmp_path / "walk.csv", cells(PLAIN, np.arange(800 * repeats) / 50, np.tile(ACC_G, (repeats, 1)))
    )
    with patch.object(Path, "open", autospec=True, side_effect=Path.open) as opening:
        assert len(read(path)[1].chunk) == 800 * repeats
    assert [call.args[0] for call in opening.call_args_list].count(path) == opened


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(-16, 16), min_size=3, max_size=3))
def test_numbers_are_read_to_their_last_bit(tmp_path_factory, values):
    rows = changed(cells(PLAIN, T_S[:200], ACC_G[:200]), 100, "1.96", *map(repr, values))
    assert (
        read(save(tmp_path_factory.mktemp("bits") / "walk.csv", rows))[1].chunk.acc_g[98, 0].tolist()
        == values
    )
