import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogwatch.rt.clock import ArrivalClock
from fogwatch.rt.samples import MAX_GAP_S
from support.airtime import busy_host, timed


@pytest.mark.parametrize(("rate_hz", "pack"), [(25, 3), (100, 3), (100, 1), (400, 3)])
def test_packed_samples_get_times_one_period_apart(rate_hz, pack):
    run = timed(30, rate_hz=rate_hz, pack=pack)
    assert len(run.t_s) == 30 * rate_hz
    np.testing.assert_allclose(np.diff(run.t_s), 1 / rate_hz, rtol=0.01)
    assert abs(run.t_s - run.true_s).max() < 0.012


@pytest.mark.parametrize("drift", [-0.02, -0.0005, 0.01])
@pytest.mark.parametrize("interval_s", [0.0075, 0.045])
def test_times_do_not_drift_from_the_host_clock(drift, interval_s):
    run = timed(300, drift=drift, interval_s=interval_s)
    assert run.rate_hz == pytest.approx(100 * (1 + drift), abs=0.1)
    assert abs(run.t_s - run.true_s)[2000:].max() < 0.025
    assert run.loss_pct.max() < 2


@pytest.mark.parametrize("seed", range(8))
def test_a_host_that_stalls_gets_no_gap_no_loss_and_smooth_times(seed):
    run = timed(60, stalls=[*busy_host(55, seed), (0, 0.7), (30, 5)], seed=seed)
    assert len(run.t_s) == 6000
    np.testing.assert_allclose(np.diff(run.t_s), 0.01, rtol=0.01)
    assert abs(run.t_s - run.true_s).max() < 0.015
    assert run.loss_pct.max() == 0


def test_a_link_that_delivers_twice_a_second_gets_no_gap():
    run = timed(60, interval_s=0.5)
    assert len(run.t_s) > 5900
    assert np.diff(run.t_s).max() < 0.011


@pytest.mark.parametrize("stalls", [[], [(20.5, 1.0)], [(19.5, 0.8)]])
def test_an_outage_is_a_gap_of_its_own_length(stalls):
    run = timed(40, outages=[(20, 0.9)], stalls=stalls)
    # A stall that runs into the outage cannot be told from one more outage, and may split the gap.
    gaps_s = np.diff(run.t_s)[np.diff(run.t_s) > 0.015]
    assert gaps_s.min() > MAX_GAP_S
    assert gaps_s.sum() == pytest.approx(0.9, abs=0.04)
    assert abs(run.t_s - run.true_s)[run.true_s > 21].max() < 0.015
    assert run.loss_pct.max() == pytest.approx(9, abs=2)
    assert run.loss_pct[-1] == 0


@pytest.mark.parametrize("outages", [[(20, 0.9)], [(20, 0.4), (20.6, 0.5), (21.3, 2)], [(0.2, 1)]])
def test_gaps_are_where_the_outages_were(outages):
    run = timed(40, outages=outages)
    np.testing.assert_array_equal(np.diff(run.t_s) > 0.015, np.diff(run.true_s) > 0.015)
    assert abs(run.t_s - run.true_s).max() < 0.02


@pytest.mark.parametrize("loss", [0.02, 0.05, 0.2])
@pytest.mark.parametrize("drift", [-0.01, 0.01])
def test_scattered_loss_is_judged_by_count_and_not_taken_for_drift(loss, drift):
    run = timed(120, loss=loss, drift=drift, stalls=busy_host(120)[::5])
    assert run.loss_pct[400:].mean() == pytest.approx(100 * loss, rel=0.25)
    assert np.median(abs(run.t_s - run.true_s)) < 2.5 * loss


def test_loss_too_heavy_to_spread_out_shows_as_gaps():
    run = timed(60, loss=0.5)
    assert (np.diff(run.t_s) > MAX_GAP_S).sum() > 5
    assert abs(run.t_s - run.true_s).max() < 3


@given(st.lists(st.sampled_from([0, 0.001, 0.03, 0.03, 0.03, 0.3, 4, None]), min_size=200, max_size=600))
def test_times_always_rise_whatever_arrives(waits_s):
    clock, now_s, times = ArrivalClock(100), 1000.0, []
    for wait_s in waits_s:
        if wait_s is None:
            clock.restart()
        else:
            now_s += wait_s
            times += clock.push(now_s, 3).tolist()
    assert (np.diff(times) > 0.005).all()
    assert 97 < clock.rate_hz < 103
