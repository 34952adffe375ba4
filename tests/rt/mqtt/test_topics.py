import json
from datetime import UTC, datetime

import pytest

from fogwatch.models import analyses  # noqa: F401, because it declares their topics
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.mqtt import topics
from fogwatch.rt.mqtt.subscriber import Message
from fogwatch.rt.mqtt.topics import Leaf


def event(kind):
    return Event(type=kind, patient="bed-3", source="test", t=1.0, time=datetime(2030, 1, 1, tzinfo=UTC))


def test_every_type_of_event_has_its_topic():
    assert {kind.value: topics.of(event(kind), "east") for kind in EventType} == {
        **dict.fromkeys(["freeze_start", "freeze_end", "onset"], "fogwatch/bed-3/alert"),
        **{name: f"fogwatch/bed-3/{name}" for name in ["state", "sensor", "trial", "tremor", "cue", "mark"]},
        "receipt": "fogwatch/bed-3/receipt",
        "cue_played": "fogwatch/bed-3/played",
        "cue_draw": "fogwatch/bed-3/draw",
        "gateway": "fogwatch/_gateway/east/event",
    }


@pytest.mark.parametrize("name", ["a/b", "+", "#", "", "../x", "_gateway", "$SYS", "a\n"])
def test_no_id_can_change_the_shape_of_a_topic(name):
    with pytest.raises(InputError):
        topics.patient(name, Leaf.ALERT)
    with pytest.raises(InputError):
        topics.gateway(name, topics.GatewayLeaf.STATUS)


def test_parse_knows_only_our_topics():
    assert topics.parse("fogwatch/bed-3/go") == ("bed-3", "go")
    assert topics.parse("fogwatch/_gateway/east/status") == ("east", "status")
    for other in ["other/bed-3/alert", "fogwatch/bed-3/other", "fogwatch/<b>/alert", "fogwatch/bed-3/status"]:
        assert topics.parse(other) is None


def test_a_payload_counts_only_on_its_own_topic():
    alert = event(EventType.FREEZE_START)
    assert Message("bed-3", Leaf.ALERT, alert.to_json(), False).event() == alert
    assert Message("bed-4", Leaf.ALERT, alert.to_json(), False).event() is None
    assert Message("bed-3", Leaf.MARK, alert.to_json(), False).event() is None
    for text in ["", "[]", "{}", "[" * 100_000, json.dumps(alert.to_dict() | {"t": float("nan")})]:
        assert Message("bed-3", Leaf.ALERT, text, False).event() is None
