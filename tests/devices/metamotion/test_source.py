"""The driver, through unmodified bleak and a private D-Bus, against emulated boards."""

import asyncio
import gc
import itertools
import logging
import subprocess
import sys
import time
from contextlib import aclosing, asynccontextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from fogwatch.devices.metamotion import Board, MetaMotionSource, blink, finding, link, radio, scan, source
from fogwatch.rt.errors import InputError
from fogwatch.rt.health import Alarm, Health
from fogwatch.rt.protocols import Haptic
from fogwatch.rt.samples import MAX_GAP_S, Chunk, Placement, StreamInfo
from support.bluez import BlueZ
from support.metawear import GYRO, EmulatedBoard, counting

A, B, C = (f"C0:00:00:00:00:0{n}" for n in (1, 2, 3))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(radio, "ROUND_S", 0.2)
    monkeypatch.setattr(source, "FIRST_RETRY_S", 0.02)


class Heard(list):
    """What a source has yielded."""

    task = None

    @property
    def stretches(self):
        """The samples from each connection."""
        chunks = (item for item in self if isinstance(item, Chunk))
        groups = itertools.groupby(chunks, lambda chunk: chunk.interrupted)
        return [Chunk.join(list(group)) for interrupted, group in groups if not interrupted]

    @property
    def samples(self):
        return sum(len(item) for item in self if isinstance(item, Chunk))

    def alarms(self, alarm):
        return [item for item in self if isinstance(item, Health) and item.alarm is alarm]

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                if self.task.done():
                    self.task.result()
                await asyncio.sleep(0.02)

    async def more(self, samples=1):
        wanted = self.samples + samples
        await self.until(lambda: self.samples >= wanted)


@asynccontextmanager
async def listening(sensor):
    async def collect():
        async with aclosing(sensor.stream()) as items:
            async for item in items:
                heard.append(item)

    heard = Heard()
    heard.task = asyncio.create_task(collect())
    try:
        yield heard
    finally:
        heard.task.cancel()
        with suppress(asyncio.CancelledError):
            await heard.task


async def refusal(sensor):
    with pytest.raises(InputError) as raised:
        async with listening(sensor) as heard:
            await heard.more()
    return str(raised.value)


def assert_whole(chunk):
    """Of a `counting` board: every sample, once, in order, with no gap."""
    np.testing.assert_array_equal(chunk.acc_g[:, 0, 0] * 4096, range(len(chunk)))
    assert 0 < np.diff(chunk.t_s).min() <= np.diff(chunk.t_s).max() < MAX_GAP_S


@pytest.mark.parametrize(
    ("profile", "model"), [("C", "MetaMotionC"), ("S", "MetaMotionS"), ("unpacked", "MetaWear model '2'")]
)
async def test_stops_old_streams_takes_its_own_and_leaves_the_board_idle(profile, model, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("fogwatch"), "propagate", True)
    caplog.set_level(logging.INFO, "fogwatch")
    board = EmulatedBoard(A, profile, acc=counting).leave_streams_on()
    sensor = MetaMotionSource(A.lower(), placement=Placement.ANKLE, gyro_range_dps=500, name="left")
    with BlueZ(board):
        async with listening(sensor) as heard:
            await heard.more()
            board.outbox += [b"", b"\x03", b"\x03\x1c\x01", b"\x03\x05\x01\x02", b"\x19\x07" + bytes(16)]
            await heard.more(15)
            assert not any(board.others.values())
    assert heard[0] == StreamInfo(name="left", rate_hz=100, placements=(Placement.ANKLE,), gyro=True)
    (chunk,) = heard.stretches
    assert_whole(chunk)
    assert time.monotonic() - 120 < chunk.t_s[0] < time.monotonic()
    np.testing.assert_allclose(np.nanmedian(chunk.gyro_dps[:, 0], axis=0), [10, -20, 30], atol=0.01)
    assert heard.alarms(None)[0].battery_pct == 88
    assert f"left: {model}, firmware {board.firmware}" in caplog.text
    assert board.idle
    assert not board.connected


def test_three_boards_one_flapping_and_nothing_leaks():
    """In a process of its own, where no other test's threads and files are counted."""
    command = [sys.executable, "-m", "pytest", "-o", "python_functions=alone_*", __file__]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "1 passed" in done.stdout, done.stdout


