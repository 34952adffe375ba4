"""JSON Schema for every message. An event's schema comes from its `EventKind`.

Messages only ever gain fields, so no schema forbids further ones.
"""

import copy
from collections.abc import Iterable
from functools import partial
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from ...models import analyses  # noqa: F401, because it declares their events
from ...models.freeze import Sensitivity
from ...rt.cueing.cues import Command
from ...rt.events import KINDS, SCHEMA, EventKind, State
from ...rt.mqtt import topics
from ...rt.mqtt.button import ButtonMessage
from ...rt.mqtt.players import COUNTER_WRAP_MS, PlayerMessage
from ...rt.mqtt.topics import GatewayLeaf, Leaf
from ..gateway.changes import Request
from ..notify import sink  # noqa: F401, because it declares `notice`
from ..teaching.messages import LessonRequest, LessonStatus

Schema = dict[str, Any]

DIALECT = "https://json-schema.org/draft/2020-12/schema"


def _field(kind: str, description: str, *, null: bool = False, **rules: Any) -> Schema:
    return {"type": [kind, "null"] if null else kind, "description": description, **rules}


_text, _number, _flag = partial(_field, "string"), partial(_field, "number"), partial(_field, "boolean")


def _list(description: str, items: Schema, **rules: Any) -> Schema:
    return _field("array", description, items=items, **rules)


def _word(description: str, words: Iterable[str | None]) -> Schema:
    return {"description": description, "enum": [word and str(word) for word in words]}


def _object(always: Schema, sometimes: Schema | None = None) -> Schema:
    return {"type": "object", "properties": always | (sometimes or {}), "required": list(always)}


def _message(leaf: str, description: str, schema: Schema) -> Schema:
    topic = topics.gateway(None, leaf) if isinstance(leaf, GatewayLeaf) else topics.patient(None, leaf)
    return {"description": description, "x-topic": topic, **schema}


def _event(kind: EventKind[Any]) -> Schema:
    common = {
        "schema": {"const": SCHEMA},
        "type": {"const": kind.name},
        "id": _text("Unique. After a reconnection an event can arrive twice."),
        "patient": _text("Empty in an event about a whole gateway."),
        "source": _text("The sensor's name or the file's path."),
        "t": _number("Seconds from the source's first sample to the newest sample that was used."),
        "time": _text("The same instant in UTC.", format="date-time"),
    }
    own, late = _schema_of(kind.fields), {"late_s": _number("How late it is, if that is over 2 s.")}
    schema = _object(common, {"stay": _STAY} | own["properties"] | late)
    schema["required"] += own.get("required", [])
    return _message(topics.leaf_for(kind.type), own.get("description", ""), schema)


def _schema_of(fields: type) -> Schema:
    """Return a class's schema with its definitions written out, since it goes inside another schema."""
    schema = TypeAdapter[Any](fields).json_schema(schema_generator=_WithoutTitles)
    definitions = schema.pop("$defs", {})

    def written_out(part: Any) -> Any:
        if not isinstance(part, dict):
            return [written_out(each) for each in part] if isinstance(part, list) else part
        named = definitions[part.pop("$ref").rpartition("/")[2]] if "$ref" in part else {}
        return _flattened({key: written_out(value) for key, value in (copy.deepcopy(named) | part).items()})

    whole: Schema = written_out(schema)
    return whole


def _flattened(schema: Schema) -> Schema:
    """Write a choice among words as one `enum`, and a choice among plain types as one `type`."""
    choices = schema.get("anyOf", [])
    rest = {key: value for key, value in schema.items() if key != "anyOf"}
    if choices and all(choice.keys() == {"type"} for choice in choices):
        return rest | {"type": [choice["type"] for choice in choices]}
    if choices and all("enum" in choice or choice == {"type": "null"} for choice in choices):
        return rest | {"enum": [word for choice in choices for word in choice.get("enum", [None])]}
    return schema


class _WithoutTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


_STATE = _word("Never show `unknown` as calm.", State)
_STAY = _text("One person's time under the patient ID. Absent or empty in the replay of a plain file.")
_RECORD = {
    "schema": {"const": SCHEMA},
    "gateway": _text("The gateway's ID."),
    "instance": _text("New for each process."),
}
_XYZ = _list("x, y and z; null is a missing value.", {"type": ["number", "null"]}, minItems=3, maxItems=3)


