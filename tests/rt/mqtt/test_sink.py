"""What a gateway keeps on a real Mosquitto."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import jinja2
import paho.mqtt.publish
import pytest

from fogwatch.app.bench.wearer import Wearer
from fogwatch.app.gateway.session import Patient
from fogwatch.rt.events import Event, EventType, new_id
from fogwatch.rt.live.runtime import Runtime
from fogwatch.rt.mqtt import link
from fogwatch.rt.mqtt.broker import Broker
from fogwatch.rt.mqtt.records import PatientLink
from fogwatch.rt.mqtt.sink import MqttSink
from fogwatch.rt.mqtt.topics import MAX_PAYLOAD_BYTES
from support.gateway import gateway, signal, until

CUE = {"cue_id": "c1", "tempo_bpm": 100, "max_duration_s": 60}


@pytest.fixture
def quick_ticks(monkeypatch):
    monkeypatch.setattr(link, "TICK_S", 0.2)


def publish(broker, topic, payload):
    paho.mqtt.publish.single(topic, payload, qos=1, hostname="127.0.0.1", port=broker.port)


async def test_a_late_subscriber_learns_state_health_and_status_but_hears_no_old_alert(mosquitto):
    patients = [Patient(id="bed-3", name='<b>"#/+</b>')]
    async with gateway(mosquitto.url, patients, mqtt={"gateway": "east"}) as running:
        with mosquitto.subscriber() as early:
            await running.connected()
            running.emit("sensor", sensor="left", alarm="lost", active=True, message="Lost.")
            flat = running.emit("sensor", sensor="left", alarm="flat", active=True, message="Flat.")
            running.emit("sensor", sensor="left", alarm="lost", active=False, battery_pct=61)
            alert = running.emit("freeze_start", episode="e1")
            running.emit("cue", command="stop", **CUE, expires="2999-01-01T00:00:00Z")
            running.emit("state", state="freezing")
            await until(lambda: "freezing" in early.payloads("state"))
            await until(lambda: early.events("status")[-1]["patients"][0]["episode"] == "e1")
        assert early.payloads("alert") == [alert.to_json()]
        assert len(early.events("cue")) == 1
        assert {message.qos for message in early if not message.topic.endswith("/beat")} == {1}
        with mosquitto.subscriber() as late:
            await until(lambda: len(late) >= 3)
            retained = {message.topic for message in late if message.retain}
            assert retained == {
                "fogwatch/bed-3/state",
                "fogwatch/bed-3/health",
                "fogwatch/_gateway/east/status",
            }
            assert late.payloads("state") == ["freezing"]
            (health,) = late.events("health")
            assert health["alarms"] == [flat.to_dict()]
            assert health["sensors"] == [{"sensor": "left", "battery_pct": 61}]
            assert late.events("status")[0]["online"] is True
            assert late.events("status")[0]["patients"][0]["name"] == '<b>"#/+</b>'
    with mosquitto.subscriber() as after:
        await until(lambda: len(after) == 3)
        assert after.payloads("state") == ["unknown"]
        assert after.events("status")[0]["online"] is False


async def test_an_event_that_is_not_json_does_not_block_those_behind_it(mosquitto):
    with mosquitto.subscriber() as heard:
        async with gateway(mosquitto.url) as running:
            running.emit("onset", onset_t=float("nan"))
            good = running.emit("onset", onset_t=1.0)
            await until(lambda: heard.events() and running.alarms("dropped"))
    assert [alert["id"] for alert in heard.events()] == [good.id]


async def test_the_late_will_of_an_earlier_gateway_is_put_right(mosquitto):
    with mosquitto.subscriber() as heard:
        async with gateway(mosquitto.url) as running:
            await running.connected()
            for state in ["still", "unknown", "moving"]:
                running.emit("state", state=state)
            await until(lambda: "moving" in heard.payloads("state"))
            publish(mosquitto, "fogwatch/bed-3/state", "unknown")
            await until(lambda: heard.payloads("state").count("moving") == 2)
            assert heard.payloads("state") == ["unknown", "still", "unknown", "moving", "unknown", "moving"]


@pytest.mark.usefixtures("quick_ticks")
@pytest.mark.parametrize(
    ("name", "patient", "alarm"),
    [("west", "bed-3", "duplicate_patient"), ("east", "bed-5", "duplicate_gateway")],
)
async def test_rivals_are_noticed_by_both_until_one_leaves(mosquitto, name, patient, alarm):
    async with gateway(mosquitto.url, ["bed-3", "bed-4"], mqtt={"gateway": "east"}) as first:
        await first.connected()
        async with gateway(mosquitto.url, [patient], mqtt={"gateway": name}) as second:
            await until(lambda: first.alarms(alarm) and second.alarms(alarm))
            assert name in first.alarms(alarm)[0].details["message"]
        await until(lambda: not first.alarms(alarm)[-1].details["active"])
        assert {event.details["alarm"] for event in first.events} - {"behind", "paused"} == {alarm}
        assert "bed-4" not in {event.patient for event in first.events}


async def test_a_mark_from_the_ward_reaches_the_gateway_once_and_is_not_echoed(mosquitto):
    with mosquitto.subscriber() as heard:
        async with gateway(mosquitto.url) as running:
            running.watch("bed-3", Wearer(signal(("standing", 5))))
            await running.connected()
            own = running.emit("mark", episode="e1", mark="acknowledged", note="")
            theirs = replace(own, id=new_id(), details={"episode": "e1", "mark": "false", "note": "=1+1"})
            wrong = replace(own, id=new_id(), details={"episode": ["e1"], "mark": "true"})
            last = replace(own, id=new_id())
            for payload in [theirs.to_json(), theirs.to_json(), wrong.to_json(), "{", last.to_json()]:
                publish(mosquitto, "fogwatch/bed-3/mark", payload)
            await until(lambda: last.id in [event.id for event in running.events])
            marks = running.of("mark", "bed-3")
            assert [mark.id for mark in marks] == [own.id, theirs.id, last.id]
            assert marks[1].details == theirs.details
        await until(lambda: not heard.events("status")[-1]["online"])
        assert len(heard.payloads("mark")) == 6


async def test_home_assistant_reads_our_topics_and_never_takes_unknown_for_calm(mosquitto):
    patients = [Patient(id="bed.3", name="{{ 7 }}"), Patient(id="bed_3"), Patient(id="bed_d3")]
    async with gateway(mosquitto.url, patients, mqtt={"home_assistant": True}) as running:
        await running.connected()
        with mosquitto.subscriber("#") as heard:
            await until(lambda: len(heard.payloads("config")) == 21 and heard.payloads("health"))
            assert len({config["unique_id"] for config in heard.events("config")}) == 21

            def shown(entity):
                """What Home Assistant's documented rules make of the latest payloads."""
                latest = {message.topic: message.payload.decode() for message in list(heard)}
                config = json.loads(latest[f"homeassistant/{entity.format('fogwatch_bed_d3')}/config"])

                def render(topic, template):
                    value = latest[topic]
                    fields = json.loads(value) if value.startswith("{") else None
                    return jinja2.Template(template).render(value=value, value_json=fields)

                assert config["device"]["name"] == "{{ 7 }}"
                if any(
                    render(a["topic"], a["value_template"]) != "online"
                    for a in config.get("availability", [])
                ):
                    return "unavailable"
                return render(config["state_topic"], config["value_template"])

            entities = ["binary_sensor/{}/freezing", "sensor/{}/activity", "binary_sensor/{}/monitored"]
            entities += ["binary_sensor/{}/sensor_problem", "sensor/{}/battery"]
            await until(lambda: len({m.topic for m in heard}) == 21 + 7)
            assert list(map(shown, entities)) == ["unavailable", "None", "OFF", "OFF", "None"]
            running.emit("sensor", "bed.3", sensor="left", alarm="low_battery", active=True, battery_pct=9)
            running.emit("state", "bed.3", state="freezing")
            await until(lambda: list(map(shown, entities)) == ["ON", "freezing", "ON", "ON", "9"])
            running.emit("state", "bed.3", state="moving")
            await until(lambda: shown(entities[0]) == "OFF")

            fallen, news = "binary_sensor/{}/fallen", "event/{}/fall"
            assert shown(fallen) == "OFF"
            running.emit("sensor", "bed.3", sensor="left", alarm="lost", active=True)
            await until(lambda: shown(fallen) == "None")
            running.emit("fall", "bed.3", fall="f")
            await until(lambda: shown(fallen) == "ON" and heard.payloads("fall"))
            assert json.loads(shown(news)) == {"event_type": "fall"}
            running.emit("sensor", "bed.3", sensor="left", alarm="lost", active=False)
            running.emit("fall_update", "bed.3", fall="f", status="got_up")
            await until(lambda: shown(fallen) == "OFF" and "got_up" in shown(news))
            running.emit("fall_watch", "bed.3", watched=False)
            await until(lambda: shown(fallen) == "None")


