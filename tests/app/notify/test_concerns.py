"""What a carer is told, and when, on a made-up clock."""

from datetime import UTC, datetime

import pytest

from fogwatch.app.notify.concerns import Concerns, Reason
from fogwatch.rt.events import Event, EventType

DELAYS_S = {Reason.FALL: 15, Reason.FREEZE: 30, Reason.STILL: 60, Reason.UNWATCHED: 180}

WALKS = "walking", {"walking": True}
LOST = "state", {"state": "unknown"}
BACK = "state", {"state": "still"}


def fall(id="f", episode=None):
    return "fall", {"fall": id, "episode": episode}


def update(status, id="f"):
    return "fall_update", {"fall": id, "status": status, "down_s": 5}


def start(id="e"):
    return "freeze_start", {"episode": id}


def end(reason, id="e"):
    return "freeze_end", {"episode": id, "reason": reason}


def mark(word, id):
    return "mark", {"mark": word, "episode": id}


def event(type, details):
    time = datetime(2030, 1, 1, 9, 0, tzinfo=UTC)
    return Event(type=EventType(type), patient="bed-3", source="test", t=0, time=time, details=details)


def messages(script, delays_s=DELAYS_S, until_s=1000):
    """`script` holds an event for some of the seconds."""
    concerns, told = Concerns(delays_s), []
    for now_s in range(until_s):
        new = concerns.take(event(*script[now_s]), now_s) if now_s in script else concerns.advance(now_s)
        told += [(now_s, message) for message in new]
    return told, concerns


def told(script, **options):
    return [(now_s, each.title.removeprefix("{who} ")) for now_s, each in messages(script, **options)[0]]


FELL, STUCK = "may have fallen", "may be stuck"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ({0: fall()}, [(15, FELL)]),
        ({0: fall(), 14: mark("all_right", "f")}, []),
        ({0: fall(), 5: mark("false", "f")}, []),
        ({0: fall(), 5: mark("acknowledged", "f")}, [(15, FELL)]),
        ({0: fall(), 5: mark("all_right", "an older one")}, [(15, FELL)]),
        ({0: fall(), 20: mark("all_right", "f"), 40: update("got_up")}, [(15, FELL), (20, "is all right")]),
        ({0: fall(), 60: update("still_down"), 90: update("got_up")}, [(15, FELL), (90, "has got up")]),
        ({0: fall(), 10: update("got_up")}, [(15, FELL)]),
        ({0: fall(), 10: fall("g")}, [(15, FELL)]),
        ({0: fall(), 100: fall("g")}, [(15, FELL), (115, FELL)]),
        ({0: start(), 5: fall(episode="e"), 8: end("still"), 30: start("g")}, [(20, FELL)]),
    ],
)
def test_a_fall(script, expected):
    assert told(script) == expected


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ({0: start(), 29: end("recovered")}, []),
        ({0: start(), 40: end("recovered")}, [(30, STUCK), (50, "is walking again")]),
        ({0: start(), 10: mark("acknowledged", "e")}, []),
        ({0: start(), 10: WALKS}, [(30, STUCK)]),
        ({0: start(), 10: end("still"), 69: WALKS}, []),
        ({0: start(), 10: end("still"), 200: WALKS}, [(70, STUCK), (210, "is walking again")]),
        ({0: start(), 40: end("still")}, [(30, STUCK)]),
        ({0: start(), 40: end("signal_lost")}, [(30, STUCK)]),
        ({0: start(), 10: end("signal_lost")}, [(70, STUCK)]),
        ({0: start(), 10: end("signal_lost"), 11: LOST, 15: BACK, 20: WALKS}, []),
        ({0: start(), 10: end("still"), 20: LOST, 24: BACK}, [(70, STUCK)]),
        ({0: start(), 10: end("still"), 20: mark("acknowledged", "e")}, []),
        ({0: start(), 10: end("still"), 50: start("g"), 55: end("still", "g")}, [(70, STUCK)]),
        ({0: start(), 10: end("still"), 20: start("g"), 25: end("still", "g")}, [(70, STUCK)]),
        (
            {0: start(), 40: end("recovered"), 45: start("g"), 100: end("recovered", "g")},
            [(30, STUCK), (110, "is walking again")],
        ),
    ],
)
def test_a_freeze(script, expected):
    assert told(script) == expected


def test_a_lost_signal_is_told_once_however_it_flaps():
    assert told({0: BACK, 10: LOST, 180: BACK}) == []
    assert told({0: BACK, 10: LOST, 300: BACK}) == [(190, "is not watched"), (360, "is watched again")]
    flapping = {10 * step: LOST if step % 2 else BACK for step in range(101)}
    assert told(flapping, until_s=2000) == [(360, "is not watched"), (1060, "is watched again")]


@pytest.mark.parametrize("fault", ["lost", "stale", "flat", "implausible", "two_senders", "detector"])
def test_a_state_that_was_never_known_is_unwatched_only_while_the_sensor_is_at_fault(fault):
    alarm = {"sensor": "wrist", "alarm": fault}
    assert told({0: LOST, 1: ("sensor", {"sensor": "wrist", "alarm": "low_battery", "active": True})}) == []
    script = {0: LOST, 10: ("sensor", alarm | {"active": True}), 300: ("sensor", alarm | {"active": False})}
    assert told(script) == [(190, "is not watched"), (360, "is watched again")]


def test_a_reason_that_is_left_out_is_never_told():
    assert told({0: fall(), 1: start(), 5: update("got_up")}, delays_s={Reason.FREEZE: 30}) == [(31, STUCK)]


def test_the_message_of_a_fall_says_what_is_known():
    [(_, message)], _ = messages({0: fall(episode="e"), 1: update("signal_lost")})
    assert all(part in message.body for part in ("not been seen to get up", "after a freeze", "was lost"))
    [(_, message)], _ = messages({0: fall(), 10: update("got_up")})
    assert "has got up and walked since" in message.body


def test_a_freeze_is_not_forgotten_with_the_signal():
    [(_, message), _], _ = messages({0: BACK, 1: start(), 10: end("signal_lost"), 11: LOST})
    assert "has not been seen to walk on. The sensor's signal was lost" in message.body


def test_stopping_tells_of_a_waiting_fall_and_never_sounds_like_an_all_clear():
    [message] = messages({0: fall()}, until_s=5)[1].stop()
    assert FELL in message.title
    assert "stopped watching" in message.body
    [message] = messages({0: fall()})[1].stop()
    assert "no longer watched" in message.title
    assert "{who}" in message.body  # some services show no title


def test_stopping_tells_of_a_freeze_from_which_nobody_has_walked_on():
    [message] = messages({0: start(), 3: end("stopped"), 4: LOST}, until_s=5)[1].stop()
    assert "has not been seen to walk on. Please go and look. fogwatch has stopped watching" in message.body
    for over in (end("recovered"), mark("acknowledged", "e")):
        assert messages({0: start(), 3: over}, until_s=5)[1].stop() == []


def test_a_fall_that_is_no_longer_followed_is_told_unless_all_was_well():
    assert told({0: fall(), 20: update("stopped")}) == [(15, FELL), (20, "may still be down")]
    assert told({0: update("stopped"), 9: update("stopped")}) == [(0, "may still be down")]
    assert told({0: fall(), 5: mark("all_right", "f"), 20: update("stopped")}) == []
    script = {0: fall(), 5: update("stopped"), 10: WALKS, 30: WALKS}
    assert told(script) == [(15, FELL), (30, "seems to be walking")]
