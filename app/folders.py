"""Where fogwatch keeps things for the user who runs it."""

import os
from pathlib import Path


def state_folder() -> Path:
    """The folder for what must outlast a run but is no result. It may not exist yet."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "fogwatch")


def keep(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, for its owner alone, so that it outlasts a power cut."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.partial")
    with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
