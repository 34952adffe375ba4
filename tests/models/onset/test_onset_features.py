import numpy as np
import pytest
from scipy import stats

from fogwatch.models.onset.features import latency_features
from fogwatch.models.onset.statistics import correlations, fisher_ranking, t_tests
from fogwatch.models.study.table import FeatureTable
from fogwatch.rt.errors import InputError


def test_features_agree_with_scipy():
    values = np.random.default_rng(0).lognormal(-1, 0.4, 30)
    found, described = latency_features(values), stats.describe(values)
    found.pop("entropy")
    assert found == pytest.approx(
        {
            "mean_s": described.mean,
            "variance_s2": described.variance,
            "skewness": described.skewness,
            "kurtosis": described.kurtosis,
            "maximum_s": described.minmax[1],
            "median_s": stats.scoreatpercentile(values, 50),
            "lower_quartile_s": stats.scoreatpercentile(values, 25),
            "upper_quartile_s": stats.scoreatpercentile(values, 75),
        }
    )


@pytest.mark.parametrize("count", [5, 12, 30])
def test_the_entropy_is_scipys_vasicek_without_its_bias(count):
    samples = np.random.default_rng(count).uniform(0.2, 0.7, (200, count))
    ours = np.array([latency_features(sample)["entropy"] for sample in samples])
    plain = stats.differential_entropy(samples, axis=1, method="vasicek")
    assert np.ptp(ours - plain) < 1e-9
    assert ours.mean() == pytest.approx(np.log(0.5), abs=3 * stats.sem(ours))
    assert plain.mean() < np.log(0.5) - 0.2


def test_equal_latencies_and_too_few():
    found = latency_features([0.3] * 6)
    assert [name for name, value in found.items() if np.isnan(value)] == ["skewness", "kurtosis", "entropy"]
    with pytest.raises(InputError, match="too few trials"):
        latency_features([0.3, 0.4])


def test_statistics_agree_with_scipy_and_pass_over_what_is_missing():
    rng = np.random.default_rng(1)
    apart, scores = rng.normal(np.repeat([0, 3], 6)), np.r_[np.nan, rng.normal(size=11)]
    rows = [(f"p{i}", "ab"[i // 6], "", {"same": 1.0, "apart": apart[i], "none": np.nan}) for i in range(12)]
    table = FeatureTable.of(rows, "ab")
    same, test, none = t_tests(table)
    assert (
        test["p"]
        == test["p_fdr"]
        == pytest.approx(stats.ttest_ind(apart[:6], apart[6:], equal_var=False).pvalue)
    )
    assert np.isnan([same["p"], none["p_fdr"]]).all()
    (correlation,) = correlations(table, scores)
    assert correlation["pearson_r"] == pytest.approx(np.corrcoef(apart[1:], scores[1:])[0, 1])
    assert fisher_ranking(table)[0]["feature"] == "apart"
