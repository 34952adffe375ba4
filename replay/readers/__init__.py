"""Opens recordings as people save them. The content decides the reader, never the extension.

Each format's reader gives a `Table` and its `Layout`, and `assemble` makes the recording of them.
docs/architecture.md lists the steps.
"""

from .frames import recording_of
from .hints import Hints
from .opening import open_recordings

__all__ = ["Hints", "open_recordings", "recording_of"]
