"""Where fogwatch keeps things for the user who runs it."""

import os
from pathlib import Path


def state_folder() -> Path:
    """The folder for what must outlast a run but is no result. It may not exist yet."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "fogwatch")
