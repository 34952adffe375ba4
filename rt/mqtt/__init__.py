"""Events to and from an MQTT broker. docs/mqtt.md describes the topics and their payloads."""
