"""Opens recordings as people save them. The content decides the reader, never the extension.

Every format takes the same four steps:

1. `opening.py` turns a path into `File`s, through any folder, zip or workbook (`containers/`).
2. `formats/identify.py` turns a file into a `Table` of columns, and a `Layout` that says what they hold.
3. `motion.py` picks the sensors and reads their rows. `timing/` gives each row a time in seconds.
4. `assemble.py` turns those rows into a `Recording`, in the units that `units.py` has settled.
"""

from .frames import recording_of
from .hints import Hints
from .opening import open_recordings

__all__ = ["Hints", "open_recordings", "recording_of"]
