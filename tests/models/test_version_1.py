"""Models and a calibration, made from simulated data in format version 1, must score the same for ever."""

import json
from pathlib import Path

import numpy as np
import pytest

from fogwatch.models.freeze import load_detector, loading
from fogwatch.rt.errors import InputError
from fogwatch.rt.samples import Chunk, StreamInfo
from support.signals import run

STORED = Path(__file__).with_name("version-1")
CASES = {
    "bilstm": {"detector": str(STORED / "bilstm")},
    "general": {"detector": str(STORED / "general")},
    "calibrated": {"detector": str(STORED / "general"), "calibration": STORED / "calibration.json"},
}


def scores(case):
    t_s = np.arange(1000) / 50
    phase = 2 * np.pi * (0.8 * t_s + 0.12 * t_s**2)[:, None]  # from walking up to trembling
    acc_g = np.sin(phase + np.array([0, 1, 2])) * [0.3, 0.2, 0.1] + 0.1 * np.cos(2 * phase) + [0.1, 1, 0]
    return run(StreamInfo(name="sweep", rate_hz=50), Chunk(t_s, acc_g[:, None]), **CASES[case])[1][17:-1:8]


@pytest.mark.parametrize("case", CASES)
def test_the_scores_are_unchanged(case):
    expected = json.loads((STORED / "scores.json").read_text())[case]
    assert np.ptp(expected) > 0.1
    np.testing.assert_allclose(scores(case), expected, atol=2e-3)


def test_a_version_1_calibration_runs_with_the_detector_that_it_was_made_for(caplog):
    loading._say_once.cache_clear()
    info = StreamInfo(name="sweep", rate_hz=50)
    assert load_detector(None, info, calibration=STORED / "calibration.json").name == "general"
    assert "made for the general detector, so that one runs" in caplog.text
    with pytest.raises(InputError, match="serves the general detector alone"):
        load_detector("swing", info, calibration=STORED / "calibration.json")


@pytest.mark.parametrize("name", [None, "general", "bilstm", "freeze-index"])
def test_a_detector_scores_acceleration_alone(name):
    info = StreamInfo(name="noise", rate_hz=50, placements=("ankle",))
    acc_g = np.random.default_rng(0).normal([0, 1, 0], 0.2, (3, 1, 85, 3))
    expected = load_detector(name, info).score(acc_g, np.full_like(acc_g, np.nan))
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(load_detector(name, info).score(acc_g), expected)


def test_without_gravity_a_threshold_of_the_freeze_index_keeps_it():
    info = StreamInfo(name="phone", rate_hz=50, placements=("ankle",), gyro=True, gravity=False)
    assert [load_detector(None, info, threshold=x).name for x in (None, 2)] == ["swing", "freeze-index"]