def messages() -> dict[str, Schema]:
    """Each message's schema by its name, with its topic filter as `x-topic`."""
    events = {kind.name: _event(kind) for kind in KINDS.values() if kind.topic}
    del events["state"]["x-topic"]
    return events | {
        "state_word": _message(Leaf.STATE, "The bare word, without quotes.", {"enum": _STATE["enum"]}),
        "health": _message(Leaf.HEALTH, "A patient's sensors now.", _health(events)),
        "status": _message(GatewayLeaf.STATUS, "A gateway now.", _status(events["gateway"])),
        "request": _message(GatewayLeaf.REQUEST, "A change of a gateway's patients.", _request(Request)),
        "lesson": _message(GatewayLeaf.REQUEST, "A step of a lesson.", _request(LessonRequest)),
        "reply": _message(GatewayLeaf.REPLY, "The outcome of a request.", _reply()),
        "beat": _message(Leaf.BEAT, "A cue command in its compact form.", _beat()),
        "player": _message(
            Leaf.PLAYER, "A cueing device is there, or answers a cue.", _schema_of(PlayerMessage)
        ),
        "button": _message(Leaf.BUTTON, "A teacher's button.", _schema_of(ButtonMessage)),
        "samples": _message(Leaf.SAMPLES, "A sensor's samples.", _samples()),
        "go": _message(Leaf.GO, "A go signal. Any payload will do.", {}),
    }


def _health(events: dict[str, Schema]) -> Schema:
    alarm, of_falls = events["sensor"], [events[name] for name in ("fall", "fall_update", "fall_watch")]
    fields = alarm["properties"]
    readings = _object(
        {"sensor": fields["sensor"]}, {key: fields[key] for key in ("battery_pct", "loss_pct")}
    )
    return _object(
        {
            **_RECORD,
            "patient": _text("The patient's ID."),
            "alarms": _list("The event that raised each active alarm.", alarm),
            "sensors": _list("The latest readings.", readings),
        },
        {"falls": _list("The events of an open fall, and why falls are not watched.", {"anyOf": of_falls})},
    )


def _status(alarm: Schema) -> Schema:
    patient = {
        "id": _text("The patient's ID."),
        "name": _text("Free text."),
        "stay": _STAY,
        "cued": _flag("Whether cues are issued."),
        "tempo_bpm": _number("Of their cues.", null=True),
        "sensitivity": _word("Null with a threshold of their own.", [*Sensitivity, None]),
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
        {
            "ended": _word("When offline: `finished` after a clean exit, else `lost`.", ["finished", "lost"]),
            "empty_beds": _list(
                "Patient IDs with nobody admitted. Only if it takes requests.", {"type": "string"}
            ),
        },
    )


def _request(fields: type) -> Schema:
    own = _schema_of(fields)
    schema = _object({"id": _text("Unique.")}, own["properties"])
    return schema | {"required": ["id", *own["required"]]}


def _reply() -> Schema:
    problem = _text("Why it was refused, or null if it was done.", null=True)
    always = {"schema": {"const": SCHEMA}, "request": _text("The request's `id`."), "problem": problem}
    return _object(always, {"lesson": _schema_of(LessonStatus)})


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


def _samples() -> Schema:
    return _object(
        {
            "t": _list("Seconds, on any clock of the device's own.", {"type": "number"}),
            "acc": _list("Acceleration in g, one row for each time.", _XYZ),
        },
        {
            "gyro": _list("Rotation in deg/s, one row for each time.", _XYZ, null=True),
            "sensor": _text("Which of a patient's sensors sent it, as `--mqtt-sensor` names it."),
        },
    )


def document(name: str | None = None) -> Schema:
    """A schema that stands alone: for the named message, or for any JSON message, each under `$defs`."""
    every = messages()
    if name:
        return {"$schema": DIALECT, **every[name], "title": name}
    # `go` allows anything, and would make the choice empty.
    choice = [{"$ref": f"#/$defs/{each}"} for each in every if each != "go"]
    return {"$schema": DIALECT, "title": "A fogwatch message", "anyOf": choice, "$defs": every}
