import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from fogwatch.lab.totals.cue_trial import CueTrial
from fogwatch.replay.store.history import Episode
from fogwatch.rt.events import EndReason


def drawn(lengths_s, *, withheld, share=0.5, reason=EndReason.RECOVERED):
    fields = {"onset_t": 0, "path": "", "reason": reason, "withheld": withheld, "withheld_share": share}
    return [Episode(start_t=0, end_t=float(length_s), **fields) for length_s in lengths_s]


def test_the_interval_ends_where_the_rank_sum_test_changes_its_verdict():
    cued_s, withheld_s = np.random.default_rng(0).lognormal([[1.2], [1.8]], 0.8, (2, 40))
    _, *ends_s = CueTrial.of(drawn(cued_s, withheld=False) + drawn(withheld_s, withheld=True)).shift_s
    for end_s in ends_s:
        assert mannwhitneyu(cued_s - end_s, withheld_s).pvalue == pytest.approx(0.05, abs=0.003)


def test_a_bad_week_with_another_share_is_no_effect():
    mild = drawn([2, 3] * 20, withheld=False, share=0.2) + drawn([2, 3] * 5, withheld=True, share=0.2)
    bad = drawn([20, 30] * 5, withheld=False, share=0.8) + drawn([20, 30] * 20, withheld=True, share=0.8)
    assert CueTrial.of(mild + bad).shift_s[0] == 0


def test_episodes_of_unknown_length_or_outside_the_trial_are_left_out():
    lost = drawn([9], withheld=True, reason=EndReason.SIGNAL_LOST)
    trial = CueTrial.of(drawn([1, 2], withheld=False) + lost + drawn([5], withheld=None))
    assert (trial.cued_s, trial.withheld_s, trial.left_out, trial.shift_s) == ([1, 2], [], 1, None)
    assert CueTrial.of(drawn([5], withheld=None)) is None
