"""Real files: people's exports, and the public data sets."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from fogwatch.app.cli import cli
from support.exports import G, read, save


def test_every_export_gives_the_expected_values(data):
    with (data / "user-files/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert rows
    for row in rows:
        done = CliRunner().invoke(cli, ["inspect", str(data / "user-files" / row["file"]), "--json"])
        if row["mean_acc_g"] == "NA":
            assert (done.exit_code, "holds no acceleration" in done.stderr) == (2, True), row["file"]
            continue
        facts = json.loads(done.stdout)
        found = [
            facts["format"],
            str(facts["samples"]),
            f"{facts['duration_s']:.3f}",
            f"{facts['mean_acc_g']:.4f}",
        ]
        assert found == [row[key] for key in ("format", "rows", "duration_s", "mean_acc_g")], row["file"]
        assert facts["rate_hz"] == pytest.approx(float(row["median_rate_hz"]), abs=0.011), row["file"]
        assert facts["gravity"] == (row["gravity_present"] == "yes"), row["file"]


def test_daphnet(data, tmp_path):
    path = data / "daphnet/S02R02.txt"
    raw, (recording, block) = np.loadtxt(path), read(path)
    assert (recording.info.rate_hz, recording.info.placements, recording.notes) == (
        64,
        ("ankle", "thigh", "back"),
        [],
    )
    assert_array_equal(block.chunk.t_s, raw[:, 0] / 1000)
    assert_array_equal(block.chunk.acc_g.reshape(-1, 9), raw[:, 1:10] / 1000)
    assert_array_equal(block.freeze, raw[:, 10] - 1)

    lines = [line.replace(" ", ",") for line in path.read_text().splitlines(keepends=True) if line[-2] != "0"]
    _, trimmed = read(save(tmp_path / "trimmed.csv", "".join(lines)))
    assert_array_equal(trimmed.chunk.t_s, block.chunk.t_s[block.freeze >= 0])


@pytest.mark.parametrize(("name", "rate_hz", "per_g"), [("tdcsfog", 128, G), ("defog", 100, 1)])
def test_the_contest_s_files(data, name, rate_hz, per_g):
    path = min((data / "tdcsfog/train" / name).iterdir())
    raw = np.loadtxt(
        path.read_text().replace("true", "1").replace("false", "0").splitlines()[1:], delimiter=","
    )
    recording, block = read(path)
    assert (recording.format, recording.info.rate_hz, recording.info.placements) == (name, rate_hz, ("back",))
    assert_allclose(block.chunk.t_s, raw[:, 0] / rate_hz)
    assert_allclose(block.chunk.acc_g[:, 0], raw[:, 1:4] / per_g)
    assert_array_equal(block.freeze, np.where(raw[:, 7:].all(axis=1), raw[:, 4:7].any(axis=1), -1))


def test_turning(data):
    path = data / "turning/IMU/SUB30_2.txt"
    raw, (recording, block) = np.loadtxt(path, skiprows=1), read(path)
    assert (recording.format, recording.info.rate_hz, recording.info.placements) == (
        "turning",
        128,
        ("ankle",),
    )
    assert_array_equal(
        np.column_stack([block.chunk.t_s, block.chunk.acc_g[:, 0], block.chunk.gyro_dps[:, 0], block.freeze]),
        raw[:, 1:],
    )
    assert not read(data / "turning/IMU/SUB30_standing.txt")[0].labelled
