"""Senders with every kind of clock, against the times at which their samples were really taken."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogwatch.rt.clock import DeviceClock
from fogwatch.rt.samples import MAX_GAP_S

RATE_HZ = 100


def taken(seconds, rate_hz=RATE_HZ):
    return 5000 + np.arange(round(seconds * rate_hz)) / rate_hz


def arrivals(true_s, burst=3, jitter_s=0.02):
    """Each burst arrives a little after its last sample."""
    ends_s = true_s[np.minimum((np.arange(len(true_s)) // burst + 1) * burst, len(true_s)) - 1]
    delays_s = np.random.default_rng(0).exponential(jitter_s / 3, len(true_s))[
        np.arange(len(true_s)) // burst
    ]
    return np.maximum.accumulate(ends_s + 0.002 + delays_s)


def timed(stamps_s, arrived_s, clock=None):
    clock = clock or DeviceClock(RATE_HZ, synchronised=True)
    cuts = np.flatnonzero(np.diff(arrived_s)) + 1
    batches = zip(np.split(stamps_s, cuts), arrived_s[[0, *cuts]], strict=True)
    t_s = np.concatenate([clock.times(stamps.tolist(), float(at_s)) for stamps, at_s in batches])
    assert (np.diff(t_s[~np.isnan(t_s)]) > 0).all()
    return t_s, clock


def even(t_s, share=0.11):
    return np.abs(np.diff(t_s) * RATE_HZ - 1).max() < share


def test_good_stamps_are_kept_exactly_with_their_gaps_and_latency():
    true_s = np.delete(taken(120), np.r_[3000:3030, 6000:6700])
    t_s, clock = timed(true_s, arrivals(true_s, jitter_s=0.1) + 0.4)
    assert (t_s == true_s).all()
    assert clock.fault is None


@pytest.mark.parametrize("pause_s", [1, 5, 20])
def test_a_backlog_changes_no_time(pause_s):
    true_s = taken(90)
    arrived_s = arrivals(true_s)
    arrived_s[(arrived_s > 5030) & (arrived_s < 5030 + pause_s)] = 5030 + pause_s
    t_s, clock = timed(true_s, arrived_s)
    assert (t_s == true_s).all()
    assert clock.fault is None


@pytest.mark.parametrize("speed", [1.25, 4, 100, 1e6])
def test_a_stream_faster_than_real_time_keeps_its_spacing_and_its_gaps(speed):
    true_s = np.delete(taken(200), np.r_[3000:9000])
    t_s, clock = timed(true_s, 5000 + (arrivals(true_s, burst=50) - 5000) / speed)
    assert (t_s == true_s).all()
    assert clock.hurried
    assert clock.fault is None


def test_a_sender_that_falls_behind_is_reported():
    true_s = taken(30)
    t_s, clock = timed(true_s, 5000 + (arrivals(true_s) - 5000) * 1.5)
    assert (t_s == true_s).all()
    assert "falling behind" in clock.fault


@pytest.mark.parametrize("offset_s", [1.7e9, -5000, 30])
def test_a_foreign_clock_is_noticed_and_moved_onto_ours(offset_s):
    true_s = taken(30)
    t_s, clock = timed(true_s + offset_s, arrivals(true_s))
    assert np.abs(t_s - true_s).max() < 0.05
    assert "shifted to match" in clock.fault
    assert clock.marker(true_s[500] + offset_s, true_s[510]) == pytest.approx(t_s[500])


@pytest.mark.parametrize("true_hz", [97, 99.5, 100.05, 102])
def test_stamps_counted_at_the_nominal_rate_do_not_drift_away(true_hz):
    true_s = taken(600, true_hz)
    counted_s = 5000 + np.arange(len(true_s)) / RATE_HZ
    t_s, clock = timed(counted_s, arrivals(true_s))
    assert abs(counted_s[-1] - true_s[-1]) > 0.25
    assert np.abs(t_s - true_s)[-6000:].max() < 0.04
    assert np.abs(t_s - true_s).max() < 0.35
    assert even(t_s)
    assert "drift" in clock.fault


@pytest.mark.parametrize("burst", [3, 10, 36, 100])
@pytest.mark.parametrize("true_hz", [99, 100])
def test_samples_stamped_as_they_are_sent_are_spread_out(burst, true_hz):
    true_s = taken(90, true_hz)
    arrived_s = arrivals(true_s, burst)
    t_s, _ = timed(arrived_s + np.arange(len(true_s)) % burst * 1e-6, arrived_s)
    assert even(t_s)
    assert np.abs(t_s - true_s)[-3000:-100].max() < 0.03


def test_stamps_that_step_back_between_packets_are_smoothed():
    true_s = taken(60)
    late_s = np.random.default_rng(1).uniform(0, 0.17, len(true_s))[np.arange(len(true_s)) // 18]
    t_s, clock = timed(true_s + late_s, arrivals(true_s, 18, 0) + 0.17)
    assert even(t_s[200:])
    assert np.abs(t_s - true_s)[2000:].max() < 0.06
    assert clock.fault is None


@pytest.mark.parametrize("lost", [60, 300])
def test_smoothing_does_not_hide_a_gap(lost):
    true_s = np.delete(taken(60), np.r_[3000 : 3000 + lost])
    arrived_s = arrivals(true_s, 10)
    t_s, _ = timed(arrived_s, arrived_s)
    assert np.flatnonzero(np.diff(t_s) > MAX_GAP_S).tolist() == [2999]
    assert abs(t_s[-1] - true_s[-1]) < 0.03


@pytest.mark.parametrize("jump_s", [-3600, -2, 10, 3600])
def test_a_clock_that_jumps_costs_no_sample(jump_s):
    true_s = taken(40)
    t_s, clock = timed(true_s + jump_s * (true_s > 5020), arrivals(true_s))
    assert np.abs(t_s - true_s).max() < 0.01
    assert "jumped" in clock.fault


@pytest.mark.parametrize(
    "stamp",
    [lambda s: s * 0 + 7, lambda s: s * 1000, lambda s: s * math.nan, lambda s: s % 1, np.floor, np.negative],
    ids=["frozen", "milliseconds", "not a number", "wrapping", "whole seconds", "backwards"],
)
def test_useless_stamps_give_way_to_arrival(stamp):
    true_s = taken(90)
    t_s, clock = timed(stamp(true_s), arrivals(true_s))
    assert even(t_s[500:])
    assert np.ptp((t_s - true_s)[-3000:]) < 0.03
    assert abs(t_s[-1] - true_s[-1]) < 0.1
    assert "as they arrive" in clock.fault


@pytest.mark.parametrize("burst", [1, 50])
@pytest.mark.parametrize("speed", [1, 100])
def test_a_device_s_own_clock_may_wrap_without_a_gap_or_a_fault(burst, speed):
    true_s = taken(200)
    arrived_s = 5000 + (arrivals(true_s, burst) - 5000) / speed
    t_s, clock = timed((true_s - 5000 + 35.536) % 65.536, arrived_s, DeviceClock(RATE_HZ))
    assert np.diff(t_s) == pytest.approx(0.01)
    assert clock.fault is None


def test_a_device_that_restarts_leaves_a_gap_as_long_as_it_was_away():
    true_s = np.delete(taken(40), np.r_[2000:2300])
    stamps_s = np.where(true_s < 5021, true_s - 4000, true_s - 5022.5)
    t_s, clock = timed(stamps_s, arrivals(true_s, 20), DeviceClock(RATE_HZ))
    assert np.abs(t_s - true_s).max() < 0.05
    assert clock.fault is None


def test_a_device_s_own_clock_is_held_to_ours_though_its_first_samples_came_late():
    true_s = taken(120, 99)
    arrived_s = np.maximum(arrivals(true_s, 10), 5000.8)
    arrived_s[10:80] += 1e-3
    t_s, clock = timed(np.arange(len(true_s)) / RATE_HZ, arrived_s, DeviceClock(RATE_HZ))
    assert np.abs(t_s - true_s)[-6000:].max() < 0.02
    assert clock.fault is None


def test_stamps_are_trusted_again_once_they_have_settled():
    true_s = np.delete(taken(40), np.r_[3000:3010])
    stamps_s = np.where(true_s < 5005, true_s % 1, true_s)
    t_s, clock = timed(stamps_s, arrivals(true_s), DeviceClock(RATE_HZ))
    assert np.diff(t_s)[2500:] == pytest.approx(np.diff(true_s)[2500:])
    assert clock.fault is None


def test_times_go_on_rising_after_a_restart_of_a_stream_that_ran_ahead():
    true_s = taken(20)
    t_s, clock = timed(true_s, arrivals(true_s), DeviceClock(RATE_HZ, after_s=5100, synchronised=True))
    assert t_s[0] > 5100
    assert even(t_s)
    assert clock.fault is None


@given(st.lists(st.tuples(st.floats(-1e10, 1e10) | st.just(math.inf), st.floats(0, 3), st.integers(1, 300))))
def test_whatever_the_stamps_times_rise(runs):
    clock, arrived_s, t_s = DeviceClock(RATE_HZ, synchronised=True), 5000.0, []
    for start_s, wait_s, count in runs:
        arrived_s += wait_s
        t_s += clock.times([start_s + i / RATE_HZ for i in range(count)], arrived_s)
    kept_s = np.array([s for s in t_s if not math.isnan(s)])
    assert np.isfinite(kept_s).all()
    assert (np.diff(kept_s) > 0).all()
