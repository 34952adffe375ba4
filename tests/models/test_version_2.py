"""A model and a calibration, made from simulated data in format version 2, must score the same for ever."""

import json
from pathlib import Path

import numpy as np
import pytest

from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.catalogue import has_seen
from fogwatch.rt.samples import StreamInfo
from support.signals import sweep_scores

STORED = Path(__file__).with_name("version-2")
CASES = {"both": {"gyro": True}, "acceleration": {}, "rotation": {"gyro": True, "acc": False}}


@pytest.mark.parametrize("case", CASES)
def test_the_scores_are_unchanged(case):
    expected = json.loads((STORED / "scores.json").read_text())[case]
    assert np.ptp(expected) > 0.1
    np.testing.assert_allclose(sweep_scores(STORED / "swing", **CASES[case]), expected, atol=2e-3)


def test_the_calibration_moves_the_threshold_as_it_did():
    info = StreamInfo(name="shank", rate_hz=50, placements="ankle")
    detector = load_detector(STORED / "swing", info, calibration=STORED / "calibration.json")
    expected = json.loads((STORED / "scores.json").read_text())["calibrated thresholds"]
    assert [detector.rule.threshold, detector.offline_threshold] == pytest.approx(expected)


def test_an_adapted_model_keeps_its_thresholds_and_knows_its_people():
    info = StreamInfo(name="shank", rate_hz=50, placements="ankle")
    detector = load_detector(STORED / "adapted", info)
    assert detector.name == "adapted"
    assert [detector.rule.threshold, detector.offline_threshold] == pytest.approx([0.842387, 0.888558])
    assert [has_seen(STORED / "adapted", "clinic", person) for person in ("p1", "p4")] == [True, False]
