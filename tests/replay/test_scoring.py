from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from fogwatch.lab.analysis import analyse_with
from fogwatch.models.freeze import load_detector
from fogwatch.replay.scoring.agreement import icc, limits_of_agreement
from fogwatch.replay.scoring.figures import area_under_curve, auc, figures, pooled, ranked
from fogwatch.replay.scoring.intervals import intervals
from fogwatch.replay.scoring.tally import tally, tally_in_pieces
from fogwatch.replay.scoring.thresholds import alerts_under
from fogwatch.replay.scoring.timeline import LabelLog, Timeline, spans
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.decide.decider import Decider
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk

# Unlabelled from 100 to 110 s.
LABELS = Timeline(
    spans([(10, 20), (40, 44), (70, 76)]), spans([(0, 10), (20, 40), (44, 70), (76, 100), (110, 130)])
)
ALERTS = spans([(9, 15), (21.5, 23), (30, 32), (41.5, 45), (104, 106)])
ALWAYS = spans([(0, 130)])


def test_a_case_worked_by_hand():
    got = figures(tally(LABELS, ALERTS, spans([(6, 130)])))
    assert got["caught"] == pytest.approx(2 / 3)
    assert (got["already_on"], got["median_delay_s"]) == (0.5, 1.5)
    assert got["false_alerts_per_hour"] == pytest.approx(36)  # one, at 30 s, in 100 s
    assert got["sensitivity"] == pytest.approx(7.5 / 20)
    assert got["specificity"] == pytest.approx(1 - 5.5 / 100)
    assert got["gm"] == pytest.approx((0.375 * 0.945) ** 0.5)
    assert got["time_frozen_detected"] == pytest.approx(13 / 120)
    assert got["time_frozen_bias"] == pytest.approx(-7 / 120)
    assert got["f1_at_50"] == 0  # the best pair shares exactly half of its union
    assert got["monitored"] == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("alerts", "f1"),
    [
        ([(10, 20), (40, 44), (70, 76)], 1),
        ([(11, 22), (30, 32), (104, 106)], 2 / 5),  # the last is in unlabelled time
        ([(10, 14), (15, 19)], 0),  # two pieces of one episode
        ([(0, 130)], 0),  # stuck, yet it catches everything
        ([], 0),
    ],
)
def test_f1_at_50(alerts, f1):
    assert figures(tally(LABELS, spans(alerts), ALWAYS))["f1_at_50"] == pytest.approx(f1)


def test_unlabelled_time_is_no_part_of_a_union():
    labels = Timeline(spans([(10, 14)]), spans([(0, 10)]))
    assert figures(tally(labels, spans([(10, 60)]), ALWAYS))["f1_at_50"] == 1


def test_five_out_of_five_is_not_certainty():
    episodes = spans((t + 20, t + 25) for t in range(0, 300, 60))
    calm = np.concatenate([[0], episodes.ravel(), [300]]).reshape(-1, 2)
    got = intervals(tally_in_pieces(Timeline(episodes, calm), episodes, spans([(0, 300)]), 60))
    assert got["caught"] == pytest.approx((0.566, 1), abs=0.001)
    assert got["false_alerts_per_hour"] == pytest.approx((0, 3.689 / 275 * 3600), abs=0.01)
    assert all(high - low > 0.1 for low, high in got.values())


def test_chance():
    assert figures(tally(LABELS, ALWAYS, ALWAYS))["caught_by_chance"] == 1
    silent = figures(tally(LABELS, spans([]), ALWAYS))
    assert (silent["caught"], silent["caught_by_chance"], silent["median_delay_s"]) == (0, 0, None)
    half = spans((t, t + 20) for t in range(0, 4000, 40))
    brief = Timeline(spans((t, t + 0.1) for t in range(7, 4000, 97)), spans([(0, 7)]))
    assert figures(tally(brief, half, half))["caught_by_chance"] == pytest.approx(0.5, abs=0.05)


