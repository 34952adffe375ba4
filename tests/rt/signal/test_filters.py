import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from fogwatch.rt.filters import FilterKind, make_filter
from fogwatch.rt.signal.iir import IirFilter, low_pass
from fogwatch.rt.signal.resample import Resampler
from fogwatch.rt.signal.ring import RingBuffer

NOISE = np.random.default_rng(0).normal(1.0, 0.01, (200, 3))


def test_iir_agrees_with_scipy():
    b, a = signal.butter(4, 9, fs=25)
    expected = signal.lfilter(b, a, NOISE - NOISE[0], axis=0) + NOISE[0]
    np.testing.assert_allclose(make_filter(FilterKind.IIR, 25)(NOISE), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("order", "cutoff_hz", "rate_hz"), [(1, 0.15, 128), (3, 2, 50), (6, 10, 25), (6, 10, 1000)]
)
def test_any_low_pass_agrees_with_scipy(order, cutoff_hz, rate_hz):
    sections = signal.butter(order, cutoff_hz, fs=rate_hz, output="sos")
    expected, _ = signal.sosfilt(
        sections, NOISE, axis=0, zi=signal.sosfilt_zi(sections)[:, :, None] * NOISE[0]
    )
    np.testing.assert_allclose(IirFilter(low_pass(order, cutoff_hz, rate_hz))(NOISE), expected, rtol=1e-9)
    np.testing.assert_allclose(IirFilter(sections)(NOISE), expected, rtol=1e-9)


@pytest.mark.parametrize(("order", "cutoff_hz", "rate_hz"), [(1, 0.02, 128), (4, 9, 25), (6, 10, 1000)])
def test_long_stretches_agree_with_scipy(order, cutoff_hz, rate_hz):
    samples = np.random.default_rng(1).normal(1.0, 0.1, (9000, 3))
    sections = signal.butter(order, cutoff_hz, fs=rate_hz, output="sos")
    expected, _ = signal.sosfilt(
        sections, samples, axis=0, zi=signal.sosfilt_zi(sections)[:, :, None] * samples[0]
    )
    low = IirFilter(sections)
    got = np.concatenate([low(part) for part in np.split(samples, [512, 520, 6000])])
    np.testing.assert_allclose(got, expected, rtol=1e-9)


@pytest.mark.parametrize("scale", [0.2, 20])
def test_wavelet_agrees_with_pywavelets(scale):
    samples = NOISE * scale
    got = make_filter(FilterKind.WAVELET, 25)(samples)
    for newest in (31, 77, 199):
        coarse, *details = pywt.wavedec(samples[newest - 31 : newest + 1, 1], "db2", level=3)
        threshold = min(np.median(np.abs(details[-1])) / 0.6745, 0.005) * np.sqrt(2 * np.log(32))
        expected = pywt.waverec([coarse, *(pywt.threshold(d, threshold, "soft") for d in details)], "db2")
        assert got[newest, 1] == pytest.approx(expected[-3])


def test_wavelet_removes_sensor_noise():
    noise = (NOISE - 1) * 0.4
    assert make_filter(FilterKind.WAVELET, 25)(noise)[40:].std() < 0.6 * noise.std()


@pytest.mark.parametrize("kind", FilterKind)
def test_no_start_up_transient(kind):
    np.testing.assert_allclose(make_filter(kind, 25)(np.full((50, 3), 0.98)), 0.98, atol=1e-9)


@pytest.mark.parametrize("kind", FilterKind)
@given(cuts=st.lists(st.integers(0, 200), max_size=8))
def test_pieces_give_the_same_samples(kind, cuts):
    in_pieces = make_filter(kind, 25)
    got = np.concatenate([in_pieces(piece) for piece in np.split(NOISE, sorted(cuts))])
    np.testing.assert_allclose(got, make_filter(kind, 25)(NOISE), rtol=1e-13)


def response(stage, hz, rate_hz):
    """Gain and delay in ms of a steady sine, at the 25 Hz output."""
    t_s = np.arange(round(20 * rate_hz)) / rate_hz
    out = stage(t_s, np.sin(2 * np.pi * hz * t_s)[:, None])[100:400, 0]
    phasor = 2j * np.mean(out * np.exp(-2j * np.pi * hz * np.arange(100, 400) / 25))
    return np.sqrt(2) * out.std(), -1000 * np.angle(phasor) / (2 * np.pi * hz)


@pytest.mark.parametrize(("kind", "delay_ms"), [(FilterKind.IIR, 25), (FilterKind.WAVELET, 80)])
def test_documented_delay(kind, delay_ms):
    assert response(lambda _, x: make_filter(kind, 25)(x), 2, 25)[1] == pytest.approx(delay_ms, abs=2)


@pytest.mark.parametrize("rate_hz", [25, 30, 50, 64, 99.3, 128, 500, 1000])
def test_resampling_keeps_gait_and_stops_aliases(rate_hz):
    def resampled(hz):
        return response(lambda t, x: Resampler(rate_hz, 25)(t, x)[0], hz, rate_hz)

    gain, delay_ms = resampled(2)
    assert gain == pytest.approx(1, abs=0.02)
    assert 20 < delay_ms < 65
    if rate_hz > 40:
        assert resampled(19)[0] < 0.03  # it would pass for trembling at 6 Hz


def test_resampling_absorbs_jitter():
    t_s = np.arange(1000) / 100
    jittered_s = t_s + np.random.default_rng(0).uniform(0, 0.008, 1000) * (t_s > 0)
    even, uneven = (Resampler(100, 25)(t, np.sin(10 * t)[:, None])[0] for t in (t_s, jittered_s))
    np.testing.assert_allclose(uneven[:240], even[:240], atol=0.01)


@given(sizes=st.lists(st.integers(0, 30), min_size=1, max_size=12))
def test_ring_keeps_the_newest_rows(sizes):
    ring, rows = RingBuffer(16, 1), np.arange(sum(sizes), dtype=float)[:, None]
    for piece in np.split(rows, np.cumsum(sizes)):
        ring.write(piece)
    expected = np.concatenate([np.full(10, np.nan), rows[:, 0]])[-10:]
    np.testing.assert_array_equal(ring.newest(10)[:, 0], expected)
