"""Every topic that fogwatch uses."""

from enum import StrEnum
from typing import NamedTuple

from ..errors import InputError
from ..events import Event, EventType, checked_id

ROOT = "fogwatch"
MAX_PAYLOAD_BYTES = 256 * 1024
"""On any topic. A larger payload is neither sent nor parsed."""
MAX_PACKET_BYTES = MAX_PAYLOAD_BYTES + 256
"""For brokers, which count the topic too."""
_GATEWAYS = "_gateway"  # no patient ID starts with an underscore


class Leaf(StrEnum):
    """The last level of `fogwatch/<patient>/…`."""

    ALERT = "alert"
    STATE = "state"
    """Retained: the bare word."""
    SENSOR = "sensor"
    HEALTH = "health"
    """Retained: the sensor alarms that stand now, and the latest readings."""
    CUE = "cue"
    TREMOR = "tremor"
    TRIAL = "trial"
    MARK = "mark"
    RECEIPT = "receipt"
    PLAYED = "played"
    DRAW = "draw"
    GO = "go"
    """To the gateway: a go signal."""
    SAMPLES = "samples"
    """To the gateway: a sensor's samples."""
    PLAYER = "player"
    """To the gateway: a cueing device is there, or answers a cue."""
    BEAT = "beat"
    """The cue commands again, in their compact form."""


class GatewayLeaf(StrEnum):
    """The last level of `fogwatch/_gateway/<gateway>/…`."""

    STATUS = "status"
    """Retained: whether the gateway is online, whom it watches, and its alarms."""
    EVENT = "event"


class Topic(NamedTuple):
    """The parts of one of fogwatch's topics."""

    owner: str
    """The ID of a patient or of a gateway."""
    leaf: Leaf | GatewayLeaf


_LEAVES = {
    EventType.FREEZE_START: Leaf.ALERT,
    EventType.FREEZE_END: Leaf.ALERT,
    EventType.ONSET: Leaf.ALERT,
    EventType.STATE: Leaf.STATE,
    EventType.SENSOR: Leaf.SENSOR,
    EventType.CUE: Leaf.CUE,
    EventType.TREMOR: Leaf.TREMOR,
    EventType.TRIAL: Leaf.TRIAL,
    EventType.MARK: Leaf.MARK,
    EventType.RECEIPT: Leaf.RECEIPT,
    EventType.CUE_PLAYED: Leaf.PLAYED,
    EventType.CUE_DRAW: Leaf.DRAW,
}
EVENT_LEAVES = tuple(dict.fromkeys(_LEAVES.values()))


def patient(patient_id: str | None, leaf: Leaf) -> str:
    """One patient's topic, or with None a filter for everyone's."""
    return f"{ROOT}/{'+' if patient_id is None else checked_id(patient_id)}/{leaf}"


def gateway(gateway_id: str | None, leaf: GatewayLeaf) -> str:
    """One gateway's topic, or with None a filter for all of them."""
    level = "+" if gateway_id is None else checked_id(gateway_id, "gateway ID")
    return f"{ROOT}/{_GATEWAYS}/{level}/{leaf}"


def leaf_for(kind: EventType) -> Leaf | GatewayLeaf:
    """The last level of the topic that carries this type of event."""
    return _LEAVES.get(kind, GatewayLeaf.EVENT)


def of(event: Event, gateway_id: str) -> str:
    """The topic that carries this event."""
    leaf = leaf_for(event.type)
    return patient(event.patient, leaf) if isinstance(leaf, Leaf) else gateway(gateway_id, leaf)


def parse(topic: str) -> Topic | None:
    """None for a topic that is not one of ours."""
    try:
        match topic.split("/"):
            case [root, owner, leaf] if root == ROOT:
                return Topic(checked_id(owner), Leaf(leaf))
            case [root, level, owner, leaf] if (root, level) == (ROOT, _GATEWAYS):
                return Topic(checked_id(owner), GatewayLeaf(leaf))
    except (InputError, ValueError):
        pass
    return None
