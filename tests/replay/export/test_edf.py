"""EDF's 16 bits go to the signal, whatever else a recording holds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.cli import fogwatch
from support.exports import ACC_G, GYRO_DPS, plain, read, save


@pytest.mark.parametrize("wild", [("1e6", "-9e5"), ("3000", "32767")])
def test_one_wild_sample_flattens_no_channel(tmp_path, wild):
    rows = plain()
    rows[101][1], rows[201][5] = wild
    path = save(tmp_path / "walk.csv", rows)
    done = fogwatch("export", path, "--detector", "freeze-index", "-o", tmp_path / "walk.edf")
    assert "written as not valid: 2, first at 2.00 s" in done.stderr
    chunk = read(tmp_path / "walk.edf")[1].chunk
    for found, expected, row, step in (
        (chunk.acc_g, ACC_G, 100, 1e-4),
        (chunk.gyro_dps, GYRO_DPS, 200, 1e-2),
    ):
        assert np.isnan(found[row]).all()
        assert_allclose(np.delete(found[:, 0], row, 0), np.delete(expected, row, 0), atol=step)
