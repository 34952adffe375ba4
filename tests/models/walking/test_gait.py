from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from fogwatch.models.walking.analysis import Gait
from fogwatch.models.walking.bouts import BoutFinder, ShuffleFilter, Step
from fogwatch.models.walking.context import contexts
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, StreamInfo
from support.gait import measure, shank_strides_s, signal_of, typical

BACK = StreamInfo(name="back", rate_hz=50, placements=("back",), gyro=True)
T_S = np.arange(0, 40, 0.02)


def between(start_s, end_s):
    return (start_s <= T_S) & (end_s > T_S)


def trunk(walks, turning_dps=0 * T_S, seed=0):
    """100 steps a minute, from a sensor that is worn any way round and has a biased gyroscope."""
    rng, phase = np.random.default_rng(seed), 2 * np.pi * T_S / 0.6
    acc_g = np.c_[0.15 * np.sin(phase), 0.1 * np.sin(phase / 2), 0.25 * np.cos(phase)] * walks[:, None]
    gyro_dps = np.c_[10 * np.sin(phase), 0 * T_S, 25 * np.cos(phase / 2)] * walks[:, None] + 1
    acc_g[:, 2] += 1
    gyro_dps[:, 2] += turning_dps
    worn = Rotation.random(rng=rng)
    noise = rng.normal(size=(2, len(T_S), 3))
    return Chunk(T_S, worn.apply(acc_g) + 0.003 * noise[0], worn.apply(gyro_dps) + 0.2 * noise[1])


def test_bouts_have_their_steps_and_cadence_from_the_first_second_to_the_last():
    first, second = measure(BACK, trunk(between(0.3, 12.3) | between(27.3, 40)))["bouts"]
    assert (first["start_s"], first["end_s"]) == pytest.approx((0.6, 12), abs=0.1)
    assert (second["start_s"], second["end_s"]) == pytest.approx((27.6, 39.6), abs=0.1)
    assert (first["steps"], second["steps"]) == (20, 21)
    assert first["cadence_spm"] == pytest.approx(100, abs=0.3)
    assert first["stride_time_cv"] < 0.02


