"""The lines that `fogwatch listen` prints."""

from datetime import UTC, datetime

import pytest

from fogwatch.app.commands.listen import MessagePrinter
from fogwatch.rt.events import KINDS, EndReason, Event, EventType
from fogwatch.rt.mqtt import topics
from fogwatch.rt.mqtt.subscriber import Message


def hear(kind, **details):
    kind = EventType(kind)
    event = Event(type=kind, patient="bed-3", source="test", t=1.0, time=datetime.now(UTC), details=details)
    MessagePrinter([], as_json=False).take(Message("bed-3", topics.leaf_for(kind), event.to_json(), False))


def test_an_event_without_its_own_fields_is_passed_over(capsys):
    for kind in [kind.name for kind in KINDS.values() if kind.topic]:
        hear(kind)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("reason", "words"), [(EndReason.RECOVERED, "recovered"), (EndReason.STILL, "has not walked on")]
)
def test_the_end_of_an_alert_says_whether_the_person_walked_on(reason, words, capsys):
    hear("freeze_end", duration_s=3.0, reason=reason)
    assert words in capsys.readouterr().out