async def test_home_assistant_is_only_an_option(mosquitto):
    with mosquitto.subscriber("#") as heard:
        async with gateway(mosquitto.url) as running:
            await running.connected()
        await until(lambda: heard.events("status") and not heard.events("status")[-1]["online"])
        assert {message.topic.split("/")[0] for message in heard} == {"fogwatch"}


async def test_a_repeated_mark_gets_its_receipt_again_and_a_dose_needs_no_episode(mosquitto):
    with mosquitto.subscriber() as heard:
        async with gateway(mosquitto.url) as running:
            running.watch("bed-3", Wearer(signal(("standing", 5))))
            await running.connected()
            (state, *_) = await until(lambda: running.of("state", "bed-3"))
            dose = replace(state, type=EventType.MARK, id=new_id(), details={"mark": "dose", "note": ""})
            for count in (1, 2):
                publish(mosquitto, "fogwatch/bed-3/mark", dose.to_json())
                await until(lambda count=count: len(heard.events("receipt")) == count)
    first, second = heard.events("receipt")
    assert (first["mark_id"], first["stored"], second["id"]) == (dose.id, False, first["id"])
    assert [mark.details for mark in running.of("mark", "bed-3")] == [dose.details]


async def test_a_payload_over_the_limit_is_neither_parsed_nor_sent(mosquitto):
    with mosquitto.subscriber() as heard:
        async with gateway(mosquitto.url) as running:
            running.watch("bed-3", Wearer(signal(("standing", 5))))
            await running.connected()
            running.emit("onset", padding="x" * MAX_PAYLOAD_BYTES)
            own = running.emit("mark", episode="e1", mark="true", note="")
            over, at_limit = replace(own, id=new_id()), replace(own, id=new_id())
            publish(mosquitto, "fogwatch/bed-3/mark", over.to_json().ljust(MAX_PAYLOAD_BYTES + 1))
            publish(mosquitto, "fogwatch/bed-3/mark", at_limit.to_json().ljust(MAX_PAYLOAD_BYTES))
            await until(lambda: len(running.of("mark", "bed-3")) > 1 and running.alarms("dropped"))
    assert [mark.id for mark in running.of("mark", "bed-3")] == [own.id, at_limit.id]
    assert not heard.events()


