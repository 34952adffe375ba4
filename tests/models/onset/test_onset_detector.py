import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fogwatch.models.onset import OnsetDetector, OnsetFilter, OnsetRule
from fogwatch.models.onset.filters import causal_filter, delay_s
from fogwatch.models.onset.offline import measure_trials
from fogwatch.replay.simulate.cued import Pace, cued_trials
from fogwatch.rt.errors import InputError
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, Placement, StreamInfo

INFO = StreamInfo(name="leg", rate_hz=100)


def leg(onset_s=None, go_s=(3.0,), duration_s=7.0, size_g=0.4):
    """Made without the simulator: 1.3 Hz from the first instant, at right angles to gravity."""
    t_s = np.arange(round(duration_s * 100)) / 100
    acc_g = np.random.default_rng(0).normal([0, 0.6, 0.8], 0.005, (len(t_s), 3))
    if onset_s is not None:
        acc_g[:, 0] += size_g * np.sin(2 * np.pi * 1.3 * np.maximum(t_s - onset_s, 0))
    return Chunk(t_s, acc_g[:, None], go_s=tuple(go_s))


def events(*chunks, info=INFO, **options):
    pipeline = Pipeline(info, None, analyses=[OnsetDetector(info, **options)])
    found = [event for chunk in chunks for event in pipeline.push(chunk).events] + pipeline.stop().events
    found = [json.loads(event.to_json()) for event in found if event.type in ("onset", "trial")]
    return [{key: value for key, value in event.items() if key not in ("id", "time")} for event in found]


def outcomes(found):
    return [event["outcome"] for event in found if event["type"] == "trial"]


def onsets(found):
    return [event for event in found if event["type"] == "onset"]


def without(chunk, start_s, end_s):
    kept = (chunk.t_s < start_s) | (chunk.t_s >= end_s)
    return replace(chunk, t_s=chunk.t_s[kept], acc_g=chunk.acc_g[kept])


def test_brisk_starts_at_500_hz_meet_the_targets():
    errors_s, delays_s = [], []
    for seed, (noise_g, tremor_g) in enumerate([(0.005, 0), (0.02, 0), (0.01, 0.1)] * 3):
        latencies_s = [*np.random.default_rng(seed).uniform(0.2, 1.2, 3), None]
        recording = cued_trials(latencies_s, seed=seed, noise_g=noise_g, tremor_g=tremor_g)
        *moved, still = onsets(events(recording.load().chunk, info=recording.info))
        assert (still["onset_t"], still["latency_s"]) == (None, None)
        for event, true_s in zip(moved, latencies_s[:-1], strict=True):
            errors_s.append(abs(event["latency_s"] - true_s))
            delays_s.append(event["t"] - event["go_t"] - true_s)
    assert np.median(errors_s) <= 0.02
    assert np.percentile(errors_s, 95) <= 0.06
    assert max(delays_s) <= 0.2


@pytest.mark.parametrize("rate_hz", [25, 64, 1000])
@pytest.mark.parametrize(("pace", "within_s"), [(Pace.BRISK, 0.06), (Pace.SLOW, 0.25)])
def test_any_rate_and_pace(rate_hz, pace, within_s):
    recording = cued_trials([0.5] * 3 + [None], rate_hz=rate_hz, pace=pace, tremor_g=0.05)
    results = measure_trials(recording.info, recording.load().chunk)
    assert [result.outcome for result in results] == ["ok", "ok", "ok", "miss"]
    assert np.median([result.latency_s for result in results[:3]]) == pytest.approx(0.5, abs=within_s)


def test_latency_comes_only_after_a_go_signal():
    (plain,) = events(leg(3.4, go_s=()))
    assert plain["onset_t"] == pytest.approx(3.4, abs=0.02)
    assert "latency_s" not in plain
    (cued,) = onsets(events(leg(3.4)))
    assert cued["latency_s"] == pytest.approx(cued["onset_t"] - 3.0)


def test_the_angle_of_the_sensor_does_not_matter():
    chunk = leg(3.4)
    for turn in Rotation.from_rotvec([[1, 2, 3], [0, 1.57, 0], [-2, 0.3, 0]]).as_matrix():
        assert events(replace(chunk, acc_g=chunk.acc_g @ turn)) == events(chunk)


