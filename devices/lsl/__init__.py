"""Lab Streaming Layer: streams in, markers in and out, and recordings played as streams."""

from .finding import Stream, scan
from .library import liblsl
from .marker_streams import MarkerOutlet, markers
from .playing import play
from .source import LslSource

__all__ = ["LslSource", "MarkerOutlet", "Stream", "liblsl", "markers", "play", "scan"]
