"""XDF and Motion-BIDS."""

import gzip

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.app.cli import cli
from fogwatch.rt.errors import InputError
from support.exports import ACC_G, GYRO_DPS, NOON, T_S, bids, daphnet, plain, read, save, xdf, zipped

XYZ_MG = [(axis, "mg") for axis in "XYZ"]
ACC = ("left ankle acc", "ACC", XYZ_MG, T_S, 1000 * ACC_G)
GAZE = ("eyes", "Gaze", [(axis, "") for axis in "XYZ"], T_S, ACC_G)


@pytest.fixture
def recorded(tmp_path):
    return lambda *streams, **hints: read(save(tmp_path / "run.dat", xdf(*streams)), **hints)


def test_xdf_finds_the_motion_and_aligns_other_clocks(recorded):
    gyro = ("left ankle gyro", "GYRO", [(axis, "dps") for axis in "XYZ"], T_S, GYRO_DPS)
    markers = ("cues", "Markers", [], [1.0, 2.5, 4.0, 9.0], ["rest", "GO", "no-go", "go_left"])
    recording, block = recorded(GAZE, markers, ACC, gyro)
    assert (recording.format, recording.info.placements, recording.info.started_at) == (
        "xdf",
        ("ankle",),
        NOON,
    )
    assert_allclose(block.chunk.t_s, T_S, atol=1e-9)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G)
    assert_allclose(block.chunk.gyro_dps[:, 0], GYRO_DPS, atol=1e-6)
    assert_allclose(block.chunk.go_s, [2.5, 9.0])


def test_xdf_markers_of_other_names(recorded):
    markers = ("cues", "Markers", [], [1.0, 2.5, 3.0], ["beep", "rest", '{"schema": 1, "type": "state"}'])
    recording, block = recorded(ACC, markers)
    assert_allclose(block.chunk.go_s, [1.0, 2.5])
    assert "--go-marker" in recording.notes[0]
    assert_allclose(recorded(ACC, markers, markers="beep")[1].chunk.go_s, [1.0])


def test_xdf_of_a_cued_trial(recorded):
    events = ['{"schema": 1, "type": "trial", "phase": "go"}', '{"schema": 1, "type": "onset", "go_t": 1.0}']
    assert_allclose(recorded(ACC, ("events", "Markers", [], [1.0, 1.4], events))[1].chunk.go_s, [1.0])


def test_xdf_with_a_choice_of_streams(recorded):
    right = ("right ankle", "Accelerometer", [], T_S, -ACC_G)
    with pytest.raises(InputError, match=r"--stream.*'left ankle acc' \(1\), 'right ankle' \(2\)"):
        recorded(ACC, right)
    for wanted in ("right", "2"):
        assert_allclose(recorded(ACC, right, stream=wanted)[1].chunk.acc_g[:, 0], -ACC_G)
    unnamed = ("board", "Misc", [], T_S, np.column_stack([T_S, ACC_G]))
    with pytest.raises(InputError, match="no acceleration; its streams are 'eyes', 'board'"):
        recorded(GAZE, unnamed)
    _, block = recorded(GAZE, unnamed, stream="board", columns=("2", "3", "4"))
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G)


def test_xdf_stamped_on_arrival_keeps_its_order_and_its_gap(recorded):
    true_s = T_S + 0.6 * (T_S >= 8)
    late_s = np.random.default_rng(0).uniform(0, 0.04, len(T_S) // 10)
    late_s[20] = 0.4
    recording, block = recorded(("imu", "ACC", XYZ_MG, true_s + late_s.repeat(10), 1000 * ACC_G))
    assert recording.info.rate_hz == 50
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G)
    assert_allclose(block.chunk.t_s, true_s, atol=0.04)
    assert np.flatnonzero(np.diff(block.chunk.t_s) > 0.03).tolist() == [399]


def test_xdf_whose_clock_starts_again(recorded):
    with pytest.raises(InputError, match="sample 401: time runs backward"):
        recorded(("imu", "ACC", XYZ_MG, T_S % 8, 1000 * ACC_G))


def test_xdf_cut_short_and_gzipped(tmp_path):
    recording, block = read(save(tmp_path / "run.xdfz", gzip.compress(xdf(ACC)[:-1000])))
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G[:700])
    assert "cut short" in recording.notes[0]


@pytest.mark.parametrize("latency", [True, False])
@pytest.mark.parametrize("given", ["file", "folder", "zip"])
def test_bids(tmp_path, given, latency):
    file = bids(tmp_path / "study", latency=latency)
    recording, block = read(
        {"file": file, "folder": tmp_path / "study"}.get(given) or zipped(tmp_path / "study")
    )
    assert (recording.format, recording.patient, recording.info.placements) == (
        "motion-bids",
        "07",
        ("ankle",),
    )
    assert_allclose(block.chunk.t_s, T_S)
    assert_allclose(block.chunk.acc_g[:, 0], ACC_G, atol=1e-8)
    assert_allclose(block.chunk.gyro_dps[:, 0], GYRO_DPS, atol=1e-6)
    assert (block.chunk.go_s, recording.labelled) == ((1.5,), False)


def test_bids_without_its_channels(tmp_path):
    file = bids(tmp_path)
    next(tmp_path.rglob("*_channels.tsv")).unlink()
    with pytest.raises(InputError, match=r"_channels\.tsv is missing"):
        read(file)
    assert_allclose(read(file, columns=("10", "4", "5", "6"))[1].chunk.acc_g[:, 0], ACC_G, atol=1e-8)


@pytest.mark.parametrize(
    "rows",
    [daphnet(), [[*row, str(int(i == 77)) if i else "cue"] for i, row in enumerate(plain())]],
    ids=["daphnet", "plain"],
)
def test_what_export_writes_as_bids_reads_back(tmp_path, rows):
    source = save(tmp_path / "walk.csv", rows[:200] + rows[260:])
    arguments = ["export", source, "--format", "bids", "-o", tmp_path / "out", "--detector", "freeze-index"]
    done = CliRunner().invoke(cli, [*map(str, arguments)])
    assert done.exit_code == 0, done.output
    (before, expected), (after, block) = read(source), read(tmp_path / "out")
    assert (after.info.placements, after.info.gyro) == (before.info.placements, before.info.gyro)
    assert after.info.rate_hz == pytest.approx(before.info.rate_hz, rel=1e-3)
    assert_allclose(block.chunk.t_s, expected.chunk.t_s - expected.chunk.t_s[0], atol=1e-6)
    assert_allclose(block.chunk.acc_g, expected.chunk.acc_g, atol=1e-7)
    assert_array_equal(block.freeze, expected.freeze)
    assert block.chunk.go_s == expected.chunk.go_s


@pytest.mark.parametrize(
    "lost", [(3, 9, 14, 20, 21, 33, 40, 47, 52, 60, 66, 71, 75), (40,)], ids=["many", "one"]
)
def test_xdf_whose_packets_were_lost_keeps_its_rate(recorded, lost):
    kept = ~np.isin(np.arange(len(T_S)) // 10, lost)
    late_s = np.random.default_rng(0).uniform(0, 0.04, len(T_S) // 10).repeat(10)
    recording, block = recorded(("imu", "ACC", XYZ_MG, (T_S + late_s)[kept], 1000 * ACC_G[kept]))
    assert recording.info.rate_hz == 50
    assert_allclose(block.chunk.t_s, T_S[kept], atol=0.04)
    assert ("lost 16% of its samples" in recording.notes[0]) == (len(lost) > 1)
