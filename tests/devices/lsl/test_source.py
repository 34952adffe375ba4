"""Over real liblsl, on loopback."""

import asyncio
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pylsl
import pytest

from fogwatch.devices.lsl import LslSource, MarkerOutlet, finding, markers, play, source
from fogwatch.rt.errors import InputError
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, Placement, StreamInfo
from support.outlets import Sender, collecting, unique, until

DESCRIPTORS = Path("/proc/self/fd")
RAMP = np.arange(150.0).reshape(50, 3)


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(source, "GRACE_S", 0.3)


async def test_an_outlet_that_is_late_stalls_and_restarts_with_other_units():
    name, threads = unique('it\'s <a> "name"'), threading.active_count()
    async with collecting(LslSource(name).stream()) as items:
        await until(lambda: items.alarms("lost"))
        sender = Sender(name, unit="mg", format="int16")
        await until(lambda: "sends no samples" in items.alarms("lost")[-1].message)
        first_s = sender.send(RAMP)
        await until(lambda: items.count == 50)
        await asyncio.sleep(1.2)  # long enough for the source to ask whether the outlet is still there
        second_s = sender.send(RAMP)
        await until(lambda: items.count == 100)
        assert not any(chunk.interrupted for chunk in items.chunks)

        sender.close()
        await until(lambda: items.chunks[-1].interrupted)
        sender = Sender(name, unit="m/s^2", rate_hz=50)
        await until(sender.heard)
        await until(lambda: time.monotonic() > second_s[-1] + 0.1)  # those were stamped ahead of time
        third_s = sender.send(RAMP, rate_hz=50)
        await until(lambda: items.count == 150)

    assert items.samples.acc_g[:, 0] == pytest.approx(np.vstack([RAMP / 1000, RAMP / 1000, RAMP / 9.80665]))
    assert items.samples.t_s == pytest.approx(np.r_[first_s, second_s, third_s], abs=0.02)
    assert [info.rate_hz for info in items.infos] == [100, 50]
    lost = items.alarms("lost")
    assert "not found" in lost[0].message
    assert any("has closed" in alarm.message for alarm in lost)
    assert not lost[-1].active
    assert "LSL inlet" not in {thread.name for thread in threading.enumerate()[threads:]}


async def test_an_outlet_on_the_wall_clock_is_found_by_type_noticed_and_aligned():
    kind = unique("Motion")
    sender = Sender(unique(), type=kind)
    async with collecting(LslSource(type=kind.upper()).stream()) as items:
        await until(sender.heard)
        sent_s = time.monotonic()
        sender.send(RAMP, start_s=time.time())
        await until(lambda: items.count == 50 and items.alarms("clock"))
    assert sent_s - 0.5 < items.samples.t_s[0] < time.monotonic()
    assert np.diff(items.samples.t_s) == pytest.approx(0.01, abs=0.002)
    assert "local_clock()" in items.alarms("clock")[0].message


async def test_stamps_counted_at_a_wrong_nominal_rate_are_brought_back(monkeypatch):
    monkeypatch.setattr("fogwatch.rt.clock.fit.BLOCK_S", 0.25)
    monkeypatch.setattr("fogwatch.rt.clock.stamped.SLACK_S", 0.02)
    sender, count = Sender(name := unique()), 0
    async with collecting(LslSource(name).stream()) as items:
        await until(sender.heard)
        start_s = pylsl.local_clock()
        while not items.count or items.chunks[-1].t_s[-1] - start_s < (items.count - 1) / 100 + 0.02:
            assert count < 6000, "the stamps were never corrected"
            sender.outlet.push_sample([0, 0, 1], start_s + count / 100)
            count += 1
            await asyncio.sleep(start_s + count / 98 - pylsl.local_clock())
    assert "drift" in items.alarms("clock")[-1].message


async def test_an_outlet_without_units_is_refused_until_they_are_stated():
    sender = Sender(name := unique(), unit=None)
    with pytest.raises(InputError, match=f"{name}.*does not state its units"):
        await anext(item async for item in LslSource(name).stream() if isinstance(item, StreamInfo))
    async with collecting(LslSource(name, acc_unit=2, columns=["z", "y", "x"]).stream()) as items:
        await until(sender.heard)
        sender.send(RAMP)
        await until(lambda: items.count == 50)
    assert items.samples.acc_g[:, 0] == pytest.approx(RAMP[:, ::-1] / 2)


async def test_of_two_namesakes_neither_is_chosen_without_its_source_id():
    name = unique()
    left, right = Sender(name, source_id="left"), Sender(name, source_id="right")
    unsure, sure = LslSource(name).stream(), LslSource(name, source_id="right").stream()
    async with collecting(unsure) as doubts, collecting(sure) as items:
        await until(lambda: any("2 senders ('left'" in alarm.message for alarm in doubts.alarms("lost")))
        await until(lambda: any("no samples" in alarm.message for alarm in items.alarms("lost")))
        left.send(RAMP * 0)
        right.send(RAMP)
        await until(lambda: items.count == 50)
    assert items.samples.acc_g[:, 0] == pytest.approx(RAMP)
    assert doubts.count == 0