@pytest.mark.parametrize("counted", [1, 2])
def test_variability_is_that_of_the_strides_and_a_halt_does_not_count(counted):
    strides_s = np.random.default_rng(0).normal(1.2, 0.06, 400)
    times_s = np.cumsum(np.repeat(strides_s * counted / 2, 2 // counted))
    times_s[200:] += 1
    finder = BoutFinder()
    assert not [bout for t in times_s for bout in finder.add(t, counted, 2.0)]
    (bout,) = finder.end()
    assert bout["steps"] == 800
    assert bout["stride_time_cv"] == pytest.approx(0.047, abs=0.006)


@pytest.mark.parametrize("seed", range(3))
def test_turns_have_their_angle_and_side_whichever_way_round(seed):
    turning_dps = 90.0 * between(8, 10) - 60.0 * between(16, 17.5) + 25.0 * between(22, 23)
    turns = measure(BACK, trunk(between(2, 30), turning_dps, seed))["turns"]
    assert [turn["angle_deg"] for turn in turns] == pytest.approx([180, -90], abs=8)
    assert (turns[0]["start_s"], turns[0]["end_s"]) == pytest.approx((8, 10), abs=0.3)


def test_being_turned_in_a_chair_is_no_turn():
    assert measure(BACK, trunk(between(0, 0), 45.0 * between(8, 12))) == {"bouts": [], "turns": []}


def test_what_a_sensor_cannot_give_has_no_table_and_a_note():
    chunk = trunk(between(2, 30))
    dead = replace(chunk, gyro_dps=chunk.gyro_dps * np.nan)
    for info in (BACK, replace(BACK, gyro=False)):
        assert list(tables := measure(info, dead)) == ["bouts"]
        assert "gyroscope" in next(Gait().notes(info, tables))
    assert (tables := measure(replace(BACK, acc=False), chunk, freezes=False)) == {}
    assert "Walking was not measured" in next(Gait().notes(BACK, tables))
    assert "rough" in [*Gait().notes(replace(BACK, gravity=False), {"bouts": []})][-1]
    assert Gait().start(replace(BACK, placements=("wrist",))) is None


def test_a_gap_ends_a_bout_and_chunks_change_nothing():
    chunk = trunk(between(2, 38), 90.0 * between(8, 10))
    kept = ~between(20, 21)
    chunk = Chunk(T_S[kept], chunk.acc_g[kept], chunk.gyro_dps[kept])
    whole = measure(BACK, chunk, freezes=False)
    assert [bout["end_s"] for bout in whole["bouts"]] == pytest.approx([19.5, 37.8], abs=0.4)
    pipeline = Pipeline(BACK, None, analyses=[Gait().start(BACK)])
    events = [e for i in range(0, len(chunk), 7) for e in pipeline.push(chunk.slice(i, i + 7)).events]
    assert Gait().tables(events + pipeline.stop().events) == whole


def test_a_freeze_parts_two_bouts():
    recording = simulate([(Activity.WALKING, 15), (Activity.FREEZING, 8), (Activity.WALKING, 15)])
    before, after = measure(recording.info, recording.load().chunk)["bouts"]
    assert (before["end_s"], after["start_s"]) == pytest.approx((14.6, 23.5), abs=1)


def test_context():
    tables = {"bouts": [{"start_s": 30, "end_s": 39}, {"start_s": 50, "end_s": 59}]}
    freezes_s, active_s = [(20, 25), (40, 45), (60, 65), (70, 72), (100, 105)], np.array([[16.0, 110.0]])
    assert contexts(freezes_s, tables, active_s) == ["starting", None, None, None, None]
    tables["turns"] = [{"start_s": 58, "end_s": 60}]
    assert contexts(freezes_s, tables, active_s) == ["starting", "walking", "turning", "turning", "starting"]
    assert contexts(freezes_s, {}, active_s) == [None] * 5


def test_steps_in_a_pocket_agree_with_shoe_sensors(data):
    errors = []
    for path in sorted(data.glob("routes/*route2__*.csv")):
        table = pd.read_csv(path)
        bouts = measure(*signal_of(table, "pocket"), freezes=False)["bouts"]
        errors.append(abs(sum(bout["steps"] for bout in bouts) / table.heel_strike.sum() - 1))
    assert np.median(errors) < 0.03
    assert max(errors) < 0.15


def test_cadence_at_the_back_agrees_with_the_shanks(data):
    errors_spm = []
    for path in sorted(data.glob("stroke/*__000__back.csv")):
        bouts = measure(*signal_of(pd.read_csv(path), "back"))["bouts"]
        errors_spm.append(abs(typical(bouts, "cadence_spm") - 120 / np.median(shank_strides_s(path))))
    assert np.median(errors_spm) < 1.2


def test_a_timed_up_and_go_has_two_turns(data):
    found = [measure(*signal_of(pd.read_csv(path), "pocket")) for path in data.glob("up-and-go/*tug-0[12]*")]
    assert np.mean([sum(abs(turn["angle_deg"]) > 90 for turn in each["turns"]) == 2 for each in found]) > 0.93


def test_an_alert_hides_shuffling_but_neither_a_long_walk_nor_the_first_steps_out():
    def kept(strengths):
        shuffling = ShuffleFilter()
        steps = [Step(0.5 * i, 1, strength) for i, strength in enumerate(strengths)]
        during = [each for step in steps for each in shuffling([step], alert=True)]
        return len(during), len(shuffling([], alert=False))

    assert kept([1.2, 1.1, 0.7] * 10) == (0, 0)
    assert kept([1.2, 0.7, 1.5, 1.5]) == (0, 2)
    assert kept([0.7] + [1.5] * 25) == (25, 0)
