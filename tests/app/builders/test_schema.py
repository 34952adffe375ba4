"""Real messages, held against what `fogwatch schema` prints."""

import json
import re
from dataclasses import replace
from pathlib import Path

import paho.mqtt.publish
import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator, ValidationError
from paho.mqtt.client import topic_matches_sub

from fogwatch.app.bench.wearer import Wearer
from fogwatch.app.cli import cli
from fogwatch.models.falls.analysis import Falls
from fogwatch.models.freeze import load_detector
from fogwatch.models.onset import OnsetDetector, OnsetRule
from fogwatch.models.tremor.live import TremorAnalysis
from fogwatch.replay.simulate.cohort import simulated_cohort
from fogwatch.rt.events import EventType, new_id
from fogwatch.rt.mqtt import topics
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import StreamInfo
from support.esp32 import esp32
from support.falling import chunk_of, fall, walking
from support.gateway import gateway, signal, until

PAGE = (Path(__file__).parents[3] / "docs/mqtt.md").read_text()


def printed(*words):
    return json.loads(CliRunner().invoke(cli, ["schema", *words]).stdout)


def closed(schema):
    """Forbid further fields, so that one which the schema lacks fails a test."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return inner | {"additionalProperties": False} if schema.get("type") == "object" else inner


@pytest.fixture(scope="module")
def schemas():
    return {name: closed(schema) for name, schema in printed()["$defs"].items()}


def check(schemas, name, message):
    Draft202012Validator(schemas[name]).validate(message)
    return name


def test_the_whole_and_each_part_is_a_schema_and_every_topic_has_one(schemas):
    Draft202012Validator.check_schema(printed())
    cue = Draft202012Validator(printed("beat"))
    cue.validate({"cmd": "stop", "id": "3f9a1c2e", "a later field": 1})
    for whole in (cue, Draft202012Validator(printed())):
        with pytest.raises(ValidationError):
            whole.validate({"cmd": "start", "id": "3f9a1c2e"})
    every = {topics.patient(None, leaf) for leaf in (*topics.Leaf, *topics.event_leaves())}
    every |= {topics.gateway(None, leaf) for leaf in topics.GatewayLeaf}
    assert {schema["x-topic"] for schema in schemas.values() if "x-topic" in schema} == every


def test_the_manual_lists_every_topic_and_its_examples_fit():
    schema = closed(printed())  # first, because it imports every kind of event
    table = PAGE.partition("## Topics")[2].partition("\n#")[0]
    listed = set(re.findall(r"`(?:_gateway/<gateway>/|<patient>/|/)(\w+)`", table))
    assert listed == {*topics.Leaf, *topics.GatewayLeaf, *topics.event_leaves()}
    examples = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) >= 4
    for example in examples:
        for text in re.split(r"\n(?=\{)", example):
            Draft202012Validator(schema).validate(json.loads(text))


async def test_all_that_a_gateway_and_a_device_publish_fits(mosquitto, schemas, tmp_path):
    outputs = {"cue": {"withhold_share": 0.01, "expect": ["dashboard"]}, "record": {"path": tmp_path}}
    walk = signal(("walking", 8), ("freezing", 8))
    with mosquitto.subscriber() as heard, esp32(mosquitto.port, acc_g=walk[:, 0]):
        async with gateway(mosquitto.url, **outputs) as running:
            running.watch("bed-3", Wearer(walk, packet=20, speed=8))
            await until(lambda: heard.events("played") and heard.events("event"))
            (start, *_) = running.of("freeze_start", "bed-3")
            details = {"episode": start.details["episode"], "mark": "true", "note": ""}
            mark = replace(start, type=EventType.MARK, id=new_id(), details=details)
            paho.mqtt.publish.single(
                "fogwatch/bed-3/mark", mark.to_json(), 1, hostname="127.0.0.1", port=mosquitto.port
            )
            await until(lambda: heard.events("receipt"))
            running.tasks[0].cancel()
            running.watch("bed-3", Wearer(walk * 0, packet=20, speed=8))
            await until(lambda: any(health["alarms"] for health in heard.events("health")))
        await until(lambda: not heard.events("status")[-1]["online"])
    seen = {check(schemas, event.type, json.loads(event.to_json())) for event in running.events}
    for message in heard:
        text, leaf = message.payload.decode(), message.topic.rpartition("/")[2]
        fields = text if leaf == "state" else json.loads(text)
        name = check(schemas, "state_word" if leaf == "state" else fields.get("type", leaf), fields)
        assert topic_matches_sub(schemas[name]["x-topic"], message.topic)
        seen.add(name)
    assert schemas.keys() - seen == {
        "go",
        "stay",
        "request",
        "lesson",
        "button",
        "reply",
        "onset",
        "trial",
        "tremor",
        "fall",
        "fall_update",
        "fall_watch",
        "notice",
    }


def test_the_events_of_a_fall_fit(schemas):
    info = StreamInfo(name="made up", rate_hz=100)
    pipeline = Pipeline(info, None, patient="bed-3", analyses=[Falls().start(info)])
    events = [*pipeline.push(chunk_of(walking(5), fall(5))).events, *pipeline.stop().events]
    seen = {check(schemas, event.type, json.loads(event.to_json())) for event in events}
    assert seen >= {"fall", "fall_update"}


@pytest.mark.parametrize("rule", OnsetRule)
def test_the_events_of_the_analyses_fit(schemas, rule):

    _, recording = next(iter(simulated_cohort(1, 6, 100, 0)))
    info = recording.info
    analyses = [OnsetDetector(info, rule=rule), TremorAnalysis(info)]
    pipeline = Pipeline(info, load_detector("freeze-index", info), patient="bed-3", analyses=analyses)
    events = [*pipeline.push(recording.load().chunk).events, *pipeline.stop().events]
    seen = {check(schemas, event.type, json.loads(event.to_json())) for event in events}
    assert seen >= {"onset", "trial", "tremor"}
