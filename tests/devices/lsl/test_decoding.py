import math

import numpy as np
import pytest

from fogwatch.devices.lsl.channels import Stated, layout_of
from fogwatch.devices.lsl.decoding import Alarms, Decoder
from fogwatch.devices.lsl.finding import Channel, Stream
from fogwatch.devices.lsl.inlet import Batch
from fogwatch.rt.errors import InputError
from support.outlets import Items

LAYOUT = layout_of(Stream(name="imu", channels=[Channel(unit="g")] * 3), Stated())


def decoded(stamps_s, stated_hz, to_monotonic_s=0.0):
    decoder, items = Decoder("imu", LAYOUT, stated_hz, Alarms("imu"), -math.inf), Items()
    for stamps in np.array_split(stamps_s, len(stamps_s) // 5):
        decoder.hold(Batch(np.ones((len(stamps), 3)), stamps, stamps[-1] + to_monotonic_s + 0.01))
        items += decoder.release(to_monotonic_s)
    return items


def test_another_machine_s_clock_is_moved_onto_ours_without_an_alarm():
    stamps_s = 70 + np.arange(500) / 100
    items = decoded(stamps_s, 100, to_monotonic_s=9000.0)
    assert items.samples.t_s == pytest.approx(stamps_s + 9000, abs=1e-9)
    assert not items.alarms("clock")


def test_a_stream_that_states_no_rate_is_measured_and_loses_nothing():
    items = decoded(70 + np.arange(500) / 52, 0)
    assert ([info.rate_hz for info in items.infos], items.count) == ([52], 500)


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
