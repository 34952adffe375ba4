"""Every topic that fogwatch uses."""

from contextlib import suppress
from enum import StrEnum

from .. import details, stays  # noqa: F401, because they declare the topics of events
from ..cueing import details as cue_details  # noqa: F401
from ..errors import InputError
from ..events import KINDS, Event, EventType, checked_id

ROOT = "fogwatch"
MAX_PAYLOAD_BYTES = 256 * 1024
"""On any topic. A larger payload is neither sent nor parsed."""
MAX_PACKET_BYTES = MAX_PAYLOAD_BYTES + 256
"""For brokers, which count the topic too."""
_GATEWAYS = "_gateway"  # no patient ID starts with an underscore


class Leaf(StrEnum):
    """The last level of `fogwatch/<patient>/…`. Analyses add theirs, as the `topic` of an `EventKind`."""

    ALERT = "alert"
    STATE = "state"
    """Retained: the bare word."""
    SENSOR = "sensor"
    HEALTH = "health"
    """Retained: the sensor alarms that stand now, and the latest readings."""
    CUE = "cue"
    TREMOR = "tremor"
    MARK = "mark"
    RECEIPT = "receipt"
    STAY = "stay"
    PLAYED = "played"
    DRAW = "draw"
    GO = "go"
    """To the gateway: a go signal."""
    SAMPLES = "samples"
    """To the gateway: a sensor's samples."""
    PLAYER = "player"
    """To the gateway: a cueing device is there, or answers a cue."""
    BUTTON = "button"
    """To the gateway: a teacher's button."""
    BEAT = "beat"
    """The cue commands again, in their compact form."""


class GatewayLeaf(StrEnum):
    """The last level of `fogwatch/_gateway/<gateway>/…`."""

    STATUS = "status"
    """Retained: whether the gateway is online, whom it watches, and its alarms."""
    EVENT = "event"
    REQUEST = "request"
    """To the gateway: a change of its patients, a step of a lesson, or a former patient's late mark."""
    REPLY = "reply"


_LEAVES: dict[str, str] = {leaf.value: leaf for leaf in Leaf}


def event_leaves() -> list[str]:
    """Return the last level of each of a patient's topics that carries events."""
    leaves = dict.fromkeys(kind.topic for kind in KINDS.values())
    return [leaf for leaf in leaves if leaf and leaf != GatewayLeaf.EVENT]


def patient(patient_id: str | None, leaf: str) -> str:
    """One patient's topic, or with None a filter for everyone's."""
    return f"{ROOT}/{'+' if patient_id is None else checked_id(patient_id)}/{leaf}"


def gateway(gateway_id: str | None, leaf: GatewayLeaf) -> str:
    """One gateway's topic, or with None a filter for all of them."""
    level = "+" if gateway_id is None else checked_id(gateway_id, "gateway ID")
    return f"{ROOT}/{_GATEWAYS}/{level}/{leaf}"


def leaf_for(kind: EventType) -> str:
    """The last level of the topic that carries this type of event."""
    topic = KINDS[kind].topic if kind in KINDS else None
    return GatewayLeaf.EVENT if topic is None or topic == GatewayLeaf.EVENT else _LEAVES.get(topic, topic)


def of(event: Event, gateway_id: str) -> str:
    """The topic that carries this event."""
    leaf = leaf_for(event.type)
    return gateway(gateway_id, leaf) if isinstance(leaf, GatewayLeaf) else patient(event.patient, leaf)


def parse(topic: str) -> tuple[str, str] | None:
    """Return the ID of the patient or the gateway, and the leaf. None for a topic that is not one of ours."""
    with suppress(InputError, ValueError):
        match topic.split("/"):
            case [root, owner, leaf] if root == ROOT and (leaf in _LEAVES or leaf in event_leaves()):
                return checked_id(owner), _LEAVES.get(leaf, leaf)
            case [root, level, owner, leaf] if (root, level) == (ROOT, _GATEWAYS):
                return checked_id(owner), GatewayLeaf(leaf)
    return None
