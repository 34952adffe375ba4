"""A sensor that prints its samples on a serial port."""

from .source import SerialSource, ports

__all__ = ["SerialSource", "ports"]
