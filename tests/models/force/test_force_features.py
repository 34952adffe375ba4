import math

import numpy as np
import pytest

from fogwatch.models.force import (
    Kalman,
    Reference,
    gait_features,
    local_binary_patterns,
    rereference,
    texture_features,
    timing_features,
)
from fogwatch.models.force.texture import histogram_statistics
from support.cohorts import walk


def test_timing_of_a_walk_made_to_measure():
    assert timing_features(walk(duration_s=44), bmi=22, speed_m_s=1.1) == pytest.approx(
        {
            "sensor_4_dominance": 0.25,
            "stride_duration_s": 1.2,
            "stride_distance_m": 1.32,
            "stance_duration_s": 0.8,
        }
    )


def test_timing_ignores_the_start_spikes_and_pauses():
    force_n = np.concatenate(
        [walk(2.0, 1.5, duration_s=20), walk(duration_s=12), np.zeros((500, 18)), walk()]
    )
    force_n[2100::120, :3] += 500
    found = timing_features(force_n)
    assert (found["stride_duration_s"], found["stance_duration_s"]) == pytest.approx((1.2, 0.8))
    assert math.isnan(found["stride_distance_m"])


@pytest.mark.parametrize("force_n", [np.zeros((3000, 18)), np.full((3000, 18), 400.0), walk(duration_s=4)])
def test_what_is_no_walk_has_no_strides(force_n):
    assert math.isnan(timing_features(force_n)["stride_duration_s"])
    assert all(map(math.isnan, gait_features(force_n).values()))


@pytest.mark.parametrize("force_n", [np.zeros((3000, 19)), np.zeros(18), np.full((3000, 18), np.nan)])
def test_other_arrays_are_refused(force_n):
    with pytest.raises(ValueError, match="a walk"):
        texture_features(force_n)


def test_gait_of_a_walk_made_to_measure():
    weight_n = 2 * (600 * 0.8 + 300 * 0.2) / 1.2
    expected = {
        "stride_s": 1.2,
        "swing_share": 0.4 / 1.2,
        "double_support_share": 0.4 / 1.2,
        "first_peak": 600 / weight_n,
        "valley": 900 / weight_n,
        "second_peak": 600 / weight_n,
        "loading_per_s": 600 / 0.02 / weight_n,
        "unloading_per_s": 600 / 0.02 / weight_n,
        "heel_peak": 200 / weight_n,
        "toe_peak": 200 / weight_n,
        "midfoot_share": 13 * 300 / (13 * 300 + 51 * 600),
        "landing_place": -2 / 3,
        "leaving_place": 2 / 3,
    }
    steady = {name + suffix: 0 for name in expected for suffix in ("_variability", "_asymmetry")}
    assert gait_features(walk()) == pytest.approx(expected | steady)
    assert gait_features(3 * walk()) == pytest.approx(expected | steady)


def test_gait_asymmetry_and_variability():
    assert gait_features(walk(right_stance_s=0.68))["swing_share_asymmetry"] == pytest.approx(0.1)
    uneven = np.concatenate([walk(1.2), walk(1.3, duration_s=39)])
    assert gait_features(uneven)["stride_s_variability"] == pytest.approx(0.1)


def test_patterns_worked_by_hand():
    signal = np.array([1.0, 9, 5, 7, 5, 2, 6, 8, 0, 3])
    assert local_binary_patterns(signal).tolist() == [1 + 4 + 16 + 128, 64]


def test_histogram_statistics_worked_by_hand():
    found = {name: value[0] for name, value in histogram_statistics(np.array([[0.0, 2, 2, 8]])).items()}
    energy = math.sqrt(72 / 4)
    assert found == pytest.approx(
        {
            "mean": 3,
            "std": 3,
            "energy": energy,
            "entropy": -sum(x / energy * math.log(x / energy) for x in (2, 2, 8)),
            "correlation": (2 * 2 + 3 * 2 + 4 * 8 - 3) / 3,
            "differences": (2 + 0 + 6) / 4,
            "kurtosis": 3 / 2 * (5 * (177 / 81 - 3) + 6),
            "skewness": math.sqrt(12) / 2 * 24 / 27,
            "median": 2,
            "minimum": 0,
            "maximum": 8,
            "variation": 1,
        }
    )


def test_each_channel_has_its_own_twelve_features():
    force_n = walk(noise_n=5)
    force_n[:, 10] = np.arange(len(force_n))
    found = texture_features(force_n)
    assert len(found) == 216
    assert found["right_3_maximum"] == len(force_n) - 8 > 2 * found["right_2_maximum"]


def test_mean_and_median_references():
    force_n = np.tile([0.0] * 10 + [9.0] * 8, (100, 1)) + 1
    assert rereference([force_n], Reference.CAR)[0][0].tolist() == [-4] * 10 + [5] * 8
    assert rereference([force_n], Reference.MCAR)[0][0].tolist() == [0] * 10 + [9] * 8


def test_wcar_follows_the_textbook_filter_whatever_else_is_in_the_batch():
    force_n, kalman = walk(duration_s=3, noise_n=5), Kalman(alpha=0.95, v=0.01, q=0.5)
    before = force_n.copy()
    expected, weight, variance = [], 1.0, 1.0
    for z, n in zip(force_n[:, 3], force_n.mean(axis=1), strict=True):
        weight, variance = 0.95 * weight, 0.95**2 * variance + 0.01
        gain = variance * n / (n * variance * n + 0.5 * force_n[:, 3].var())
        weight, variance = weight + gain * (z - n * weight), (1 - gain * n) * variance
        expected.append(z - weight * n)
    for batch in ([force_n], [walk(duration_s=5), force_n]):
        assert rereference(batch, Reference.WCAR, kalman)[-1][:, 3] == pytest.approx(expected)
    assert (force_n == before).all()


def test_wcar_removes_a_common_signal_of_unequal_strength():
    force_n = np.random.default_rng(0).normal(size=(2000, 1)) * np.arange(1, 19)
    car, wcar = (rereference([force_n], kind, Kalman(alpha=1))[0] for kind in (Reference.CAR, Reference.WCAR))
    assert wcar[500:].std() < 0.01 * car[500:].std()
