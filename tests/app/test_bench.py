import json
import threading
import time

import numpy as np
import pytest

from fogwatch.app.bench import files, live, offline
from fogwatch.app.bench.figures import Figure, markdown
from fogwatch.app.bench.publisher import MESSAGE, publish
from fogwatch.app.bench.wearer import arrival_t
from fogwatch.rt.mqtt.broker import Broker
from support.cli import fogwatch, wait_until


@pytest.mark.usefixtures("mosquitto")  # which skips the test where there is none
def test_a_short_bench_times_real_alerts_and_prints_a_table_and_json():
    parts = ["--only", "live", "--only", "startup", "--only", "personal"]
    done = fogwatch("bench", *parts, "--patients", 20, "--seconds", 2, "--json")
    figures = json.loads(done.stdout)["figures"]
    assert figures["live.20.alerts_timed"] > 0
    assert figures["live.20.alerts_lost"] == 0
    assert 0 < figures["live.20.latency_median_ms"] <= figures["live.20.latency_worst_ms"]
    assert figures["personal.latency_p99_ms"] > 0
    assert figures["startup_s"] > 0
    assert "| 20 live patients: sample to subscriber, 99th percentile |" in done.stderr


def test_offline_figures_say_what_could_not_be_measured(monkeypatch):
    monkeypatch.setattr(offline, "DETECTORS", {"freeze-index": "freeze-index"})
    monkeypatch.setattr(offline, "find_spec", lambda _: None)
    figures = {figure.key: figure for figure in offline.measure(0)}
    assert figures["freeze-index.replay_speed"].value > 0
    assert "not measured: install the extra `train`" in markdown([figures["usual_loop.window_ms"]])


@pytest.mark.usefixtures("mosquitto")
@pytest.mark.parametrize(
    ("a_ms", "tried", "ratio"),
    [
        (18, [200, 300, 350, 375], 3.5),
        (11, [200, 300, 250, 225], 2),
        (9, [200, 100, 150, 175], 1.75),
        (5, [200, 100, 50, 75], 0.75),
        (1, [200, 100, 50, 25], None),
    ],
)
def test_capacity_is_the_largest_prompt_ward_against_the_usual_loop(
    monkeypatch, tmp_path, a_ms, tried, ratio
):
    def trial(load):
        counts.append(load.size)
        return {
            "cpu_s": 1,
            "from_s": 0,
            "until_s": 1,
            "lost": 0,
            "alarms": [],
            "latencies_ms": [load.size / a_ms],
        }

    counts = []
    monkeypatch.setattr(live, "_trial", trial)
    monkeypatch.setattr(live, "usual_window_s", lambda *_: 0.002)
    figures = {figure.key: figure.value for figure in live.LiveTrials(tmp_path, 2, 1, None).capacity()}
    assert (figures["usual_loop.patients"], counts) == (100, tried)
    assert figures["capacity.against_usual_loop"] == ratio


def test_simulated_devices_send_every_sample_in_order_and_never_early(mosquitto):
    origins_s, stop = {}, threading.Event()
    sender = threading.Thread(target=publish, args=(Broker.at(mosquitto.url), ["a", "b"], origins_s, stop))
    with mosquitto.subscriber("fogwatch/b/samples") as heard:
        sender.start()
        try:
            messages = wait_until(lambda: heard.events("samples")[2:] and heard.events("samples"))
            now_s = time.monotonic()
        finally:
            stop.set()
            sender.join()
    stamps_s = [t for message in messages for t in message["t"]]
    assert stamps_s == [n / 100 for n in range(len(stamps_s))]
    assert origins_s["b"] + arrival_t(stamps_s[-1], MESSAGE) <= now_s
    assert np.shape(messages[0]["acc"]) == np.shape(messages[0]["gyro"]) == (MESSAGE, 3)


def test_files_are_measured_whole(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "_DAPHNET_S", 10)
    monkeypatch.setattr(offline, "find_spec", lambda _: None)
    both = [*files.daphnet(tmp_path, None, 0), *files.day(tmp_path, 0.03, "freeze-index")]
    figures = {figure.key: figure.value for figure in both}
    assert figures.pop("daphnet.against_usual_loop") is None
    assert min(figures.values()) > 0


def test_a_sample_arrives_with_the_last_of_its_packet():
    assert [arrival_t(t) for t in (0.0, 0.02, 0.03, 3.4)] == [0.02, 0.02, 0.05, 3.41]


def test_figures_have_three_digits():
    rows = markdown(Figure("", "x", value, "ms") for value in (0.012345, 1234.5, 0)).splitlines()[2:]
    assert rows == ["| x | 0.0123 ms |", "| x | 1,230 ms |", "| x | 0 ms |"]
