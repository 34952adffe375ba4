"""What an analysis is given, and what follows from its declaration."""

import json
import pickle
from itertools import pairwise
from typing import Annotated, NotRequired

import click
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from fogwatch.app.builders.schema import messages
from fogwatch.app.config.settings import flags_of, nested, with_flags
from fogwatch.app.terminal import describe
from fogwatch.models.analyses import Analyses
from fogwatch.models.declaring import AnalysisSettings, Flag
from fogwatch.models.freeze import load_detector
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt import events
from fogwatch.rt.events import Details, Event, EventKind, EventType, Finding
from fogwatch.rt.mqtt import topics
from fogwatch.rt.mqtt.subscriber import Message
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk
from support.signals import ONE_FREEZE

RECORDING = simulate(ONE_FREEZE, rate_hz=100, seed=0)
INFO, WALK = RECORDING.info, RECORDING.load().chunk


class Knock(Details):
    """The sensor was knocked."""

    peak_g: float
    """How hard."""
    episode: NotRequired[str]


class Listener:
    def __init__(self):
        self.hops, self.ends, self.chunks = [], [], []

    def step(self, hop):
        self.hops.append(hop)
        return []

    def end(self, hop, reason):
        self.ends.append((hop, reason))
        return []


class SampleListener(Listener):
    def push(self, chunk):
        self.chunks.append(chunk)
        return []

    def interrupt(self):
        return []


def knocked(*rows):
    acc_g = WALK.acc_g.copy()
    acc_g[list(rows), 0] = [0, 9, 0]
    return Chunk(WALK.t_s, acc_g)


def run(analyses, *chunks):
    pipeline = Pipeline(INFO, load_detector("freeze-index", INFO), analyses=analyses)
    return [event for update in (*map(pipeline.push, chunks), pipeline.stop()) for event in update.events]


@pytest.fixture
def knock():
    yield EventKind("knock", Knock, topic="knock", alert=True, table="knocks", line=lambda _: "KNOCK")
    del events.KINDS["knock"]
    events.ALERTS.remove("knock")


def test_flags_topic_schema_and_table_follow_from_one_declaration(knock):
    class Knocking(Listener):
        def __init__(self, least_g):
            super().__init__()
            self.least_g = least_g

        def step(self, hop):
            return [knock.at(hop.t, {"peak_g": hop.peak_g[0]})] if hop.peak_g[0] > self.least_g else []

    class Knocks(AnalysisSettings):
        events = (knock,)
        least_g: Annotated[float, Flag("--knock-from", "The least knock.", "G")] = 20.0

        def start(self, info):
            return Knocking(self.least_g)

    class More(Analyses):
        knocks: Knocks = Knocks()

    @click.command()
    @with_flags(flags_of(More, "detection"))
    def command(**flags):
        click.echo(json.dumps(nested(flags)["detection"]))

    asked = More.model_validate_json(CliRunner().invoke(command, ["--knock-from", "8"]).stdout)
    found = run(asked.start(INFO), knocked(500))
    (event,) = (event for event in found if event.type == "knock")
    assert knock.of(event) == {"peak_g": 9.0}
    assert asked.tables(found)["knocks"] == [{"t": event.t, "peak_g": 9.0}]
    assert describe(event).endswith("KNOCK")
    assert topics.of(event, "east") == "fogwatch/patient/knock"
    assert Message(*topics.parse("fogwatch/patient/knock"), event.to_json(), False).event().id == event.id
    schema = messages()["knock"]
    Draft202012Validator(schema).validate(json.loads(event.to_json()))
    assert schema["properties"]["peak_g"] == {"type": "number", "description": "How hard."}
    assert (schema["x-topic"], schema["required"][-1]) == ("fogwatch/+/knock", "peak_g")


def test_a_programs_own_analysis_may_make_a_type_that_nobody_declared():
    class Own:
        def push(self, chunk):
            return [Finding("blink", float(chunk.t_s[-1]), {"count": len(chunk)})]

        def interrupt(self):
            return []

    found = run([Own()], *(WALK.slice(row, row + 2) for row in range(0, 40, 2)))
    assert [(event.type.value, event.details["count"]) for event in found] == [("blink", 2)] * 20
    assert pickle.loads(pickle.dumps(found[0])) == found[0]
    assert Event.from_dict(found[0].to_dict()).type is EventType("blink")
    with pytest.raises(ValueError, match="not a valid"):
        EventType("a/b")


def test_a_hop_tells_the_state_and_the_episode():
    found = run([listener := Listener()], WALK)
    start, end = (event for event in found if event.type in ("freeze_start", "freeze_end"))
    frozen = [hop for hop in listener.hops if hop.state == "freezing"]
    assert frozen[0].t == pytest.approx(start.t)
    assert {hop.episode for hop in frozen} == {(start.details["episode"], frozen[0].t, None)}
    assert listener.hops[0].episode is None
    assert listener.hops[-1].episode.end_t == pytest.approx(end.t)
    assert listener.hops[-1].acc_g.shape == (1, 85, 3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(cuts=st.lists(st.integers(0, 605), max_size=40), row=st.integers(0, 604), eager=st.booleans())
def test_every_sample_and_every_peak_is_given_once_up_to_a_lost_signal(cuts, row, eager):
    whole, listener = knocked(row).slice(0, 605), SampleListener()
    listener.eager = eager
    run([listener], *(whole.slice(a, b) for a, b in pairwise([0, *sorted(cuts), 605])), Chunk.interruption())
    np.testing.assert_array_equal(Chunk.join(listener.chunks).acc_g, whole.acc_g)
    last, reason = listener.ends[0]
    assert (last.t, last.state, reason) == (pytest.approx(6.04), "moving", "signal_lost")
    (hit,) = (hop for hop in (*listener.hops, last) if hop.peak_g[0] == 9)
    assert 0 <= hit.t - row / 100 < 0.201
    lowest_g = min(hop.trough_g[0] for hop in (*listener.hops, last))
    assert lowest_g == pytest.approx(np.linalg.norm(whole.acc_g, axis=2).min())


def test_a_hop_analysis_that_fails_is_an_alarm_and_freezes_are_still_detected():
    class Frail(Listener):
        def step(self, hop):
            return [] if hop.t > 2 else 1 / 0

    found = run([Frail()], WALK)
    assert [event.details["active"] for event in found if event.details.get("alarm")] == [True, False]
    assert "freeze_start" in [event.type for event in found]
