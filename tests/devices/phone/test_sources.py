"""The two sources, given their messages directly."""

import asyncio
import json
import time

import numpy as np
import pytest

from fogwatch.devices.phone import PhoneSource, SensorLoggerSource
from fogwatch.devices.phone.pairing import Refused
from fogwatch.devices.phone.pushed import SILENT_S
from fogwatch.rt.health import Alarm, Health
from fogwatch.rt.samples import STANDARD_GRAVITY_M_S2, Chunk, Placement, StreamInfo
from support.gateway import signal, until
from support.phone import push, report, streamed

WALK_G = signal(("walking", 4))[:, 0]
WALK_M_S2 = WALK_G * STANDARD_GRAVITY_M_S2
UP_M_S2 = np.tile([0, STANDARD_GRAVITY_M_S2, 0], (len(WALK_G), 1))
EPOCH_S = 1.7e9


def of(kind, items):
    return [item for item in items if isinstance(item, kind)]


def alarms(items, alarm):
    return [item for item in of(Health, items) if item.alarm is alarm]


def samples(items):
    return Chunk.join(of(Chunk, items))


async def send(source, message):
    body = json.dumps(message).encode()
    answer = await source.exchange(body) if isinstance(source, PhoneSource) else source.push(body)
    await asyncio.sleep(0)
    return answer


async def test_the_pages_samples_come_in_g_at_a_measured_rate_and_once_each():
    async with streamed(source := PhoneSource()) as items:
        whole = report(WALK_G[:160], EPOCH_S, placement="ankle")
        await send(source, whole | {"samples": whole["samples"][:150], "tapped": True})
        await send(source, whole | {"samples": whole["samples"][140:]})  # as after an answer that was lost
    assert of(StreamInfo, items) == [StreamInfo(name="phone", rate_hz=60, placements=(Placement.ANKLE,))]
    assert samples(items).acc_g[:, 0] == pytest.approx(WALK_G[:160])
    assert np.diff(samples(items).t_s) == pytest.approx(1 / 60, abs=1e-4)
    assert samples(items).t_s[-1] == pytest.approx(time.monotonic(), abs=30)


async def test_a_configured_placement_overrules_the_page():
    async with streamed(source := PhoneSource(placement=Placement.BACK, rate_hz=60)) as items:
        await send(source, report(WALK_G[:6], placement="ankle"))
    assert of(StreamInfo, items)[0].placements == (Placement.BACK,)
    assert source.introduction()["placement"] == "back"


@pytest.mark.parametrize(
    ("statuses", "cause"),
    [
        (["hidden"], "screen locked"),
        (["denied"], "refused motion"),
        (["no_motion"], "no motion readings"),
        (["stopped"], "stopped with its button"),
        (["closed", "hidden"], "closed the page"),
    ],
)
async def test_a_cause_that_the_page_gives_interrupts_at_once_and_samples_end_it(statuses, cause):
    async with streamed(source := PhoneSource(rate_hz=60)) as items:
        await send(source, report(WALK_G[:6], 100))
        for status in statuses:
            await send(source, report(status=status))
        assert of(Chunk, items)[-1].interrupted
        assert cause in alarms(items, Alarm.LOST)[-1].message
        await send(source, report(WALK_G[:6], 50))
    assert not alarms(items, Alarm.LOST)[-1].active
    assert len(samples(items)) == 12
    assert (np.diff(samples(items).t_s) > 0).all()


async def test_silence_is_due_to_be_told_within_two_seconds():
    async with streamed(source := PhoneSource(rate_hz=60)) as items:
        await send(source, report(WALK_G[:6]))
        await asyncio.sleep(SILENT_S)  # timers fire in order, however slow the machine
        await asyncio.sleep(0.01)
        assert "stopped sending" in alarms(items, Alarm.LOST)[-1].message
        assert of(Chunk, items)[-1].interrupted
    assert SILENT_S < 2


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"\xff[",
        b'{"phone": "one", "status": "asleep"}',
        b'{"phone": "one", "status": "sensing", "samples": [{"t_s": NaN, "acc_m_s2": [0, 0, 9]}]}',
        b'{"phone": "one", "status": "sensing", "samples": [{"t_s": 1e308, "acc_m_s2": [0, 0, 9]}]}',
        b'{"phone": "one", "status": "sensing", "samples": [{"t_s": 1, "acc_m_s2": [0, 9]}]}',
    ],
)
async def test_an_unreadable_report_is_refused_with_an_alarm(body):
    async with streamed(source := PhoneSource()) as items:
        with pytest.raises(Refused, match="cannot be read"):
            await source.exchange(body)
        await until(lambda: alarms(items, Alarm.MALFORMED))


async def test_a_phone_that_nobody_watches_is_told_so():
    with pytest.raises(Refused, match="not watching"):
        await send(PhoneSource(), report())