async def alone_three_boards_one_flapping():
    def descriptors():
        gc.collect()
        return {(link.name, link.resolve().name) for link in Path("/proc/self/fd").iterdir() if link.exists()}

    earlier = descriptors()

    def resources():
        return len(descriptors() - earlier), len(asyncio.all_tasks())

    boards = [EmulatedBoard(address, acc=counting) for address in (A, B, C)]
    with BlueZ(*boards) as bluez:
        await scan(0.01)  # bleak keeps one connection and one task for as long as the loop lives
        before = resources()
        async with (
            listening(MetaMotionSource(A)) as first,
            listening(MetaMotionSource(B)) as second,
            listening(MetaMotionSource(C)) as third,
            listening(MetaMotionSource("C0:00:00:00:00:04")),  # is not there, and holds up nobody
        ):
            for heard in (first, second, third):
                await heard.more()
            streaming = resources()
            for drops in range(1, 6):
                boards[2].drop_link()
                await third.until(lambda drops=drops: len(third.stretches) > drops)
            # The absent board's attempts come and go, so the counts may also be lower than they were.
            await third.until(lambda: all(np.less_equal(resources(), streaming)))
        await asyncio.sleep(0.05)
        assert resources() == before
    assert bluez.collisions == 0
    for heard in (first, second):
        (chunk,) = heard.stretches
        assert_whole(chunk)
        assert not heard.alarms(Alarm.LOST)
    assert [board.connections for board in boards] == [1, 1, 6]
    assert [health.active for health in third.alarms(Alarm.LOST)] == [True, False] * 5
    assert boards[2].commands.count(bytes.fromhex("03 03 28 08")) == 6
    for chunk in third.stretches:
        assert_whole(chunk)
    assert (np.diff(Chunk.join(third.stretches).t_s) > 0).all()
    assert all(board.idle for board in boards)


async def test_a_link_that_drops_at_any_step_of_the_set_up_is_made_again(monkeypatch):
    monkeypatch.setattr(source, "LONGEST_RETRY_S", 0.02)
    drop_at = [bytes.fromhex(command) for command in ("11 80", "19 01 00", "03 83", "03 01 01")]

    def drop(command):
        if drop_at and command == drop_at[0]:
            drop_at.pop(0)
            board.drop_link()

    with BlueZ(board := EmulatedBoard(A, acc=counting, deaf_to=drop)):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.more()
    assert board.connections == 5
    assert_whole(heard.stretches[0])


async def test_a_board_is_live_only_once_samples_arrive_and_a_hung_one_is_reset(monkeypatch):
    monkeypatch.setattr(source, "SILENT_S", 0.9)
    with BlueZ(board := EmulatedBoard(A)):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.more()
            board.hung = True
            await heard.until(lambda: len(heard.stretches) == 2)
    lost, back = heard.alarms(Alarm.LOST)
    assert "connected but sends no samples" in lost.message
    assert not back.active
    assert (board.connections, board.resets) == (3, 1)


async def test_being_stopped_while_hanging_up_still_leaves_the_board_idle():
    loop = asyncio.get_running_loop()

    def stop_fogwatch(command):
        if command == bytes.fromhex("03 01 00") and board.imus[3].power:
            loop.call_soon_threadsafe(heard.task.cancel)

    with BlueZ(board := EmulatedBoard(A, deaf_to=stop_fogwatch)):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.until(lambda: heard.alarms(None))
            heard.task.cancel()
            await asyncio.wait([heard.task])
    assert board.idle
    assert not board.connected


async def test_stalls_of_the_host_and_of_the_radio_make_no_gap():
    with BlueZ(board := EmulatedBoard(A, acc=counting, refuses_interval=True, clock_error=0.01)):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.more()
            time.sleep(0.8)
            await heard.more(85)
            board.stalled = True
            await asyncio.sleep(0.6)
            board.stalled = False
            await heard.more(70)
    (chunk,) = heard.stretches
    assert_whole(chunk)


async def test_lost_packets_and_a_low_battery_raise_alarms(monkeypatch):
    monkeypatch.setattr(source, "READING_EVERY_S", 0.3)
    frames = itertools.count()
    with BlueZ(board := EmulatedBoard(A, lose=lambda frame: next(frames) % 6 == 0)):
        async with listening(MetaMotionSource(A, gyro=False)) as heard:
            await heard.more()
            assert not board.imus[GYRO].power
            board.battery_pct = 9
            await heard.until(lambda: heard.alarms(Alarm.PACKET_LOSS) and heard.alarms(Alarm.LOW_BATTERY))
    (loss,), (battery,) = heard.alarms(Alarm.PACKET_LOSS), heard.alarms(Alarm.LOW_BATTERY)
    assert loss.active
    assert loss.loss_pct == pytest.approx(100 / 6, abs=5)
    assert (battery.active, battery.battery_pct) == (True, 9)


