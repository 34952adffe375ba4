import asyncio
import csv
import json
import signal
import subprocess
import time
import uuid
from contextlib import aclosing, closing

import paho.mqtt.publish as publish
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.gateway.go_signals import WithGoSignals, with_go_signals
from fogwatch.devices.lsl import MarkerOutlet
from fogwatch.models.onset.analysis import Onset
from fogwatch.replay.pacing import ReplaySource
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.cued import cued_trials
from fogwatch.replay.simulate.responder import SimulatedResponder
from fogwatch.rt.mqtt.broker import Broker
from fogwatch.rt.samples import Chunk
from support.cli import FOGWATCH, wait_until


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def events_of(done, kind):
    return [event for event in map(json.loads, done.stdout.splitlines()) if event["type"] == kind]


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_replay_takes_go_signals_from_the_cue_column(tmp_path):
    write_plain_csv(cued_trials([0.45, None], rate_hz=200), tmp_path / "cued.csv")
    replay = [
        "replay",
        tmp_path / "cued.csv",
        "--speed",
        "max",
        "--broker",
        "none",
        "--detector",
        "freeze-index",
    ]
    moved, still = events_of(run(*replay, "--json", "--onset"), "onset")
    assert (moved["latency_s"], still["latency_s"]) == (pytest.approx(0.45, abs=0.02), None)
    assert not events_of(run(*replay, "--json"), "onset")
    assert "no movement after the go signal" in run(*replay, "--onset-filter", "iir").stdout
    refused = run(*replay, "--onset-filter", "wavelet")
    assert (refused.exit_code, "offline analysis only" in refused.stderr) == (2, True)


async def first_go(source, send):
    """Keeps sending, since nobody knows when the subscription stands."""
    async with asyncio.timeout(60), aclosing(source.stream()) as items:
        async for item in items:
            if isinstance(item, Chunk) and item.go_s:
                return item.go_s[0]
            await asyncio.to_thread(send)
    raise AssertionError("the source ended")


async def test_go_by_mqtt_is_timed_on_arrival_and_a_retained_one_is_ignored(mosquitto):
    def send(topic, **options):
        publish.single(topic, "go", hostname="127.0.0.1", port=mosquitto.port, qos=1, **options)

    source = with_go_signals(SimulatedResponder(0), Onset(enabled=True), "bed-3", Broker.at(mosquitto.url))
    send("fogwatch/bed-3/go", retain=True)
    ours_from_s = time.monotonic() + 0.7
    go_s = await first_go(
        source, lambda: send(f"fogwatch/bed-{3 if time.monotonic() > ours_from_s else 4}/go")
    )
    assert ours_from_s < go_s < time.monotonic()


async def test_go_by_lsl_keeps_its_time_stamp_and_other_markers_are_ignored():
    name, stamp_s = f"go-{uuid.uuid4().hex}", time.monotonic()
    source = with_go_signals(SimulatedResponder(0), Onset(go_lsl=name), "bed-3", None)
    with closing(MarkerOutlet(name)) as outlet:
        sent = []

        def send():
            sent.append(time.monotonic() - 0.2)
            outlet.push("warning", stamp_s)
            outlet.push("GO", sent[-1])

        go_s = await first_go(source, send)
    assert min(abs(go_s - t_s) for t_s in sent) < 0.01


async def test_go_during_a_replay_is_on_the_files_clock():
    source = WithGoSignals(ReplaySource(cued_trials([None] * 9, rate_hz=25), speed=10))
    async with aclosing(source.stream()) as items:
        await anext(items)
        before = await anext(items)
        source.waiting.append(time.monotonic())
        after = await anext(items)
    assert before.t_s[-1] <= after.go_s[-1] <= after.t_s[-1]


