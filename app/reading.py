"""How commands open the recordings that a user names."""

from collections.abc import Mapping
from typing import Any

from ..rt.recording import Recording
from .settings import Flag

FLAGS: list[Flag] = []
"""Flags that settle what a file leaves unclear. Their keys start with `read.`."""


def open_path(path: str, hints: Mapping[str, Any]) -> list[Recording]:
    """`hints` is the `read` table of the flags. `info.name` is the path as it was given."""
    raise NotImplementedError