async def test_an_old_tab_interrupts_nothing_and_only_a_tap_takes_over_from_a_live_one():
    async with streamed(source := PhoneSource(rate_hz=60)) as items:
        await send(source, report(WALK_G[:6], 100, tab="old", tapped=True))
        await send(source, report(WALK_G[6:12], 100.1, tab="new", tapped=True))
        for status in ("hidden", "closed", "stopped"):
            await send(source, report(status=status, tab="old"))
        with pytest.raises(Refused, match="another tab"):
            await send(source, report(WALK_G[:6], 100.2, tab="old"))
    assert not alarms(items, Alarm.LOST)
    assert len(samples(items)) == 12


async def test_a_backlog_keeps_its_true_times_even_as_a_first_contact_and_when_it_is_sent_twice():
    async with streamed(source := PhoneSource(rate_hz=60)) as items:
        before_s = time.monotonic()
        for _ in range(2):
            await send(source, report(WALK_G, EPOCH_S, sent_s=EPOCH_S + 3600, more=True, status="stopped"))
        after_s = time.monotonic()
    t_s = samples(items).t_s
    assert before_s - 0.01 < t_s[0] + 3600 < after_s
    assert np.diff(t_s) == pytest.approx(np.full(len(WALK_G) - 1, 1 / 60), abs=1e-4)
    assert not samples(items).interrupted


async def test_a_page_that_takes_its_wearer_for_someone_else_is_refused():
    async with streamed(source := PhoneSource(rate_hz=60)) as items:
        with pytest.raises(Refused, match="has ended"):
            await send(source, report(WALK_G, stay="the last person's"))
    assert not items


async def test_a_low_battery_is_an_alarm():
    async with streamed(source := PhoneSource()) as items:
        await send(source, report(battery_pct=9))
    assert [(each.active, each.battery_pct) for each in alarms(items, Alarm.LOW_BATTERY)] == [(True, 9)]


@pytest.mark.parametrize(
    "sensors",
    [
        {"accelerometer": WALK_M_S2 - UP_M_S2, "gravity": UP_M_S2},
        {"accelerometer": WALK_M_S2 - UP_M_S2, "totalacceleration": WALK_M_S2},
    ],
    ids=["iOS", "Android"],
)
async def test_sensor_logger_gives_acceleration_with_gravity_and_rotation_in_degrees(sensors):
    sensors = sensors | {"gyroscope": np.full_like(WALK_G, np.pi), "magnetometer": UP_M_S2}
    async with streamed(source := SensorLoggerSource()) as items:
        for second in range(4):
            batch = {name: values[100 * second : 100 * (second + 1)] for name, values in sensors.items()}
            await send(source, push(EPOCH_S + second, **batch))
    (info,) = of(StreamInfo, items)
    assert (info.rate_hz, info.placements, info.gyro) == (100, (Placement.POCKET,), True)
    assert samples(items).acc_g[:, 0] == pytest.approx(WALK_G)
    assert samples(items).gyro_dps == pytest.approx(180)


async def test_a_push_after_a_lost_sample_is_not_held_back():
    async with streamed(source := SensorLoggerSource(rate_hz=100)) as items:
        await send(source, push(EPOCH_S, totalacceleration=WALK_M_S2[:98]))
        await send(source, push(EPOCH_S + 1, totalacceleration=WALK_M_S2[100:200]))
    assert len(samples(items)) == 198


async def test_sensor_logger_may_be_late_by_as_much_as_the_page_may_be_silent():
    async with streamed(source := SensorLoggerSource(rate_hz=100)) as items:
        await send(source, push(EPOCH_S, totalacceleration=WALK_M_S2[:100]))
        await asyncio.sleep(1.6)  # timers fire in order, however slow the machine
        assert not alarms(items, Alarm.LOST)
        await until(lambda: alarms(items, Alarm.LOST))


async def test_sensor_logger_without_gravity_says_what_to_switch_on():
    async with streamed(source := SensorLoggerSource(rate_hz=100)) as items:
        await send(source, push(EPOCH_S, accelerometer=WALK_M_S2 - UP_M_S2))
    assert "Switch on Accelerometer and Gravity" in alarms(items, Alarm.LOST)[-1].message
    assert not of(Chunk, items)


async def test_sensor_loggers_test_message_pairs_nobody_but_a_recording_does():
    async with streamed(source := SensorLoggerSource()):
        await send(source, {"deviceId": "two", "payload": [{"name": "test", "values": []}]})
        await send(source, push(EPOCH_S, totalacceleration=WALK_M_S2))
        with pytest.raises(Refused, match="Another phone"):
            await send(source, push(EPOCH_S, device="two", totalacceleration=WALK_M_S2))


@pytest.mark.parametrize("reading", [{"values": {"x": 0, "y": 0, "z": 9}}, {"time": 1, "values": {"x": 0}}])
async def test_an_incomplete_reading_is_refused(reading):
    async with streamed(source := SensorLoggerSource()):
        with pytest.raises(Refused, match=r"payload\.0"):
            await send(source, {"payload": [{"name": "gravity", **reading}]})