@pytest.mark.parametrize("tremor_hz", [4, 5, 6.5])
def test_a_tremor_that_sets_in_is_no_movement(tremor_hz):
    chunk = leg()
    since_s = np.maximum(chunk.t_s - 3.5, 0)
    chunk.acc_g[:, 0, 0] += 0.2 * np.minimum(since_s / 0.3, 1) * np.sin(2 * np.pi * tremor_hz * since_s)
    assert outcomes(events(chunk)) == ["miss"]


def test_a_knock_is_no_movement():
    chunk = leg()
    chunk.acc_g[350:354, 0, 0] += 1.5
    assert outcomes(events(chunk)) == ["miss"]


def test_one_second_before_and_three_after_are_enough():
    assert outcomes(events(leg(1.2, go_s=[1.0], duration_s=4))) == ["ok"]
    assert onsets(events(leg(go_s=[1.0], duration_s=4)))[0]["latency_s"] is None


@pytest.mark.parametrize(
    ("chunk", "outcome"),
    [
        (leg(3.04), "false_start"),
        (leg(2.93), "false_start"),
        (leg(2.0), "false_start"),
        (leg(0.0), "unquiet"),
        (leg(go_s=[0.5]), "no_baseline"),
        (leg(duration_s=4.5), "cut_short"),
        (without(leg(), 4.0, 4.5), "cut_short"),
        (without(leg(), 2.8, 3.2), "no_baseline"),
        (without(leg(3.5), 3.4, 3.6), "cut_short"),
    ],
)
def test_a_spoilt_trial_says_why_and_never_says_no_movement(chunk, outcome):
    found = events(chunk)
    assert outcomes(found) == [outcome]
    assert found[-1]["message"]
    assert all(event["onset_t"] is not None for event in onsets(found))


@pytest.mark.parametrize("filter", OnsetFilter)
@pytest.mark.parametrize("rows", [slice(302, 380), slice(302, None)])
@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, "stuck", "rail", "faint"])
def test_a_dead_sensor_is_neither_rest_nor_movement(value, rows, filter):
    chunk = leg()
    faults = {"stuck": chunk.acc_g[301], "rail": 8.0, "faint": 0.01 * chunk.acc_g[rows]}
    chunk.acc_g[rows] = faults.get(value, value)
    (result,) = measure_trials(INFO, chunk, filter=filter)
    assert (result.outcome, result.latency_s) == ("cut_short", None)


def test_a_few_lost_samples_and_a_coarse_sensor_are_no_fault():
    chunk = leg(3.4)
    chunk.acc_g[::17] = np.nan
    assert onsets(events(chunk))[0]["latency_s"] == pytest.approx(0.4, abs=0.02)
    chunk = leg()
    assert outcomes(events(replace(chunk, acc_g=(chunk.acc_g / 0.025).round() * 0.025))) == ["miss"]


def test_a_late_go_signal_keeps_its_own_time():
    chunk = leg(3.4, go_s=())
    (prompt,) = onsets(events(leg(3.4)))
    (soon,) = onsets(events(chunk.slice(0, 330), replace(chunk.slice(330, 700), go_s=(3.0,))))
    assert soon == prompt
    plain, late = onsets(events(chunk.slice(0, 500), replace(chunk.slice(500, 700), go_s=(3.0,))))
    assert "latency_s" not in plain
    assert (late["t"], late["latency_s"]) == (5.0, pytest.approx(0.4, abs=0.02))


def test_a_repeated_go_signal_is_one_and_a_new_one_ends_the_trial_before():
    assert outcomes(events(leg(3.4, go_s=[3.0, 3.001, 3.3]))) == ["ok"]
    assert outcomes(events(leg(4.9, go_s=[3.0, 4.5]))) == ["miss", "ok"]


def test_the_ankle_is_watched_among_several_sensors():
    info = replace(INFO, placements=(Placement.BACK, Placement.ANKLE))
    both = replace(leg(), acc_g=np.concatenate([leg().acc_g, leg(3.4).acc_g], axis=1))
    assert outcomes(events(both, info=info)) == ["ok"]


def troubled():
    chunk = cued_trials([0.3, None, -0.2, 0.6], rate_hz=100, tremor_g=0.08).load().chunk
    chunk.acc_g[800:850] = chunk.acc_g[100::97] = np.nan
    return without(replace(chunk, go_s=(*chunk.go_s, 8.3)), 14.0, 14.5)


