"""Opens recordings as people save them. The content decides the reader, never the extension."""

from .frames import recording_of
from .hints import Hints
from .opening import open_recordings

__all__ = ["Hints", "open_recordings", "recording_of"]
