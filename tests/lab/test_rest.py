"""The middle of a long rest is not scored window by window, and that changes no result."""

import numpy as np
import pytest

from fogwatch.lab.analysis import Plan, analyse, rest
from fogwatch.lab.trials import Trial
from fogwatch.models.freeze.inference import Network
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk

REST_S = 1500
WALK = [(Activity.WALKING, 20), (Activity.FREEZING, 8), (Activity.WALKING, 12)]


def night(spoil=lambda t_s, acc_g: None):
    """Two walks with a freeze in each, and a rest between them."""
    walk = simulate(WALK, rate_hz=25).load().chunk.acc_g
    lying = np.random.default_rng(0).normal([0.3, 0.1, 0.95], 0.004, (25 * REST_S, 1, 3))
    acc_g = np.concatenate([walk, lying, walk])
    t_s = np.arange(len(acc_g)) / 25
    spoil(t_s, acc_g)
    return Trial.in_memory(Recording.of(simulate(WALK, rate_hz=25).info, Block(Chunk(t_s, acc_g))))


def both_ways(trial, plan, monkeypatch):
    """The result with and without skipping, and the share of the networks' work that was left."""
    rows, run = [], Network.__call__
    monkeypatch.setattr(Network, "__call__", lambda it, **x: rows.append(len(x["features"])) or run(it, **x))
    skipped, work = analyse(trial, plan), sum(rows)
    monkeypatch.setattr(rest, "SETTLE_S", np.inf)
    return skipped, analyse(trial, plan), work / (sum(rows) - work)


def assert_alike(skipped, whole):
    assert skipped.tables == whole.tables
    assert len(whole.live.episodes) >= 2
    for kind, spans in whole.spans.items():
        np.testing.assert_array_equal(skipped.spans[kind], spans)


def test_a_long_rest_costs_less_and_changes_nothing(monkeypatch):
    skipped, whole, work = both_ways(night(), Plan(offline=True, with_scores=True), monkeypatch)
    assert work < 0.6
    assert_alike(skipped, whole)
    np.testing.assert_array_equal(skipped.score_t, whole.score_t)
    np.testing.assert_allclose(skipped.scores, whole.scores, atol=1e-3)


@pytest.mark.parametrize("value", [np.nan, 0.5], ids=["missing", "stuck"])
def test_a_fault_within_a_rest_is_not_monitored(monkeypatch, value):
    def spoil(t_s, acc_g):
        acc_g[(t_s > 800) & (t_s < 830)] = value

    skipped, whole, work = both_ways(night(spoil), Plan(offline=True), monkeypatch)
    assert work < 1
    assert_alike(skipped, whole)
    assert np.diff(skipped.found.unmonitored).max() > 28


def test_live_scores_that_are_asked_for_are_all_computed(monkeypatch):
    assert both_ways(night(), Plan(with_scores=True), monkeypatch)[2] == 1
