"""Bouts, turns and contexts, as `detect` and the report show them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import fogwatch
from fogwatch.app.reports.clinical.render import article
from fogwatch.lab.analysis import Plan, analyse
from fogwatch.lab.totals import PatientTotals
from fogwatch.lab.trials import Trial
from fogwatch.replay.simulate.gait import Activity, simulate

STAND, WALK, FREEZE = Activity.STANDING, Activity.WALKING, Activity.FREEZING
SCRIPT = [(STAND, 10), (FREEZE, 6), (WALK, 20), (FREEZE, 6), (WALK, 20), (FREEZE, 6), (WALK, 10), (STAND, 40)]


def test_with_a_gyroscope_each_freeze_has_a_context():
    chunk = simulate(SCRIPT).load().chunk
    t_s, acc_g = chunk.t_s, chunk.acc_g[:, 0]
    walking = np.repeat([activity is WALK for activity, _ in SCRIPT], [100 * s for _, s in SCRIPT])
    phase = 2 * np.pi * t_s / 1.1
    swing_dps = (170 * np.cos(phase) + 100 * np.cos(2 * phase)) * walking
    gyro_dps = np.c_[0 * t_s, 60.0 * ((t_s > 60) & (t_s < 62)), swing_dps]
    gyro_dps += np.random.default_rng(0).normal(0, 0.5, gyro_dps.shape) + 60 * ~walking[:, None] * (
        acc_g - [0.08, 0.99, 0.1]
    )
    found = fogwatch.detect(
        np.c_[acc_g, gyro_dps], rate_hz=100, placement="ankle", gyro_unit="deg/s", detector="freeze-index"
    )
    assert [episode.context for episode in found.episodes] == ["starting", "walking", "turning"]
    assert [turn.angle_deg for turn in found.turns] == pytest.approx([120], abs=20)
    assert [bout.cadence_spm for bout in found.bouts] == pytest.approx([109] * 3, abs=1)
    assert list(found.to_frame("episodes").context) == ["starting", "walking", "turning"]
    assert not any("gyroscope" in note for note in found.notes)
    start_s, end_s = first = pickle.loads(pickle.dumps(found.episodes[0]))
    assert (first.context, first.duration_s) == ("starting", end_s - start_s)


def test_without_gravity_falls_are_null_with_a_note():
    acc_g = simulate(SCRIPT).load().chunk.acc_g[:, 0]
    found = fogwatch.detect(acc_g - acc_g.mean(axis=0), rate_hz=100, acc_unit="g", detector="freeze-index")
    said, note = found.to_dict(), "Falls were not watched: gravity was removed from the acceleration."
    assert said["falls"] is None
    assert note in said["notes"]
    assert note in found.notes
    assert note in found.to_frame("trials").notes[0]


def test_without_a_gyroscope_turns_are_null_with_a_note():
    found = fogwatch.detect(simulate(SCRIPT), detector="freeze-index")
    said = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert found.turns is said["turns"] is None
    assert pd.isna(found.to_frame("trials").turns[0])
    assert any("gyroscope" in note for note in said["notes"])
    assert [episode["context"] for episode in said["episodes"]] == ["starting", None, None]
    assert [*said["bouts"][0]] == ["start_s", "end_s", "steps", "cadence_spm", "stride_time_cv"]
    assert found.time_frozen_of_walking == pytest.approx(18 / 68, abs=0.06)


def test_steps_before_the_first_score_are_no_time_without_a_freeze():
    script = [(WALK, 10), (FREEZE, 6), (WALK, 10)]
    totals = PatientTotals([analyse(Trial.in_memory(simulate(script)), Plan(offline=True))]).totals
    assert totals.sums["walking_s"] > 15
    assert totals.sums["on_foot_s"] <= totals.monitored_s + 1e-6
    assert totals.of_walking >= totals.of_monitored - 1e-6


def test_the_report_gives_time_frozen_of_walking():
    patient = PatientTotals([analyse(Trial.in_memory(simulate(SCRIPT)), Plan(offline=True))])
    assert patient.totals.to_dict()["frozen_share_of_walking"] == pytest.approx(18 / 68, abs=0.08)
    page = article(patient, 1).html
    assert "Frozen, of walking and freezing time" in page
    assert "<dt>Turns</dt><dd>not measured" in page
