"""Models and a calibration, made from simulated data in format version 1, must score the same for ever."""

import json
from pathlib import Path

import numpy as np
import pytest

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