async def test_a_cued_test_hears_only_its_own_go_signals():
    for exclusive, count in ((False, 2), (True, 0)):
        source = WithGoSignals(ReplaySource(cued_trials([None, None]), speed=1e9), exclusive=exclusive)
        assert sum([len(item.go_s) async for item in source.stream() if isinstance(item, Chunk)]) == count


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr("fogwatch.app.trial.conductor.WAIT_S", (0.7, 0.8))


def test_a_trial_is_published_measured_saved_and_recorded(tmp_path, mosquitto, monkeypatch, hurried):
    monkeypatch.setattr(SimulatedResponder, "see_go", lambda self, go_s: self._leg.move(go_s + 0.37))
    path, session = tmp_path / "trials.csv", tmp_path / "session.fogwatch"
    with mosquitto.subscriber() as heard:
        options = ["--broker", mosquitto.url, "--record", session, "--patient", "bed-3", "--seed", 1]
        done = run("trial", "--simulate", "-n", 1, "-o", path, *options)
        wait_until(lambda: len(heard.events("trial")) == 3)
    assert [event["phase"] for event in heard.events("trial")] == ["warning", "go", "result"]
    (row,) = table(path)
    assert float(row["latency_s"]) == pytest.approx(0.37, abs=0.03)
    assert f"Trial 1 of 1: {1000 * float(row['latency_s']):.0f} ms" in done.stdout
    again = run(
        "replay", session, "--speed", "max", "--broker", "none", "--json", "--detector", "freeze-index"
    )
    assert events_of(again, "onset")[0]["latency_s"] == pytest.approx(float(row["latency_s"]), abs=0.002)


def test_a_false_start_is_flagged_and_not_averaged(tmp_path, monkeypatch, hurried):
    monkeypatch.setattr(SimulatedResponder, "see_go", lambda self, go_s: self._leg.move(go_s + 0.01))
    done = run("trial", "--simulate", "-n", 1, "-o", tmp_path / "t.csv", "--broker", "none", "--seed", 1)
    assert [(row["outcome"], row["latency_s"]) for row in table(tmp_path / "t.csv")] == [("false_start", "")]
    assert "0 of 1 trials count. Left out: 1 false start." in done.stdout


def test_a_sensor_that_falls_silent_before_go_is_no_miss(tmp_path, monkeypatch, hurried):
    stream = SimulatedResponder.stream

    async def failing(self):
        async for item in stream(self):
            yield item
            if warned:
                await asyncio.Event().wait()

    warned = []
    monkeypatch.setattr(SimulatedResponder, "stream", failing)
    monkeypatch.setattr(
        "fogwatch.app.trial.display.Display.cue", lambda _, __, p: p == "warning" and warned.append(p)
    )
    monkeypatch.setattr("fogwatch.app.trial.conductor._PATIENCE_S", 0.1)
    done = run(
        "trial",
        "--simulate",
        "-n",
        1,
        "-o",
        tmp_path / "t.csv",
        "--broker",
        "none",
        "--onset-window",
        0.5,
        "--json",
    )
    assert table(tmp_path / "t.csv")[0]["outcome"] == "cut_short"
    assert not events_of(done, "onset")


def test_stopping_early_keeps_the_finished_trials(tmp_path):
    command = [FOGWATCH, "trial", "--simulate", "--broker", "none", "--seed", "1", "--pause", "600"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            (path,) = wait_until(lambda: list(tmp_path.glob("trials-patient-*.csv")), timeout_s=120)
        finally:
            process.send_signal(signal.SIGINT)
        assert "of 1 trials count" in process.stdout.read()
    assert (process.returncode, len(table(path))) == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "there is no sensor"),
        (["--simulate", "--lsl", "leg"], "wears no sensor"),
        (["--simulate", "--patient", "../x"], "cannot be a patient ID"),
        (["--simulate", "-o", "kept.csv"], "this file exists"),
        (["--simulate", "-o", "new.csv", "--record", "new.csv"], "the same file"),
    ],
)
def test_what_cannot_work_is_refused_before_the_first_cue(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept.csv").write_text("kept")
    done = run("trial", "--broker", "none", *arguments)
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
