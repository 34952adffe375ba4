"""MbientLab MetaMotion boards over Bluetooth Low Energy. It has met an emulator, not yet a board."""

from .finding import Board, blink, scan
from .source import MetaMotionSource

__all__ = ["Board", "MetaMotionSource", "blink", "scan"]
