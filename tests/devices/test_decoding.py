import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogwatch.app.bench.wearer import busy_signal
from fogwatch.devices.alarms import SensorAlarms
from fogwatch.devices.decoding import Decoder
from fogwatch.devices.ordering import SampleBatch
from fogwatch.rt.errors import InputError
from fogwatch.rt.samples import StreamInfo
from support.outlets import Items


def decoder_at(rate_hz, **options):
    return Decoder(StreamInfo(name="imu", rate_hz=rate_hz), SensorAlarms("imu", "imu"), **options)


def decoded(stamps_s, stated_hz):
    decoder, items = decoder_at(stated_hz, lsl=True), Items()
    for stamps in np.array_split(stamps_s, len(stamps_s) // 5):
        items += decoder.push(SampleBatch(stamps, np.ones((len(stamps), 1, 3)), stamps[-1] + 0.01))
    return items


def delivered(batches, rate_hz=100, stamp=lambda n: n / 100):
    """Each batch is a sequence of sample numbers, which are also the samples' values."""
    decoder, items, newest = decoder_at(rate_hz), Items(), 0
    for numbers in map(np.array, batches):
        newest = max(newest, *numbers)
        values = np.tile(numbers[:, None, None], 3).astype(float)
        items += decoder.push(SampleBatch(stamp(numbers), values, 9000 + newest / 100))
    return items


def in_batches(count, size):
    return [range(start, start + size) for start in range(0, count, size)]


def assert_whole(items, count):
    assert items.samples.acc_g[:, 0, 0].tolist() == list(range(count))
    assert np.diff(items.samples.t_s) == pytest.approx(0.01)
    assert not items.alarms("clock") + items.alarms("packet_loss")


@pytest.mark.parametrize("size", [1, 10, 50])
@pytest.mark.parametrize("rate_hz", [100, 0])
def test_batches_that_are_repeated_or_overtaken_give_each_sample_once_and_in_order(size, rate_hz):
    batches = in_batches(1500, size)
    for at in range(2, len(batches) - 4, 5):
        batches[at], batches[at + 1] = batches[at + 1], batches[at]
    for at in range(len(batches) - 1, 2, -3):
        batches.insert(at, batches[at - 1 - at % 2])
    items = delivered(batches, rate_hz)
    assert_whole(items, 1500)
    assert [info.rate_hz for info in items.infos] == [100]


def test_batches_that_overlap_or_are_muddled_inside_are_put_right():
    assert_whole(delivered([range(10), range(5, 20), [21, 20, 22, 22, 23], range(24, 30)]), 30)


def test_a_batch_that_comes_too_late_is_a_hole_and_the_next_such_one_is_waited_for():
    order = [0, 2, 3, 1, 4, 6, 7, 5, 8]
    items = delivered([in_batches(90, 10)[at] for at in order])
    numbers = items.samples.acc_g[:, 0, 0]
    assert numbers.tolist() == [*range(10), *range(20, 90)]
    assert items.samples.t_s - items.samples.t_s[0] == pytest.approx(numbers / 100)


def test_a_long_batch_is_not_held_after_a_hole():
    assert delivered([range(100), range(200, 300)]).count == 200


def test_a_clock_that_wraps_loses_no_sample():
    assert_whole(delivered(in_batches(2000, 20), stamp=lambda n: (60_000 + 10 * n) % 2**16 / 1000), 2000)


def test_rotation_may_come_and_go():
    decoder, items = decoder_at(100), Items()
    for at, width in enumerate([3, 6, 3]):
        items += decoder.push(SampleBatch(np.array([at / 100]), np.ones((1, 1, width)), 50 + at / 100))
    assert [info.gyro for info in items.infos] == [False, True]
    without, with_it, lost = (chunk.gyro_dps for chunk in items.chunks)
    assert (without, with_it.tolist(), np.isnan(lost).all()) == (None, [[[1, 1, 1]]], True)


@given(
    st.lists(st.lists(st.integers(0, 40) | st.integers(-(10**6), 10**6), min_size=1, max_size=8), min_size=1)
)
def test_whatever_comes_times_rise(batches):
    assert (np.diff(delivered(batches).samples.t_s) > 0).all()


def test_a_stream_that_states_no_rate_is_measured_and_loses_nothing():
    items = decoded(70 + np.arange(500) / 52, 0)
    assert ([info.rate_hz for info in items.infos], items.count) == ([52], 500)


def test_gaps_do_not_lower_the_measured_rate_and_stay_gaps():
    stamps_s = 70 + np.flatnonzero(np.arange(600) % 60 >= 24) / 60
    items = decoded(stamps_s, 0)
    assert [info.rate_hz for info in items.infos] == [60]
    assert (items.samples.t_s == stamps_s).all()


@pytest.mark.parametrize(("true_hz", "stated_hz"), [(10, 10), (10, 0), (5000, 5000)])
def test_an_unusable_rate_is_refused(true_hz, stated_hz):
    with pytest.raises(InputError, match=f"its rate is {true_hz} Hz"):
        decoded(70 + np.arange(500) / true_hz, stated_hz)


def test_lost_samples_raise_one_alarm_which_ends_when_they_return():
    index = np.arange(4000)
    stamps_s = 70 + index[(index % 10 > 2) | (index > 2000)] / 100
    items = decoded(stamps_s, 100)
    assert [alarm.active for alarm in items.alarms("packet_loss")] == [True, False]
    assert max(reading.loss_pct for reading in items.alarms(None)) == pytest.approx(30, abs=1)
    assert (items.samples.t_s == stamps_s).all()


def test_an_outage_is_not_counted_as_loss():
    items = decoded(70 + np.r_[0:1200, 2000:3500] / 100, 100)
    assert {reading.loss_pct for reading in items.alarms(None)} == {0}


def test_more_samples_than_stated_is_an_alarm_and_time_is_not_stretched():
    stamps_s = 70 + np.arange(6000) / 200
    items = decoded(stamps_s, 50)
    (alarm,) = items.alarms("clock")
    assert "more than its 50 samples a second" in alarm.message
    assert abs(items.samples.t_s[-1] - stamps_s[-1]) < 1.6


@pytest.mark.parametrize(
    ("acc_share", "gyro_shares", "expected"),
    [
        (1, [1, 1], []),
        (1, [np.radians(1)] * 2, [True]),
        (1, [np.radians(1), 1], [True, False]),
        (1, [1, np.radians(1)], []),  # a vehicle, after a walk has settled the unit
        (0.05, [0.01, 0.01], []),
        (1, [0, np.nan], []),  # these have alarms of their own
    ],
)
def test_radians_that_are_read_as_degrees_raise_an_alarm(acc_share, gyro_shares, expected):
    acc_g, gyro_dps = busy_signal()
    values = np.concatenate([np.dstack([acc_share * acc_g, share * gyro_dps]) for share in gyro_shares])
    decoder, items = decoder_at(100), Items()
    for rows in np.arange(len(values)).reshape(-1, 10):
        items += decoder.push(SampleBatch(rows / 100, values[rows], 9000 + rows[-1] / 100))
    assert [alarm.active for alarm in items.alarms("gyro_unit")] == expected


def sent(batches, rate_hz=100):
    """Each batch is its stamps, its acceleration, and when it arrives."""
    decoder, items = decoder_at(rate_hz), Items()
    for stamps_s, acc_g, at_s in sorted(batches, key=lambda batch: batch[2]):
        items += decoder.push(SampleBatch(stamps_s, acc_g, 9000 + at_s))
    return items


def sender(acc_g, size, clock_s=0.0, phase_s=0.0):
    rows = np.arange(len(acc_g) // size * size).reshape(-1, size)
    return [(each / 100 + phase_s + clock_s, acc_g[each], each[-1] / 100 + phase_s) for each in rows]


def lying(count):
    return np.random.default_rng(0).normal([1, 0, 0], 0.005, (count, 1, 3))


@pytest.mark.parametrize(("size", "rate_hz"), [(1, 100), (10, 100), (10, 0), (50, 0)])
@pytest.mark.parametrize(("clock_s", "phase_s"), [(0, 0), (0, 0.004), (0, 0.053), (3, 0.02), (5e4, 0.02)])
def test_two_senders_are_an_alarm_and_give_no_samples_until_one_is_left(rate_hz, size, clock_s, phase_s):
    worn_g = busy_signal()[0][:1800]
    items = sent(sender(worn_g, size) + sender(lying(500), size, clock_s, phase_s), rate_hz)
    begun, ended = items.alarms("two_senders")
    assert (begun.active, ended.active) == (True, False)
    before, during = items[: items.index(begun)], items[items.index(begun) : items.index(ended)]
    assert Items(during).count == 0
    assert Items(before).count < 2 * 340, "a window of mixed samples could be scored"
    np.testing.assert_array_equal(items.samples.acc_g[-600:], worn_g[-600:])
    assert items.infos[-1].rate_hz == 100


@pytest.mark.parametrize("size", [1, 18])
def test_one_sender_with_bad_stamps_is_not_taken_for_two(size):
    rng, batches = np.random.default_rng(0), sender(busy_signal()[0], size)
    jittered = [(stamps_s + rng.uniform(0, 0.17), *rest) for stamps_s, *rest in batches]
    wrapping = [(stamps_s % 3.6, *rest) for stamps_s, *rest in batches]
    for each in (jittered, wrapping, batches * 2):
        assert not sent(each).alarms("two_senders")


@pytest.mark.parametrize("length", [2, 10, 64])
def test_a_buffer_that_is_sent_again_and_again_is_a_flat_sensor(length):
    acc_g = busy_signal()[0]
    acc_g[500:1500] = np.resize(acc_g[500 - length : 500], (1000, 1, 3))
    items = sent(sender(acc_g, 10))
    assert [alarm.active for alarm in items.alarms("flat")] == [True, False]
    assert any(chunk.interrupted for chunk in items.chunks)
    assert 750 <= len(acc_g) - items.count <= 850


def test_a_test_tone_is_no_stale_buffer():
    tone_g = np.tile(np.sin(2 * np.pi * np.arange(20) / 20), 50)[:, None, None] * [0, 0, 0.3] + [0, 0, 1]
    assert sent(sender(tone_g, 20)).count == 1000


def test_a_backlog_in_one_message_ends_when_it_arrives():
    items = sent(sender(busy_signal()[0], 2400))
    assert items.samples.t_s[-1] == pytest.approx(9023.99)
