"""JSON Schema for every message. Messages only ever gain fields, so no schema forbids further ones."""

from collections.abc import Iterable
from typing import Any

from ...models.onset import OnsetRule, Outcome
from ...rt.cueing.cues import Command, CutShort
from ...rt.cueing.players import Player
from ...rt.events import SCHEMA, EndReason, EventType, Mark, State
from ...rt.health import Alarm, GatewayAlarm
from ...rt.mqtt import topics
from ...rt.mqtt.players import COUNTER_WRAP_MS, PlayerMessage, PlayerStatus
from ...rt.mqtt.topics import GatewayLeaf, Leaf

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"


def _field(kind: str, description: str, *, null: bool = False, **rules: Any) -> Schema:
    return {"type": [kind, "null"] if null else kind, "description": description, **rules}


def _text(description: str, **rules: Any) -> Schema:
    return _field("string", description, **rules)


def _number(description: str, **rules: Any) -> Schema:
    return _field("number", description, **rules)


def _flag(description: str, **rules: Any) -> Schema:
    return _field("boolean", description, **rules)


def _list(description: str, items: Schema, **rules: Any) -> Schema:
    return _field("array", description, items=items, **rules)


def _word(description: str, words: Iterable[str | None]) -> Schema:
    return {"description": description, "enum": [word and str(word) for word in words]}


def _object(always: Schema, sometimes: Schema | None = None) -> Schema:
    return {"type": "object", "properties": always | (sometimes or {}), "required": list(always)}


def _message(leaf: Leaf | GatewayLeaf, description: str, schema: Schema) -> Schema:
    topic = topics.patient(None, leaf) if isinstance(leaf, Leaf) else topics.gateway(None, leaf)
    return {"description": description, "x-topic": topic, **schema}


def _event(kind: EventType, description: str, always: Schema, sometimes: Schema | None = None) -> Schema:
    common = {
        "schema": {"const": SCHEMA},
        "type": {"const": kind.value},
        "id": _text("Unique. After a reconnection an event can arrive twice."),
        "patient": _text("Empty in an event about a whole gateway."),
        "source": _text("The sensor's name or the file's path."),
        "t": _number("Seconds from the source's first sample to the newest sample that was used."),
        "time": _text("The same instant in UTC.", format="date-time"),
    }
    late = {"late_s": _number("How late it is, if that is over 2 s.")}
    return _message(topics.leaf_for(kind), description, _object(common | always, (sometimes or {}) | late))


_EPISODE = {"episode": _text("Shared by all the events of one freeze.")}
_CUE_ID = {"cue_id": _text("Shared by a cue's start and stop.")}
_ALARM = {"active": _flag("Whether it begins or ends."), "message": _text("The cause and the remedy.")}
_SENSOR = {"sensor": _text("The sensor's name.")}
_READINGS = {"battery_pct": _number("The charge."), "loss_pct": _number("The share of samples lost.")}
_STATE = _word("Never show `unknown` as calm.", State)
_ONSET = {
    "go_t": _number("The go signal, on the scale of `t`."),
    "onset_t": _number("The start of the movement; null if none followed the go signal.", null=True),
    "latency_s": _number("From the go signal to the movement.", null=True),
    "outcome": _word("What followed the go signal.", Outcome),
}
_RECORD = {
    "schema": {"const": SCHEMA},
    "gateway": _text("The gateway's ID."),
    "instance": _text("New for each process."),
}
_XYZ = _list("x, y and z; null is a missing value.", {"type": ["number", "null"]}, minItems=3, maxItems=3)

_EVENTS: dict[EventType, tuple[str, Schema, Schema]] = {
    EventType.FREEZE_START: (
        "A freeze has begun.",
        {
            **_EPISODE,
            "score": _number("The detector's score."),
            "detector": _text("The detector's name."),
            "onset_t": _number("The estimate of when the freeze began, on the scale of `t`."),
        },
        {},
    ),
    EventType.FREEZE_END: (
        "An episode has ended. Only `recovered` says that the freeze is over.",
        {**_EPISODE, "duration_s": _number("Its length."), "reason": _word("Why it ended.", EndReason)},
        {},
    ),
    EventType.ONSET: (
        "A movement has started from rest, or none followed a go signal.",
        {"rule": _word("How it was found.", OnsetRule), "onset_t": _ONSET["onset_t"]},
        {**_ONSET, "filter_delay_s": _number("The filter's delay, with the rule `paper`.")},
    ),
    EventType.STATE: (
        "The state has changed. On MQTT it is only the word: see `state_word`.",
        {"state": _STATE},
        {},
    ),
    EventType.SENSOR: (
        "A sensor's alarm begins or ends, or there is a reading.",
        {**_SENSOR, "alarm": _word("Null in a routine reading.", [*Alarm, None]), **_ALARM},
        _READINGS,
    ),
    EventType.GATEWAY: (
        "One of the gateway's own alarms begins or ends.",
        {"alarm": _word("Which one.", GatewayAlarm), **_ALARM},
        _EPISODE,
    ),
    EventType.CUE: (
        "Start or stop a beat.",
        {
            "command": _word("What to do.", Command),
            **_CUE_ID,
            **_EPISODE,
            "tempo_bpm": _number("Beats a minute."),
            "max_duration_s": _number("Stop after this long, even if no stop comes."),
            "expires": _text("Ignore the command after this time.", format="date-time"),
        },
        {"reason": _word("Why it stops.", [*EndReason, *CutShort])},
    ),
    EventType.CUE_PLAYED: (
        "A player has said that it began a cue.",
        {
            **_CUE_ID,
            **_EPISODE,
            "player": _word("Its kind.", Player),
            "name": _text("Its name; may be empty."),
            "delay_s": _number("From the command to the acknowledgement."),
        },
        {},
    ),
    EventType.CUE_DRAW: (
        "Whether chance withholds this episode's cues, with --cue-withhold.",
        {**_EPISODE, "withheld": _flag("The result."), "share": _number("The chance of it, from 0 to 1.")},
        {},
    ),
    EventType.MARK: (
        "What a carer says of a freeze, or with `dose` and no episode, that medicine was taken.",
        {"mark": _word("What is said.", Mark)},
        {**_EPISODE, "note": _text("Free text.", maxLength=2000)},
    ),
    EventType.RECEIPT: (
        "The gateway has a mark.",
        {"mark_id": _text("The mark's `id`."), "stored": _flag("Whether it is in the recording.")},
        {},
    ),
    EventType.TREMOR: (
        "A reading of rest tremor, once a second.",
        {
            "present": _flag("Null while it cannot be measured.", null=True),
            "frequency_hz": _number("Null without a tremor.", null=True),
            "amplitude_g": _number("RMS.", null=True),
        },
        {"message": _text("In words, when `present` changes.")},
    ),
    EventType.TRIAL: (
        "A step of a cued test of movement onset.",
        {"phase": _word("The step.", ["warning", "go", "result"])},
        {"trial": _field("integer", "Counts from 1."), **_ONSET, "message": _text("Why it does not count.")},
    ),
}