async def test_a_namesake_that_ran_beside_ours_never_takes_its_place(monkeypatch, caplog):
    monkeypatch.setattr(source, "_DISCOVERY_S", 0.2)
    monkeypatch.setattr(source.log, "handlers", [caplog.handler])
    ours = Sender(name := unique(), source_id="bed-3")
    async with collecting(LslSource(name).stream()) as items:
        await until(ours.heard)
        ours.send(RAMP)
        await until(lambda: items.count == 50)
        theirs = Sender(name, source_id="bed-4")
        await until(lambda: "A second LSL stream" in caplog.text)
        ours.close()
        ours = Sender(name, source_id="bed-3")
        await until(ours.heard)
        assert not theirs.heard()


async def test_an_outlet_that_vanishes_without_closing_is_given_up(monkeypatch):
    sender = Sender(name := unique())
    async with collecting(LslSource(name).stream()) as items:
        await until(sender.heard)
        monkeypatch.setattr(finding.Finder, "matches", lambda _: [])  # as when its machine loses power
        await until(lambda: any("cannot be reached" in alarm.message for alarm in items.alarms("lost")))
    assert items.chunks[-1].interrupted


@pytest.mark.skipif(not DESCRIPTORS.is_dir(), reason="needs /proc")
async def test_restarts_leak_no_descriptors():
    name, before = unique(), len(list(DESCRIPTORS.iterdir()))
    async with collecting(LslSource(name).stream()) as items:
        for number in range(1, 3):
            sender = Sender(name)
            await until(sender.heard)
            sender.send(RAMP)
            await until(lambda number=number: items.count == 50 * number)
            sender.close()
    await until(lambda: len(list(DESCRIPTORS.iterdir())) <= before, 10)


async def test_a_played_recording_comes_back_whole_with_its_go_signals():
    rng, t_s = np.random.default_rng(0), 100 + np.r_[0:600, 900:1200] / 64
    chunk = Chunk(t_s, rng.normal(size=(900, 3, 3)), rng.normal(size=(900, 3, 3)), go_s=(t_s[3], t_s[700]))
    placements = (Placement.ANKLE, Placement.ANKLE, Placement.BACK)
    info = StreamInfo(name="file", rate_hz=64, placements=placements, gyro=True, gravity=False)
    async with collecting(LslSource(name := unique()).stream()) as items:
        await play(Recording.of(info, Block(chunk)), name, 15, wait_s=60)
        await until(lambda: items.chunks and items.chunks[-1].interrupted)
    heard = items.samples
    assert items.infos == [replace(info, name=name)]
    assert (heard.acc_g == chunk.acc_g).all()
    assert (heard.gyro_dps == chunk.gyro_dps).all()
    assert heard.t_s - heard.t_s[0] == pytest.approx(t_s - 100, abs=0.005)
    assert heard.go_s == pytest.approx(heard.t_s[[3, 700]], abs=0.005)


async def test_markers_keep_their_stamps_unless_those_are_on_a_foreign_clock():
    words = Sender(text := unique(), labels="m", unit=None, rate_hz=0, format="string")
    codes = Sender(number := unique(), labels="m", unit=None, rate_hz=0, format="int32")
    async with collecting(markers(text)) as said, collecting(markers(number)) as coded:
        await until(lambda: words.heard() and codes.heard())
        sent_s = time.monotonic()
        words.outlet.push_sample(["los, geh ü"], sent_s - 0.25)
        codes.outlet.push_sample([7], time.time())
        await until(lambda: said and coded)
    assert said == [(pytest.approx(sent_s - 0.25, abs=0.02), "los, geh ü")]
    assert coded[0][1] == "7"
    assert sent_s <= coded[0][0] <= time.monotonic()


async def test_markers_are_stamped_rightly_after_a_sleep_that_only_lsl_s_clock_counts(monkeypatch):
    outlet = MarkerOutlet(name := unique())
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    inlet.open_stream(60)
    monkeypatch.setattr(pylsl, "local_clock", lambda: time.monotonic() + 600)
    outlet.push("freeze", now_s := time.monotonic())
    assert inlet.pull_sample(60) == (["freeze"], pytest.approx(now_s + 600, abs=0.02))


async def test_samples_are_timed_rightly_after_such_a_sleep(monkeypatch):
    sender = Sender(name := unique())
    async with collecting(LslSource(name).stream()) as items:
        await until(sender.heard)
        before_s = sender.send(RAMP)
        await until(lambda: items.count == 50)
        monkeypatch.setattr(pylsl, "local_clock", lambda: time.monotonic() + 600)
        after_s = sender.send(RAMP, start_s=max(before_s[-1] + 0.01, time.monotonic()) + 600)
        await until(lambda: items.count == 100)
    assert items.samples.t_s[50:] == pytest.approx(after_s - 600, abs=0.02)
    assert not [alarm for alarm in items.alarms("clock") if "jumped" in alarm.message]