async def test_an_error_that_repeats_gets_a_stronger_remedy_and_tries_grow_rarer(monkeypatch):
    waits_s, sleep = [], asyncio.sleep

    class Hurried:
        """asyncio as the source sees it."""

        @staticmethod
        async def sleep(wait_s):
            waits_s.append(wait_s)
            await sleep(0)

    monkeypatch.setattr(source, "asyncio", Hurried)
    monkeypatch.setattr(source, "FIRST_RETRY_S", 1)
    with BlueZ(EmulatedBoard(A)) as bluez:
        bluez.connect_error = "Software caused connection abort"
        async with listening(MetaMotionSource(A)) as heard:
            await heard.until(lambda: len(waits_s) >= 7)
            bluez.connect_error = None
            await heard.more()
    assert waits_s[:5] == [1, 2, 4, 5, 5]
    lost, lasting, _ = heard.alarms(Alarm.LOST)
    assert "5 times now. Wi-Fi disturbs" in lasting.message
    assert "connection abort" in lost.message
    assert "Bring the board closer" in lost.message


@pytest.mark.parametrize("fault", ["stuck_connections", "stale_services"])
async def test_what_bluez_holds_against_one_board_is_cleared_and_the_others_go_on(fault):
    with BlueZ(EmulatedBoard(A), other := EmulatedBoard(B)) as bluez:
        getattr(bluez, fault).add(A)
        async with listening(MetaMotionSource(B)) as beside, listening(MetaMotionSource(A)) as heard:
            await heard.until(lambda: heard.samples and beside.samples)
    assert [health.active for health in heard.alarms(Alarm.LOST)] == [True, False]
    assert other.connections == 1


async def test_what_fogwatch_cannot_clear_is_told_with_the_command_that_does(monkeypatch):
    monkeypatch.setattr(source, "LONGEST_RETRY_S", 0.02)
    with BlueZ(EmulatedBoard(A)) as bluez:
        bluez.stuck_scan, bluez.stuck_connections, bluez.removable = True, {A}, False
        with pytest.raises(InputError, match=r"stuck in an earlier scan.*systemctl restart bluetooth"):
            await scan(0.01)
        async with listening(MetaMotionSource(A)) as heard:
            await heard.until(lambda: heard.alarms(Alarm.LOST))
            bluez.stuck_scan = False
            await heard.until(lambda: len(heard.alarms(Alarm.LOST)) == 3)
    scanning, connecting, lasting = (health.message for health in heard.alarms(Alarm.LOST))
    assert "systemctl restart bluetooth" in scanning
    assert f"bluetoothctl remove {A}" in connecting
    assert "systemctl restart bluetooth" in lasting


async def test_a_system_that_drops_a_burst_of_writes_loses_none_of_the_set_up():
    with BlueZ(board := EmulatedBoard(A).leave_streams_on(), write_queue=20) as bluez:
        async with listening(MetaMotionSource(A)) as heard:
            await heard.until(lambda: heard.samples or bluez.dropped_writes)
    assert (bluez.dropped_writes, board.connections) == (0, 1)
    assert board.idle


@pytest.mark.parametrize(
    "board",
    [EmulatedBoard(A, "no gyroscope"), EmulatedBoard(A, deaf_to=lambda command: command[:2] == b"\x13\x03")],
    ids=["missing", "refusing its range"],
)
async def test_a_board_without_a_working_gyroscope_sends_acceleration(board):
    with BlueZ(board):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.more()
    assert [item.gyro for item in heard if isinstance(item, StreamInfo)] == [True, False]
    assert heard.stretches[0].gyro_dps is None
    assert "no gyroscope that works" in heard.alarms(None)[0].message
    assert not heard.alarms(Alarm.LOST)


async def test_a_gyroscope_that_stops_is_reported_and_started_again_while_acceleration_goes_on(monkeypatch):
    monkeypatch.setattr(source, "SILENT_S", 0.9)
    monkeypatch.setattr(source, "READING_EVERY_S", 0.3)

    def news():
        return [health.message for health in heard.alarms(None) if health.message]

    with BlueZ(board := EmulatedBoard(A, acc=counting)):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.more()
            board.imus[GYRO].power = False
            await heard.until(lambda: len(news()) == 2 and np.isfinite(heard.stretches[0].gyro_dps[-1]).all())
    assert ["sends no rotation" in news()[0], "rotation again" in news()[1]] == [True, True]
    (chunk,) = heard.stretches
    assert_whole(chunk)
    assert np.isnan(chunk.gyro_dps).any()


async def test_waits_for_the_adapter_to_be_switched_on_or_plugged_in_again_and_for_the_board(monkeypatch):
    monkeypatch.setattr(radio, "SEARCH_S", 0.2)
    with BlueZ(board := EmulatedBoard(A, in_range=False), powered=False) as bluez:
        async with listening(MetaMotionSource(A)) as heard:

            def told(words):
                return heard.until(lambda: any(words in h.message for h in heard.alarms(Alarm.LOST)))

            await told("switched off")
            bluez.powered = True
            await told("was not found")
            board.in_range = True
            await heard.more()
            bluez.adapter = False
            await told("no Bluetooth LE adapter")
            bluez.adapter = True
            await heard.until(lambda: len(heard.stretches) == 2)


