from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fogwatch.models.freeze import load_detector
from fogwatch.rt.episodes import EpisodeRule
from fogwatch.rt.errors import InputError
from fogwatch.rt.filters import FilterKind
from fogwatch.rt.health import AlarmSet
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, Placement
from support.cli import comparable
from support.signals import of_type, one_freeze, overwritten, run, without

INFO, CLEAN = one_freeze(64)
# A bridged loss, a gap inside the freeze, and a dead stretch.
ROUGH = overwritten(without(without(CLEAN, 5, 5.1), 13, 13.6), 22, 22.5, np.nan)
DETECTORS = ["freeze-index", "swing", "bilstm"]
FILTERS = [FilterKind.IIR, FilterKind.WAVELET]


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("filter", FILTERS)
@settings(max_examples=12)
@given(cuts=st.lists(st.integers(0, len(ROUGH)), max_size=40), step=st.sampled_from([1, 3, 50, 5000]))
def test_chunking_changes_nothing(detector, filter, cuts, step):
    whole, whole_scores = run(INFO, ROUGH, detector=detector, filter=filter)
    cuts = [*cuts, *cuts[:2], *range(0, len(ROUGH), step)]  # repeats make empty chunks
    pieces, scores = run(INFO, ROUGH, cuts=cuts, detector=detector, filter=filter)
    assert of_type(whole, "freeze_start")
    assert comparable(pieces) == comparable(whole)
    np.testing.assert_allclose(scores, whole_scores, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("filter", FILTERS)
@settings(max_examples=12)
@given(last=st.integers(200, len(CLEAN) - 2), scale=st.sampled_from([0, 0.5, 40, np.nan]))
def test_no_event_depends_on_a_later_sample(detector, filter, last, scale):
    changed = replace(CLEAN, acc_g=np.concatenate([CLEAN.acc_g[: last + 1], scale * CLEAN.acc_g[:last:-1]]))
    before, after = (
        comparable(
            e for e in run(INFO, chunk, detector=detector, filter=filter)[0] if e["t"] <= CLEAN.t_s[last]
        )
        for chunk in (CLEAN, changed)
    )
    assert before == after


def test_an_event_comes_out_with_the_sample_that_it_names():
    pipeline = Pipeline(INFO, load_detector("freeze-index", INFO))
    lateness = [
        CLEAN.t_s[i] - event.t
        for i in range(len(CLEAN))
        for event in pipeline.push(CLEAN.slice(i, i + 1)).events
    ]
    assert len(lateness) >= 4
    np.testing.assert_allclose(lateness, 0, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [25, 31.25, 100, 1000])
def test_an_episode_at_any_rate(rate_hz):
    info, chunk = one_freeze(rate_hz)
    events, _ = run(info, replace(chunk, t_s=chunk.t_s + 86_400))
    start, end = of_type(events, "freeze_start", "freeze_end")
    assert 8 < start["onset_t"] < start["t"] < 12
    assert 18 < end["t"] < 21
    assert (end["reason"], end["episode"]) == ("recovered", start["episode"])
    assert end["duration_s"] == pytest.approx(end["t"] - start["t"], abs=1e-3)
    assert [e["state"] for e in of_type(events, "state")] == ["moving", "freezing", "moving", "unknown"]
    assert len({event["id"] for event in events}) == len(events)


def test_a_few_lost_samples_are_bridged_and_counted():
    pipeline = Pipeline(INFO, load_detector("freeze-index", INFO))
    chunk = overwritten(without(CLEAN, 14, 14 + 5 / 64), 15, 15 + 3 / 64, np.nan)
    events = [event.to_dict() for event in pipeline.push(chunk).events]
    assert [end["reason"] for end in of_type(events, "freeze_end")] == ["recovered"]
    assert (pipeline.bridged, pipeline.gaps, of_type(events, "sensor")) == (8, 0, [])


@pytest.mark.parametrize(
    ("chunk", "alarm", "by_s"),
    [
        (without(CLEAN, 14, 19), "stale", 14),
        (overwritten(CLEAN, 14, 19, np.nan), "lost", 14.5),
        (overwritten(CLEAN, 14, 19, np.inf), "lost", 14.5),
        (overwritten(CLEAN, 14, 19, 0.0), "flat", 14.5),
        (overwritten(CLEAN, 14, 19, [0.1, 0.99, 0.1]), "flat", 16.3),
    ],
)
def test_a_lost_sensor_is_never_calm(chunk, alarm, by_s):
    events, _ = run(INFO, chunk)
    (end,) = of_type(events, "freeze_end")
    assert (end["reason"], end["t"] <= by_s) == ("signal_lost", True)
    assert [(e["alarm"], e["active"]) for e in of_type(events, "sensor")] == [(alarm, True), (alarm, False)]
    unknown, known = (e for e in of_type(events, "state") if end["t"] <= e["t"] < 25)
    assert unknown["state"] == "unknown"
    assert known["t"] >= 19 + 3.3


@pytest.mark.parametrize("scale", [9.81, 1000, 0.102])
def test_wrong_units_are_not_scored(scale):
    events, scores = run(INFO, replace(CLEAN, acc_g=CLEAN.acc_g * scale))
    assert [(e["type"], e["alarm"]) for e in events] == [("sensor", "implausible")]
    assert np.isnan(scores).all()


def test_clipping_is_told_but_still_scored():
    events, scores = run(INFO, replace(CLEAN, acc_g=np.clip(CLEAN.acc_g * 1.9, -2, 2)))
    assert of_type(events, "sensor")[0]["alarm"] == "saturated"
    assert not np.isnan(scores[17:-1]).any()


@pytest.mark.parametrize("detector", DETECTORS)
def test_the_other_sensors_carry_on(detector):
    info = replace(INFO, placements=(Placement.ANKLE, Placement.THIGH))
    chunk = overwritten(Chunk(CLEAN.t_s, np.repeat(CLEAN.acc_g, 2, axis=1)), 4, 99, 0.0)
    events, scores = run(info, chunk, detector=detector)
    assert [(e["sensor"], e["alarm"]) for e in of_type(events, "sensor")] == [("ankle", "flat")]
    assert of_type(events, "freeze_start")
    assert not np.isnan(scores[17:-1]).any()


def test_stopping_ends_an_open_episode():
    events, _ = run(INFO, without(CLEAN, 15, 99))
    assert [end["reason"] for end in of_type(events, "freeze_end")] == ["stopped"]


@pytest.mark.parametrize(
    "score", [lambda w: 1 / 0, lambda w: np.full(len(w), np.nan), lambda w: np.zeros(999)]
)
def test_a_failing_detector_raises_an_alarm(score):
    class Broken:
        name, rule = "broken", EpisodeRule(threshold=0.5)

        def score(self, windows_g, gyro_dps):
            return score(windows_g)

        def reset(self):
            pass

    events, _ = run(INFO, CLEAN, detector=Broken(), cuts=range(0, len(CLEAN), 100))
    assert [(e["type"], e["alarm"], e["active"]) for e in events] == [("sensor", "detector", True)]


def test_time_must_run_forward():
    pipeline = Pipeline(INFO, load_detector("freeze-index", INFO))
    pipeline.push(CLEAN.slice(0, 15 * 64))
    with pytest.raises(InputError, match="time does not run forward"):
        pipeline.push(CLEAN.slice(100, 103))
    assert [event.type for event in pipeline.stop().events] == ["freeze_end", "state"]


@pytest.mark.parametrize("patient", ["", "a/b", "+", "#", "../x", "a..b", "$SYS", "a b", "a\n", "x" * 65])
def test_a_patient_id_is_checked(patient):
    with pytest.raises(InputError, match="cannot be a patient ID"):
        Pipeline(INFO, None, patient=patient)


@pytest.mark.parametrize("rate_hz", [10, 2000, float("nan")])
def test_a_rate_out_of_range_is_refused(rate_hz):
    with pytest.raises(InputError, match="25 to 1000 Hz"):
        Pipeline(replace(INFO, rate_hz=rate_hz), None)


def test_a_caller_may_refill_one_buffer():
    pipeline, events = Pipeline(INFO, load_detector("freeze-index", INFO)), []
    t_s, acc_g = np.empty(4), np.empty((4, 1, 3))
    for row in range(0, len(CLEAN), 4):
        t_s[:], acc_g[:] = CLEAN.t_s[row : row + 4], CLEAN.acc_g[row : row + 4]
        events += pipeline.push(Chunk(t_s, acc_g)).events
    assert comparable(events + pipeline.stop().events) == comparable(run(INFO, CLEAN)[0])


def test_an_analysis_that_fails_is_an_alarm_and_freezes_are_still_detected():
    class Frail:
        def push(self, chunk):
            return [] if chunk.t_s[0] > 11 else 1 / 0

        def interrupt(self):
            return []

    pipeline = Pipeline(INFO, load_detector("freeze-index", INFO), analyses=[Frail()])
    updates = [pipeline.push(CLEAN.slice(row, row + 64)) for row in range(0, len(CLEAN), 64)]
    events = [event.to_dict() for update in (*updates, pipeline.stop()) for event in update.events]
    assert [(e["alarm"], e["active"]) for e in of_type(events, "sensor")] == [
        ("analysis", True),
        ("analysis", False),
    ]
    assert comparable(e for e in events if e["type"] != "sensor") == comparable(run(INFO, CLEAN)[0])


@pytest.mark.parametrize(
    "later", [{"placements": (Placement.ANKLE,)}, {"rate_hz": 63.9}, {"name": "renamed"}]
)
def test_no_alarm_outlasts_a_change_of_sensors(later):
    info = replace(INFO, placements=(Placement.ANKLE, Placement.THIGH), gyro=False)
    both = overwritten(Chunk(CLEAN.t_s, np.repeat(CLEAN.acc_g, 2, axis=1)), 0, 6, 0.0, sensor=1)
    old, new, alarms = Pipeline(info, None), Pipeline(replace(info, **later), None), AlarmSet()

    def active(*updates):
        for event in (event for update in updates for event in update.events):
            alarms.take(event)
        return {alarm.details["alarm"] for alarm in alarms}

    assert active(old.push(both.slice(0, 6 * 64)), old.push(Chunk.interruption())) == {"flat", "stale"}
    rest = both.slice(7 * 64, len(both)).sensor(*range(len(new.info.placements)))
    assert active(new.take_over(old), new.push(rest)) == set()


def test_a_detector_of_ones_own_may_take_acceleration_alone():
    class Shaking:
        name, rule = "shaking", EpisodeRule(threshold=0.5)

        def score(self, windows_g):
            return np.ones(len(windows_g))

        def reset(self):
            pass

    events = [event.to_dict() for event in Pipeline(INFO, Shaking()).push(CLEAN).events]
    assert [event["detector"] for event in of_type(events, "freeze_start")] == ["shaking"]
