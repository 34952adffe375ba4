import math

import numpy as np
import pytest
from scipy import signal, stats

from fogwatch.models.tremor.features import hand_features, tremor_features
from fogwatch.models.tremor.measures import approximate_entropy, linear_prediction, measures
from fogwatch.rt.samples import Chunk
from support.cohorts import hand

T_S = np.arange(100) / 100


def of(window):
    return {name: values[0] for name, values in measures(window[None]).items()}


def test_two_sines_worked_by_hand():
    found = of(2 * np.cos(2 * np.pi * 5 * T_S) + np.cos(2 * np.pi * 10 * T_S))
    expected = {
        "std": math.sqrt(2.5),
        "rms": math.sqrt(2.5),
        "third_moment": 3 / 4 * 2**2,
        "peak_power": 2,
        "peak_frequency_hz": 5,
        "mean_frequency_hz": 6,  # the area is 1 at 5 Hz and 2 at 6 Hz, of 2.5
        "power_ratio": (2 / 6) / (0.5 / 7),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert len(found) == 17


def test_shapes_agree_with_scipy():
    window = np.random.default_rng(0).gamma(2, size=100)
    power = np.abs(signal.zoom_fft(window, [0, 50], 51, fs=100, endpoint=True)) ** 2
    expected = {
        "range": max(window) - min(window),
        "rms": math.hypot(*window) / 10,
        "skewness": stats.skew(window),
        "kurtosis": stats.kurtosis(window),
        "third_moment": stats.moment(window, 3),
        "power_skewness": stats.skew(power),
        "power_kurtosis": stats.kurtosis(power),
    }
    assert {name: of(window)[name] for name in expected} == pytest.approx(expected)


def test_detail_variance_is_of_the_db3_high_pass():
    taps = [-0.33267055295, 0.80689150931, -0.45987750212, -0.13501102001, 0.08544127388, 0.03522629189]
    window = np.random.default_rng(0).normal(size=100)
    details = np.convolve(np.pad(window, 5, "symmetric"), taps, "valid")[1::2]
    assert of(window)["detail_variance"] == pytest.approx(details.var())


def test_linear_prediction_recovers_a_known_process():
    window = signal.lfilter([1], [1, -1.2, 0.7, -0.2], np.random.default_rng(0).normal(size=50_000))
    assert linear_prediction(window[None], 3)[0] == pytest.approx([-1.2, 0.7, -0.2], abs=0.02)
    assert linear_prediction(np.array([[1.0, 2, 3]]), 1)[0, 0] == pytest.approx(-2 * 8 / 18)
    assert [of(window[:100])[f"prediction_{i}"] for i in (1, 2, 3)] == list(
        linear_prediction(window[None, :100], 3)[0]
    )


def test_approximate_entropy_agrees_with_its_definition():
    def phi(x, m):
        patterns = np.lib.stride_tricks.sliding_window_view(x, m)
        return np.mean([np.log(np.mean(np.abs(patterns - p).max(axis=1) <= 0.2 * x.std())) for p in patterns])

    windows = np.random.default_rng(0).normal(size=(30, 100)).cumsum(axis=1)
    expected = [abs(phi(x, 2) - phi(x, 3)) for x in windows]
    assert approximate_entropy(windows) == pytest.approx(expected)
    assert approximate_entropy(np.zeros((1, 100))) == [0]


@pytest.mark.parametrize("rate_hz", [62.5, 100, 400])
def test_two_hands_give_272_features_at_any_rate(rate_hz):
    found = tremor_features(hand(5, 0.1, rate_hz=rate_hz), hand(7, 0.2, duration_s=7.5, rate_hz=rate_hz))
    assert len(found) == 272
    assert found["dominant_acc_x_rms"] == pytest.approx([0.1] * 7, rel=0.05)
    assert found["other_gyro_y_peak_frequency_hz"].tolist() == [7] * 7
    assert found["other_gyro_magnitude_peak_frequency_hz"].tolist() == [14] * 7
    assert found["dominant_acc_z_rms"].max() < 0.002  # gravity is gone


def test_no_window_crosses_a_gap_or_a_run_of_nan():
    whole = hand(duration_s=12)
    gapped = Chunk.join([whole.slice(0, 700), whole.slice(750, 1200)])
    whole.acc_g[700:750] = np.nan
    for chunk in (gapped, whole):
        assert [len(hand_features(chunk, s).get("acc_x_rms", ())) for s in (1, 5, 10)] == [11, 1, 0]


def test_a_stretch_that_nearly_fills_a_window_counts():
    assert len(hand_features(hand(duration_s=9.76), 10)["acc_x_rms"]) == 1
    assert tremor_features(hand(duration_s=9.4), hand(), 10) == {}
