import time
from datetime import UTC, datetime, timedelta

import pytest

from fogwatch.rt.events import Event, EventType
from fogwatch.rt.mqtt.outbox import Outbox, OutgoingEvent


def outgoing(kind, waited_s=0.0, **details):
    now = datetime.now(UTC)
    event = Event(type=EventType(kind), patient="bed-3", source="test", t=0, time=now, details=details)
    return OutgoingEvent(event, time.monotonic() - waited_s)


def drained(outbox):
    return list(iter(outbox.take, None))


def test_a_full_outbox_drops_routine_events_first_and_counts():
    outbox = Outbox(capacity=3)
    queued = [outgoing(kind) for kind in ["freeze_start", "sensor", "freeze_end", "onset", "freeze_start"]]
    for each in queued[:4]:
        outbox.put(each)
    assert list(outbox.waiting) == [queued[0], queued[2], queued[3]]
    outbox.put(queued[4])
    assert drained(outbox) == queued[2:]
    assert outbox.dropped == 2


def test_what_was_not_acknowledged_goes_again_in_order_but_no_old_state():
    outbox = Outbox()
    queued = [outgoing(kind) for kind in ["freeze_start", "state", "freeze_end", "onset", "state"]]
    for each in queued:
        outbox.put(each)
    first, _, _ = outbox.take(), outbox.take(), outbox.take()
    outbox.acknowledge(first)
    outbox.rewind()
    assert drained(outbox) == queued[2:4]


@pytest.mark.parametrize(
    ("command", "waited_s", "expires_in_s", "sent"),
    [
        ("start", 0, 600, True),
        ("start", 3, 600, False),  # as when the wall clock has been set back
        ("start", 0, -1, False),
        ("stop", 3, 600, True),
        ("stop", 61, 600, False),
        ("stop", 0, -1, False),
    ],
)
def test_stale_cues_are_withheld(command, waited_s, expires_in_s, sent):
    expires = (datetime.now(UTC) + timedelta(seconds=expires_in_s)).isoformat()
    outbox = Outbox()
    outbox.put(outgoing("cue", waited_s, command=command, expires=expires, max_duration_s=60))
    assert (len(drained(outbox)), outbox.expired) == (sent, not sent)
