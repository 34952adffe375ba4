"""Home Assistant's MQTT discovery: one device for each patient, read from the ordinary topics."""

import json
from typing import Any

from ..events import State
from ..falls import BLINDING, FALL, FallStatus
from . import topics
from .topics import GatewayLeaf, Leaf

_BLINDING = [alarm.value for alarm in BLINDING]


def discovery(prefix: str, gateway: str, patient: str, name: str, version: str) -> dict[str, str]:
    """Payloads to retain, by topic. Neither the name nor an ID enters a template."""
    # Home Assistant allows no dot in an ID. No two patients may come out the same.
    node = "fogwatch_" + patient.replace("_", "__").replace(".", "_d")
    state, health = topics.patient(patient, Leaf.STATE), topics.patient(patient, Leaf.HEALTH)
    gateway_online = {
        "topic": topics.gateway(gateway, GatewayLeaf.STATUS),
        "value_template": "{{ 'online' if value_json.online else 'offline' }}",
    }
    state_known = {"topic": state, "value_template": "{{ 'offline' if value == 'unknown' else 'online' }}"}
    entities: dict[tuple[str, str], dict[str, Any]] = {
        ("binary_sensor", "freezing"): {
            "state_topic": state,
            "value_template": "{{ {'freezing': 'ON', 'unknown': 'None'}.get(value, 'OFF') }}",
            "availability": [gateway_online, state_known],  # a lost sensor is never "no freeze"
        },
        ("binary_sensor", "fallen"): {
            "state_topic": health,
            "value_template": "{% set types = value_json.falls | map(attribute='type') | list %}"
            f"{{% set blind = value_json.alarms | selectattr('alarm', 'in', {_BLINDING}) | list %}}"
            "{{ 'ON' if 'fall' in types else 'None' if types or blind else 'OFF' }}",
            "device_class": "safety",
            "availability": [gateway_online],
        },
        ("event", "fall"): {
            "state_topic": topics.patient(patient, topics.leaf_for(FALL.type)),
            "value_template": "{{ {'event_type': value_json.get('status', 'fall')} | tojson }}",
            "event_types": ["fall", *FallStatus],
        },
        ("sensor", "activity"): {
            "state_topic": state,
            "value_template": "{{ 'None' if value == 'unknown' else value }}",
            "device_class": "enum",
            "options": [member for member in State if member is not State.UNKNOWN],
            "availability": [gateway_online],
        },
        ("binary_sensor", "monitored"): {
            "state_topic": state,
            "value_template": "{{ 'OFF' if value == 'unknown' else 'ON' }}",
            "device_class": "connectivity",
        },
        ("binary_sensor", "sensor_problem"): {
            "state_topic": health,
            "value_template": "{{ 'ON' if value_json.alarms else 'OFF' }}",
            "json_attributes_topic": health,
            "device_class": "problem",
            "availability": [gateway_online],
        },
        ("sensor", "battery"): {
            "state_topic": health,
            "value_template": "{{ value_json.sensors | selectattr('battery_pct', 'defined')"
            " | map(attribute='battery_pct') | min | default('None') }}",
            "device_class": "battery",
            "unit_of_measurement": "%",
            "availability": [gateway_online],
        },
    }
    shared = {
        "availability_mode": "all",
        "qos": 1,
        "device": {
            "identifiers": [node],
            "name": name or patient,
            "model": "fogwatch",
            "sw_version": version,
        },
        "origin": {"name": "fogwatch", "sw_version": version},
    }
    return {
        f"{prefix}/{component}/{node}/{key}/config": json.dumps(
            {"name": key.replace("_", " ").capitalize(), "unique_id": f"{node}_{key}", **entity, **shared}
        )
        for (component, key), entity in entities.items()
    }
