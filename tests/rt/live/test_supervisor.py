"""Faults inside a live gateway: each is said, and the other patient is untouched."""

import math
import time

import pytest

from fogwatch.app.bench.wearer import Wearer
from fogwatch.rt.live import supervisor
from fogwatch.rt.live.inbox import Feed
from fogwatch.rt.pipeline import Pipeline
from support.bedside import Puppet
from support.gateway import FREEZE_INDEX, gateway, signal, until

FROZEN = signal(("freezing", 30))
PATIENTS = ["bed-3", "bed-4"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(supervisor, "STEADY_S", 0.3)


def faulty(score):
    """Builds a pipeline whose detector's scores pass through `score`."""

    def build(info):
        detector = FREEZE_INDEX.pipeline("bed-4", info).detector
        sound = detector.score
        detector.score = lambda *windows: score(sound(*windows))
        return Pipeline(info, detector, patient="bed-4")

    return build


@pytest.mark.parametrize("fault", [lambda scores: scores * math.nan, lambda _: 1 / 0])
async def test_a_failing_detector_leaves_its_patient_unknown_and_the_other_watched(mosquitto, fault):
    broken = False
    with mosquitto.subscriber("fogwatch/bed-4/#") as heard:
        async with gateway(mosquitto.url, PATIENTS) as running:
            running.watch("bed-3", Wearer(FROZEN, packet=20, speed=20))
            build = faulty(lambda scores: fault(scores) if broken else scores)
            running.watch("bed-4", Wearer(FROZEN, packet=20, speed=20), build)
            await until(lambda: "freezing" in heard.payloads("state") and running.of("freeze_start", "bed-3"))
            broken = True
            await until(
                lambda: heard.payloads("state")[-1] == "unknown" and heard.events("health")[-1]["alarms"]
            )
            assert heard.events("health")[-1]["alarms"][0]["alarm"] == "detector"
            assert heard.events()[-1]["reason"] == "signal_lost"
            assert {event.patient for event in running.alarms("detector")} == {"bed-4"}
            broken = False
            await until(
                lambda: heard.payloads("state")[-1] == "freezing" and not heard.events("health")[-1]["alarms"]
            )


async def test_a_source_that_floods_is_named_and_starves_nobody(mosquitto):
    with mosquitto.subscriber("fogwatch/bed-3/alert") as heard:
        async with gateway(mosquitto.url, PATIENTS) as running:
            running.watch("bed-4", Wearer(FROZEN, speed=math.inf))
            running.watch("bed-3", Wearer(FROZEN, speed=2))
            await until(lambda: heard and running.alarms("flood"))
    assert running.alarms("flood")[0].patient == "bed-4"
    assert heard.events()[0]["type"] == "freeze_start"


async def test_an_overloaded_gateway_says_that_it_is_behind_and_then_that_it_has_caught_up():
    overloaded = True

    def slow(scores):
        time.sleep(0.5 * overloaded)
        return scores

    async with gateway("none", PATIENTS) as running:
        running.watch("bed-4", Wearer(FROZEN), faulty(slow))
        await until(lambda: running.alarms("behind"))
        assert "The gateway is behind by" in running.alarms("behind")[0].details["message"]
        overloaded = False
        await until(lambda: not running.alarms("behind")[-1].details["active"], 120)


@pytest.mark.parametrize("step_s", [3600, -3600])
async def test_when_the_wall_clock_steps_times_follow_it_and_durations_do_not(monkeypatch, step_s):
    async with gateway("none") as running:
        running.watch("bed-3", puppet := Puppet(live=True, behind_s=6))
        puppet.silent_after_s = 600
        puppet.freeze(6)
        await until(lambda: running.of("freeze_start", "bed-3"))
        true_time = time.time
        monkeypatch.setattr(time, "time", lambda: true_time() + step_s)
        await until(lambda: running.alarms("clock"))
    start, end = running.of("freeze_start", "bed-3")[0], running.of("freeze_end", "bed-3")[-1]
    assert (end.time - start.time).total_seconds() - (end.t - start.t) == pytest.approx(step_s, abs=1)
    assert 0 < end.details["duration_s"] < 3000
    assert len(running.alarms("clock")) == 1


async def test_what_a_stuck_output_loses_is_said():
    class Stuck:
        feed = Feed(name="the stuck output", capacity=5)

        async def run(self, inbox):
            await until(lambda: inbox.closed)

    async with gateway("none", sinks=[Stuck()]) as running:
        for _ in range(10):
            running.emit("onset")
        (alarm,) = await until(lambda: running.alarms("overflow"))
        assert "the stuck output" in alarm.details["message"]
        assert len(running.of("onset", "bed-3")) == 10