async def test_a_dead_sink_leaves_no_calm_state_and_comes_back_with_the_present_one(mosquitto, monkeypatch):
    def broken(*_):
        raise RuntimeError("broken")

    def shown():
        return heard.payloads("state")[-1:], [
            (s["online"], s.get("ended")) for s in heard.events("status")[-1:]
        ]

    with mosquitto.subscriber() as heard:
        async with gateway(mosquitto.url) as running:
            running.emit("state", state="moving")
            await until(lambda: shown() == (["moving"], [(True, None)]))
            with monkeypatch.context() as patch:
                patch.setattr(PatientLink, "put", broken)
                running.emit("state", state="freezing")
                await until(lambda: shown() == (["unknown"], [(False, "lost")]) and running.alarms("output"))
            await until(lambda: shown() == (["freezing"], [(True, None)]))
            await until(
                lambda: "output" in [alarm["alarm"] for alarm in heard.events("status")[-1]["alarms"]]
            )
        await until(lambda: shown() == (["unknown"], [(False, "finished")]))
    assert heard.payloads("state").count("moving") == 1


async def test_the_status_of_a_huge_ward_still_fits_a_will_and_a_payload():
    runtime, sender = Runtime(), link.Sender(broker=Broker(host="127.0.0.1"), gateway="east", live=True)
    sink = MqttSink(sender, runtime)
    sink.describe([{"id": f"bed-{n}", "name": "a name"} for n in range(1000)], {}, {})
    status, now = sink.links[0], datetime.now(UTC)
    for n in range(1000):
        details = {"alarm": "no_player", "active": True, "message": "x" * 200}
        status.put(
            Event(type=EventType.GATEWAY, patient=f"bed-{n}", source="", t=0, time=now, details=details), 0
        )
    assert len(status._will()[1]) <= 65_535
    assert len(record := status._record_json()) <= MAX_PAYLOAD_BYTES
    assert len(json.loads(record)["patients"]) == 1000