def messages() -> dict[str, Schema]:
    """Each message's schema by its name, with its topic filter as `x-topic`."""
    events = {kind.value: _event(kind, *_EVENTS[kind]) for kind in EventType}
    del events["state"]["x-topic"]
    return events | {
        "state_word": _message(Leaf.STATE, "The bare word, without quotes.", {"enum": _STATE["enum"]}),
        "health": _message(Leaf.HEALTH, "A patient's sensors now.", _health(events["sensor"])),
        "status": _message(GatewayLeaf.STATUS, "A gateway now.", _status(events["gateway"])),
        "beat": _message(Leaf.BEAT, "A cue command in its compact form.", _beat()),
        "player": _message(Leaf.PLAYER, "A cueing device is there, or answers a cue.", _player()),
        "samples": _message(Leaf.SAMPLES, "A sensor's samples.", _samples()),
        "go": _message(Leaf.GO, "A go signal. Any payload will do.", {}),
    }


def _health(alarm: Schema) -> Schema:
    return _object(
        {
            **_RECORD,
            "patient": _text("The patient's ID."),
            "alarms": _list("The event that raised each active alarm.", alarm),
            "sensors": _list("The latest readings.", _object(_SENSOR, _READINGS)),
        }
    )


def _status(alarm: Schema) -> Schema:
    patient = {
        "id": _text("The patient's ID."),
        "name": _text("Free text."),
        "cued": _flag("Whether cues are issued."),
        "state": _STATE,
        "episode": _text("The open episode.", null=True),
        "sample_age_s": _number("Since samples last arrived.", null=True),
    }
    return _object(
        {
            **_RECORD,
            "online": _flag("False in the last will, and after a clean exit."),
            "interval_s": _number("How often the status is repeated."),
            "live": _flag("False in a replay."),
            "version": _text("Of fogwatch."),
            "simulated": _flag("Whether the patients are simulated."),
            "recording": _flag("Whether the session, with its marks, is being stored."),
            "alarms": _list("The event that raised each active alarm.", alarm),
            "patients": _list("Whom it watches.", _object(patient)),
        },
        {"ended": _word("When offline: `finished` after a clean exit, else `lost`.", ["finished", "lost"])},
    )


def _beat() -> Schema:
    counter: Schema = {"minimum": 0, "exclusiveMaximum": COUNTER_WRAP_MS}
    return _object(
        {"cmd": _word("What to do.", Command), "id": _text("The beginning of the `cue_id`.")},
        {
            "bpm": _number("Beats a minute."),
            "for_ms": _field("integer", "Stop after this long, even if no stop comes."),
            "to": _text("The player that this copy is for."),
            "by": _field("integer", "That player's `ms` after which the cue must not begin.", **counter),
        },
    ) | {"if": {"properties": {"cmd": {"const": "start"}}}, "then": {"required": ["bpm", "for_ms"]}}


def _player() -> Schema:
    schema = PlayerMessage.model_json_schema()
    del schema["$defs"]  # its references would break inside another schema
    fields = schema["properties"]
    fields["status"] = _word(fields["status"]["description"], PlayerStatus)
    return schema


def _samples() -> Schema:
    return _object(
        {
            "t": _list("Seconds, on any clock of the device's own.", {"type": "number"}),
            "acc": _list("Acceleration in g, one row for each time.", _XYZ),
        },
        {"gyro": _list("Rotation in deg/s, one row for each time.", _XYZ, null=True)},
    )


def document(name: str | None = None) -> Schema:
    """A schema that stands alone: for the named message, or for any JSON message, each under `$defs`."""
    every = messages()
    if name:
        return {"$schema": DIALECT, **every[name], "title": name}
    # `go` allows anything, and would make the choice empty.
    choice = [{"$ref": f"#/$defs/{each}"} for each in every if each != "go"]
    return {"$schema": DIALECT, "title": "A fogwatch message", "anyOf": choice, "$defs": every}