async def test_takes_over_a_board_that_a_killed_program_left_connected():
    with BlueZ(board := EmulatedBoard(A, acc=counting, connected=True).leave_streams_on()):
        assert await scan(0.05) == [Board(A, "MetaWear", None)]
        with pytest.raises(InputError, match="a program on this machine is connected"):
            await blink(A)
        assert board.connected
        async with listening(MetaMotionSource(A)) as heard:
            await heard.more()
    assert_whole(heard.stretches[0])


async def test_samples_at_a_range_that_was_not_asked_for_are_never_passed_on(monkeypatch):
    board = EmulatedBoard(
        A, acc=counting, deaf_to=lambda command: command[:2] == b"\x03\x03" and not board.resets
    )
    with BlueZ(board):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.more()
            board.outbox.append(bytes.fromhex("03 83 28 03"))
            await heard.until(lambda: len(heard.alarms(Alarm.LOST)) >= 3)
    assert "did not take its settings" in heard.alarms(Alarm.LOST)[0].message
    assert "another program changed" in heard.alarms(Alarm.LOST)[2].message
    assert_whole(heard.stretches[0])


async def test_a_board_that_does_not_answer_is_reset(monkeypatch):
    monkeypatch.setattr(link, "REPLY_S", 0.3)
    board = EmulatedBoard(A, deaf_to=lambda command: command[1] == 0x80)
    with BlueZ(board):
        async with listening(MetaMotionSource(A)) as heard:
            await heard.until(lambda: board.resets)
    assert any("does not answer" in health.message for health in heard.alarms(Alarm.LOST))


@pytest.mark.parametrize(
    ("board", "words"),
    [
        (EmulatedBoard(A, metaboot=True), "Finish its firmware update"),
        (EmulatedBoard(A, "MMA8452Q"), "no BMI160 or BMI270 accelerometer"),
    ],
)
async def test_a_board_that_cannot_do_the_job_is_not_tried_again(board, words):
    with BlueZ(board):
        assert words in await refusal(MetaMotionSource(A))
    assert (board.connections, board.connected) == (1, False)


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        ({"adapter": False}, "no Bluetooth LE adapter"),
        ({"service": False}, "no Bluetooth service"),
        (None, "no Bluetooth service"),
    ],
)
async def test_a_machine_without_bluetooth_gets_one_line(machine, words, tmp_path):
    with BlueZ(**machine or {}), pytest.MonkeyPatch.context() as patch:
        if machine is None:
            patch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path.parent}/no-bus")
        message = await refusal(MetaMotionSource(A))
        for attempt in (scan(0.1), blink(A)):
            with pytest.raises(InputError, match=words):
                await attempt
    assert words in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"address": "MetaWear"}, "not a Bluetooth address"),
        ({"rate_hz": 64}, "25, 50, 100"),
        ({"range_g": 3}, "2, 4, 8, 16"),
        ({"gyro_range_dps": 0}, "125, 250"),
    ],
)
def test_a_setting_that_no_board_has_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        MetaMotionSource(**{"address": A} | settings)


async def test_pulses_reach_a_board_that_has_the_circuit():
    boards = EmulatedBoard(A), EmulatedBoard(B, "unpacked")
    sensor, without = MetaMotionSource(A), MetaMotionSource(B)
    assert isinstance(sensor, Haptic)
    assert not await sensor.pulse(0.1)
    with BlueZ(*boards):
        async with listening(sensor) as heard, listening(without) as other:
            await heard.until(lambda: heard.samples and other.samples)
            sent = [await sensor.pulse(duration_s) for duration_s in (0.1, float("inf"), 0, float("nan"))]
            assert (sensor.can_pulse, without.can_pulse) == (True, False)
            assert not await without.pulse(0.1)
            boards[0].in_range = False
            await heard.until(lambda: heard.alarms(Alarm.LOST))
            assert not await sensor.pulse(0.1)
    assert sent == [True, True, False, False]
    assert boards[0].pulses_ms == [100, 10_000]


async def test_scan_lists_the_nearest_first_and_blink_lights_one(monkeypatch):
    monkeypatch.setattr(finding, "FLASH_PERIOD_MS", 10)
    far, near = EmulatedBoard(A, rssi=-80), EmulatedBoard(B, "S", rssi=-40, name="left")
    with BlueZ(far, near, EmulatedBoard(C, in_range=False)):
        async with asyncio.timeout(60):
            while len(boards := await scan(0.2)) < 2:
                pass
        await blink(B)
    assert boards == [Board(B, "left", -40), Board(A, "MetaWear", -80)]
    assert (len(far.patterns_played), len(near.patterns_played)) == (0, 1)
    assert near.idle
    assert not near.connected
