"""A model, and a calibration taught on simulated data, in format version 3 must score the same for ever."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit

from fogwatch.models.freeze.calibration import Calibration
from fogwatch.models.freeze.features import Signal
from fogwatch.models.freeze.ordinary import OrdinaryLife
from support.signals import sweep_scores

STORED = Path(__file__).with_name("version-3")
CASES = {
    "ankle": {"gyro": True},
    "thigh": {"gyro": True, "placements": "thigh"},
    "taught": {"gyro": True, "calibration": STORED / "calibration.json"},
}


@pytest.mark.parametrize("case", CASES)
def test_the_log_odds_are_unchanged(case):
    expected = json.loads((STORED / "log-odds.json").read_text())[case]
    assert np.ptp(expected) > 2
    np.testing.assert_allclose(logit(sweep_scores(STORED / "swing", **CASES[case])), expected, atol=0.02)


def test_the_calibration_says_whose_it_is_and_the_model_can_be_taught():
    stored = Calibration.read(STORED / "calibration.json")
    assert (stored.person, stored.made_at.year, stored.recordings[0].name) == ("p1", 2027, "simulated")
    assert OrdinaryLife.read(STORED / "swing", Signal.ROTATION).shares.sum() == pytest.approx(1, abs=0.01)
