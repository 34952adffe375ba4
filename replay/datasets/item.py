"""A recording, with whose it is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...rt.recording import Recording

Opener = Callable[[str], list[Recording]]


@dataclass(frozen=True)
class Item:
    dataset: str
    person: str
    recording: Recording
    condition: Mapping[str, str] = field(default_factory=dict)
    """From a sheet of trials, such as `{"medication": "off"}`."""
    reviewed: bool = False
    """Its labels include corrections from `fogwatch review`."""

    @property
    def who(self) -> str:
        """Unique across data sets."""
        return f"{self.dataset}/{self.person}"
