"""A sensor that publishes its samples to the broker."""

from .source import MqttSource

__all__ = ["MqttSource"]
