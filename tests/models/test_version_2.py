"""A model and a calibration, made from simulated data in format version 2, must score the same for ever."""

import json
from pathlib import Path

import numpy as np
import pytest

import fogwatch
from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.catalogue import has_seen
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, StreamInfo
from support.signals import run

STORED = Path(__file__).with_name("version-2")
CASES = {"both": {"gyro": True}, "acceleration": {}, "rotation": {"gyro": True, "acc": False}}


def scores(case):
    """Live, then offline."""
    t_s = np.arange(1000) / 50
    phase = 2 * np.pi * (0.8 * t_s + 0.12 * t_s**2)[:, None]  # from walking up to trembling
    acc_g = np.sin(phase + np.array([0, 1, 2])) * [0.3, 0.2, 0.1] + 0.1 * np.cos(2 * phase) + [0.1, 1, 0]
    gyro_dps = np.cos(phase + np.array([0, 2, 1])) * [20, 160, 50] / (1 + t_s[:, None] / 3) + 5 * np.sin(
        2 * phase
    )
    info, chunk = (
        StreamInfo(name="sweep", rate_hz=50, placements="ankle", **CASES[case]),
        Chunk(t_s, acc_g, gyro_dps),
    )
    offline = fogwatch.detect(Recording.of(info, Block(chunk)), detector=STORED / "swing").scores
    return np.concatenate([run(info, chunk, detector=STORED / "swing")[1][17:-1:8], offline[9:-1:4]])


@pytest.mark.parametrize("case", CASES)
def test_the_scores_are_unchanged(case):
    expected = json.loads((STORED / "scores.json").read_text())[case]
    assert np.ptp(expected) > 0.1
    np.testing.assert_allclose(scores(case), expected, atol=2e-3)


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
