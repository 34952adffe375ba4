"""Lab Streaming Layer: streams in, markers in and out, and recordings played as streams."""

from .finding import LslStream, scan
from .library import liblsl
from .marker_streams import MarkerOutlet, markers
from .playing import play
from .source import LslSource

__all__ = ["LslSource", "LslStream", "MarkerOutlet", "liblsl", "markers", "play", "scan"]