@given(
    cuts=st.lists(st.integers(0, 2000), max_size=25),
    rule=st.sampled_from(OnsetRule),
    filter=st.sampled_from(["none", "iir", "fir"]),
)
def test_no_event_depends_on_the_chunks_or_on_a_later_sample(cuts, rule, filter):
    chunk, edges = troubled(), [0, *sorted(cuts), 2000]
    whole = events(chunk.slice(0, 2000), rule=rule, filter=filter)
    assert len(outcomes(whole)) == 5
    assert events(*map(chunk.slice, edges, edges[1:]), rule=rule, filter=filter) == whole
    if 0 < (stop := edges[len(edges) // 2]) < 2000:
        early = events(chunk.slice(0, stop), rule=rule, filter=filter)
        last_t = chunk.t_s[stop - 1] - 1e-6
        assert [e for e in early if e["t"] < last_t] == [e for e in whole if e["t"] < last_t]


def test_one_sample_at_a_time():
    chunk = leg(1.4, go_s=[1.1], duration_s=2)
    assert events(*(chunk.slice(i, i + 1) for i in range(len(chunk)))) == events(chunk) != []


@pytest.mark.parametrize("filter", ["none", "iir", "fir"])
def test_the_papers_rule_is_the_first_sample_outside_the_band(filter):
    chunk = leg(3.4)
    size_g = np.linalg.norm(causal_filter(OnsetFilter(filter), 100)(chunk.acc_g[:, 0]), axis=1)
    first = np.argmax(np.abs(size_g[300:] - size_g[200:300].mean()) > 1.96 * size_g[200:300].std(ddof=1))
    (event,) = onsets(events(chunk, rule="paper", filter=filter))
    assert event["latency_s"] == pytest.approx(first / 100)
    assert event["filter_delay_s"] == pytest.approx(delay_s(OnsetFilter(filter), 100), abs=1e-4)


@pytest.mark.parametrize("filter", [OnsetFilter.IIR, OnsetFilter.FIR])
def test_the_stated_delay_is_how_late_a_slow_swell_comes_out(filter):
    t_s = np.arange(20000) / 500
    swell = np.exp(-(((t_s - 20) / 4) ** 2)) * np.sin(2 * np.pi * 1.58 * t_s)
    late = causal_filter(filter, 500)(swell[:, None])[:, 0]
    assert np.average(t_s, weights=late**2) - 20 == pytest.approx(delay_s(filter, 500), abs=0.003)


@pytest.mark.parametrize("filter", OnsetFilter)
def test_no_filter_delays_the_default_rules_latency(filter):
    (result,) = measure_trials(INFO, leg(3.4), filter=filter)
    assert result.latency_s == pytest.approx(0.4, abs=0.03)


def test_the_wavelet_is_offline_only():
    with pytest.raises(InputError, match="offline"):
        OnsetDetector(INFO, filter=OnsetFilter.WAVELET)


def test_real_sit_to_stands_are_found_and_real_rest_is_mostly_left_alone(data):
    folder = data / "transitions" / "RawData"
    labels, info = np.loadtxt(folder / "labels.txt", dtype=int), replace(INFO, rate_hz=50)
    found, false, minutes = [], 0, 0
    for session, person in np.unique(labels[labels[:, 1] > 25, :2], axis=0):
        acc_g = np.loadtxt(folder / f"acc_exp{session:02d}_user{person:02d}.txt", max_rows=9000)
        at = np.array(
            [e["onset_t"] * 50 for e in events(Chunk(np.arange(9000) / 50, acc_g[:, None]), info=info)]
        )
        for *_, activity, first, last in labels[(labels[:, 0] == session) & (labels[:, 4] < 9000)]:
            if activity == 8:
                found.append(((first - 50 < at) & (at < last)).any())
            elif activity in (4, 5, 6):
                false += ((first + 100 < at) & (at < last - 100)).sum()
                minutes += (last - first - 200) / 3000
    assert len(found) >= 10
    assert np.mean(found) >= 0.95
    assert false / minutes < 0.5


def test_a_pocket_will_do_but_rotation_alone_is_refused():
    assert outcomes(events(leg(3.4), info=replace(INFO, placements=(Placement.POCKET,)))) == ["ok"]
    with pytest.raises(InputError, match="rotation alone"):
        OnsetDetector(replace(INFO, acc=False, gyro=True))
