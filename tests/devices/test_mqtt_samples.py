"""Samples through a real Mosquitto."""

import json
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
import paho.mqtt.client as paho
import pytest

from fogwatch.devices import receiving
from fogwatch.devices.mqtt import MqttSource, source
from fogwatch.rt.mqtt.broker import Broker
from support.cli import FOGWATCH, wait_until
from support.outlets import collecting, until
from support.signals import of_type, one_freeze, run


@contextmanager
def publisher(mosquitto):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", mosquitto.port)
    client.loop_start()

    def publish(patient, payload, **options):
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        client.publish(f"fogwatch/{patient}/samples", text, qos=1, **options).wait_for_publish(30)

    try:
        yield publish
    finally:
        client.disconnect()
        client.loop_stop()


def message(first, count=10, **more):
    numbers = range(first, first + count)
    return {"t": [n / 100 for n in numbers], "acc": [[n, 0, 1000] for n in numbers], **more}


def listening(mosquitto, **settings):
    sensor = MqttSource("bed-1", rate_hz=100, **settings)
    sensor.use_broker(Broker.at(mosquitto.url))
    return collecting(sensor.stream())


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (None, "not a JSON object"),
        ({"acc": [[0, 0, 1]]}, 'no "t"'),
        ({"t": [1]}, 'no "acc"'),
        ({"t": 1, "acc": [0, 0, 1]}, '"t" is not a list'),
        ({"t": [None], "acc": [[0, 0, 1]]}, '"t" is not a list'),
        ({"t": ["1"], "acc": [[0, 0, 1]]}, "other than numbers"),
        ({"t": [1], "acc": [[True, 0, 1]]}, "other than numbers"),
        ({"t": [1], "acc": [[10**400, 0, 1]]}, "other than numbers"),
        ({"t": [1], "acc": [[float("inf"), 0, 1]]}, "other than numbers"),
        ({"t": [1], "acc": json.loads("[" * 100 + "]" * 100)}, "other than numbers"),
        ({"t": [1, 2], "acc": [[0, 0, 1], [0, 0]]}, "unequal length"),
        ({"t": [1, 2], "acc": [[0, 0, 1]]}, "for each time"),
        ({"t": [1], "acc": [[0, 0, 1]], "gyro": [[0, 0]]}, '"gyro" does not hold'),
    ],
)
def test_what_is_wrong_with_a_message_is_named(fields, cause):
    with pytest.raises(ValueError, match=cause):
        source._samples(fields)


async def test_silence_bad_messages_and_a_lost_broker_are_alarms_that_end(mosquitto, monkeypatch):
    monkeypatch.setattr(source, "GRACE_S", 0.05)
    monkeypatch.setattr(receiving, "SOUND_S", 0.0)
    with publisher(mosquitto) as publish:
        publish("bed-1", message(900), retain=True)
    async with listening(mosquitto, acc_unit="mg") as items:
        await until(lambda: items.alarms("lost"))
        with publisher(mosquitto) as publish:
            await until(lambda: publish("bed-1", b"\xff" * 300_000) or items.alarms("malformed"))
            for payload in ["{", message(0), message(0, 0), message(10, gyro=[[1, None, 3]] * 10)]:
                publish("bed-1", payload)
            await until(lambda: items.count == 20)
        mosquitto.kill()
        await until(lambda: items.chunks[-1].interrupted)
        mosquitto.start()
        with publisher(mosquitto) as publish:
            await until(lambda: publish("bed-1", message(20)) or items.count == 30)
    np.testing.assert_allclose(items.samples.acc_g[:, 0], [[n / 1000, 0, 1] for n in range(30)])
    np.testing.assert_array_equal(items.chunks[1].gyro_dps[0, 0], [1, np.nan, 3])
    assert [alarm.active for alarm in items.alarms("malformed")] == [True, False]
    assert "over the limit" in items.alarms("malformed")[0].message
    lost = items.alarms("lost")
    assert "has sent nothing yet" in lost[0].message
    assert "connection to the broker" in lost[2].message
    assert (lost[1].active, lost[-1].active) == (False, False)


async def test_a_sensor_that_sends_only_rubbish_is_lost_until_it_sends_samples(mosquitto, monkeypatch):
    monkeypatch.setattr(source, "GRACE_S", 600.0)
    async with listening(mosquitto, acc_unit="mg") as items:
        with publisher(mosquitto) as publish:
            await until(lambda: publish("bed-1", "{") or items.alarms("lost"))
            for payload in [message(0), "{", message(10)]:
                publish("bed-1", payload)
            await until(lambda: items.count == 20)
    assert [alarm.active for alarm in items.alarms("lost")] == [True, False]
    assert "no usable samples" in items.alarms("lost")[0].message


def test_run_alerts_as_a_replay_does_and_one_patient_s_rubbish_stays_theirs(mosquitto, tmp_path):
    info, chunk = one_freeze()
    expected = of_type(run(replace(info, placements=(None,)), chunk)[0], "freeze_start", "freeze_end")
    t_s = (chunk.t_s + 60.536) % 65.536  # milliseconds in 16 bits
    cuts = pairwise([0, *range(440, 2601, 20)])
    batches = [{"t": t_s[a:b].tolist(), "acc": chunk.acc_g[a:b, 0].tolist()} for a, b in cuts]
    batches[40], batches[41] = batches[41], batches[40]
    batches.insert(60, batches[58])
    (ward := tmp_path / "ward.toml").write_text(
        "".join(f'[[patients]]\nid = "{id}"\nsensors = [{{mqtt_samples = true}}]\n' for id in ("good", "bad"))
    )

    def alarms(patient):
        events = heard.events("sensor")
        return [
            (e["alarm"], e["active"]) for e in events if e["patient"] == patient and e["alarm"] == "malformed"
        ]

    command = [FOGWATCH, "run", ward, "--rate=100", "--detector=freeze-index", "--broker", mosquitto.url]
    with (
        mosquitto.subscriber() as heard,
        publisher(mosquitto) as publish,
        subprocess.Popen(command, stdout=subprocess.DEVNULL) as process,
    ):
        try:
            wait_until(lambda: publish("bad", "{") or alarms("bad"), 90)
            # Repeats are dropped, so the first batch can be sent until it is known to have been heard.
            wait_until(lambda: publish("good", batches[0]) or "moving" in heard.payloads("state"), 90)
            for batch in batches[1:]:
                publish("good", batch)
                publish("bad", {"t": batch["t"], "acc": 5})
            wait_until(lambda: len(heard.events()) == 2, 90)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert [event["t"] for event in heard.events()] == pytest.approx([e["t"] for e in expected], abs=0.02)
    assert {event["patient"] for event in heard.events()} == {"good"}
    assert (alarms("good"), alarms("bad")) == ([], [("malformed", True)])


async def test_each_of_a_patients_named_sensors_takes_its_own_messages(mosquitto):
    async with listening(mosquitto, sensor="left") as left, listening(mosquitto, sensor="right") as right:
        with publisher(mosquitto) as publish:
            # Repeats are dropped, so they can be sent until they are known to have been heard.
            both = message(0, sensor="left"), message(50, sensor="right"), message(90)
            await until(lambda: [publish("bed-1", each) for each in both] and left.count and right.count)
    assert left.samples.acc_g[:, 0, 0].tolist() == list(range(10))
    assert right.samples.acc_g[:, 0, 0].tolist() == list(range(50, 60))