def test_pieces_add_up_and_bound_the_whole():
    alerts = spans([*ALERTS[:-1], (70, 75), (104, 112)])
    pieces = tally_in_pieces(LABELS, alerts, ALWAYS, 15)
    whole = figures(tally(LABELS, alerts, ALWAYS, chance=False))
    assert whole["f1_at_50"] == pytest.approx(2 / 9)
    assert figures(pooled(pieces)) == pytest.approx(whole)
    low, high = intervals(pieces)["specificity"]
    assert low < whole["specificity"] < high


@given(cut=st.integers(0, 8))
def test_labels_become_spans_however_they_arrive(cut):
    t_s, labels = (
        np.array([5.0, 5.1, 5.2, 5.3, 9.0, 9.1, 9.2, 9.3]),
        np.array([0, 0, 1, 1, 1, -1, 0, 0], np.int8),
    )
    log = LabelLog(10)
    for part in (slice(cut), slice(cut, None)):
        log.add(Block(Chunk(t_s[part], np.zeros((8, 1, 3))[part]), labels[part]))
    np.testing.assert_allclose(log.timeline().episodes, [(0.2, 0.4), (4.0, 4.1)])
    np.testing.assert_array_equal(log.timeline().at(t_s - 5), labels)


def test_icc_of_shrout_and_fleiss():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    got = icc(np.array(ratings, float))
    assert (got.value, *got.interval) == pytest.approx((0.29, 0.019, 0.761), abs=0.001)


def test_agreement_at_its_edges():
    assert icc(np.array([[0.1, 0.1], [0.5, 0.5], [0.2, 0.2]])) == (1, (1, 1))
    assert icc(np.zeros((4, 2))) is None
    assert icc(np.array([[0.1, 0.2], [0.3, 0.3]])) is None
    offset = icc(np.array([[0.0, 0.25], [0.25, 0.5], [0.5, 0.75]]))
    assert 0 <= offset.interval[0] < offset.value < offset.interval[1] < 1
    assert limits_of_agreement(np.array([1.0, 2.0, 3.0])) == pytest.approx((0.04, 3.96))


def traced(threshold):
    whole = simulate(duration_s=200, seed=3)
    block = whole.load()
    kept = block.chunk.t_s % 50 < 47  # some gaps fall inside freezes
    block = Block(Chunk(block.chunk.t_s[kept], block.chunk.acc_g[kept]), block.freeze[kept])
    detector = load_detector("freeze-index", whole.info, threshold=threshold)
    return analyse_with(Recording.of(whole.info, block), detector)


def test_auc_agrees_with_scikit_learn():
    got = traced(1.5)
    known = ~np.isnan(got.scores)
    labels = got.labels.at(got.score_t)
    assert area_under_curve(got.scores, labels) == pytest.approx(
        roc_auc_score(labels[known], got.scores[known])
    )


def test_long_recordings_are_thinned_and_keep_their_weight_in_the_auc():
    rng = np.random.default_rng(0)
    labels = [(rng.random(count) < 0.05).astype(np.int8) for count in (200_000, 300, 30_000)]
    scores = [
        (rng.normal(size=len(own)) + shift * own).round(1)
        for shift, own in zip((1, 3, -1), labels, strict=True)
    ]
    ranks = list(map(ranked, scores, labels))
    assert max(len(each.scores) for pair in ranks for each in pair) == 2000
    assert auc(ranks) == pytest.approx(
        roc_auc_score(np.concatenate(labels), np.concatenate(scores)), abs=1e-4
    )


@pytest.mark.parametrize("threshold", [0.2, 0.6, 4])
def test_another_threshold_on_stored_scores_gives_what_the_pipeline_would(threshold, monkeypatch):
    # The scores alone cannot tell when steps came, so the pipeline too takes them for granted here.
    monkeypatch.setattr(Decider, "_step", lambda _, episodes, t, score, facts: episodes.step(t, score))
    stored, rerun = traced(1.5), traced(threshold)
    assert len(rerun.alerts)
    alerts = alerts_under(replace(stored.rule, threshold=threshold), stored.score_t, stored.scores)
    np.testing.assert_allclose(alerts, rerun.alerts)
