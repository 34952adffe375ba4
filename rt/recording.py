"""A stored stream, read piece by piece so that its length costs no memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import Advice, InputError
from .events import Event
from .samples import Chunk, Placement, StreamInfo

Labels = NDArray[np.int8]
UNLABELLED = -1


@dataclass(frozen=True)
class Block:
    """Samples with their labels beside them: a detector gets the chunk alone."""

    chunk: Chunk
    freeze: Labels | None = None
    """For each sample 1, 0 or `UNLABELLED`."""


@dataclass(frozen=True, kw_only=True)
class Recording:
    """One person's stored samples: `info` describes them, `blocks()` reads them, and `load()` joins them."""

    info: StreamInfo
    blocks: Callable[[], Iterable[Block]]
    """Reads from the start each time it is called. May raise `InputError` on the way."""
    format: str
    labelled: bool = False
    duration_s: float | None = None
    """May be an estimate: it is for progress bars."""
    notes: list[str] = field(default_factory=list)
    """Repairs and doubts, as sentences for the user. Complete once the blocks have been read."""
    patient: str | None = None
    stay: str = ""
    """In a recorded session: whose time under that patient ID it is. Empty if that is not known."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The detection settings that a recorded session ran with."""
    marks: Sequence[Event] = ()
    """What the wearer noted in a file that is no session, such as doses. `t` counts from the first sample."""
    continues: bool = False
    """It goes on from its patient's previous recording, on the same clock: the sensors changed."""
    file: str = ""
    """Where the samples are stored, `ZIP/MEMBER` in a zip. By default `info.name`; renaming keeps it."""
    part: str = ""
    """Tells the recordings of one file apart: the number of a session's stream."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "file", self.file or self.info.name)

    @classmethod
    def of(cls, info: StreamInfo, block: Block, *, format: str = "arrays") -> Recording:
        """A recording of samples that are already in memory."""
        t_s = block.chunk.t_s
        return cls(
            info=info,
            blocks=lambda: [block],
            format=format,
            labelled=block.freeze is not None,
            duration_s=float(t_s[-1] - t_s[0]) if len(t_s) else 0.0,
        )

    def load(self) -> Block:
        """Return the whole recording as one block in memory. Raises `InputError` if it cannot be read."""
        blocks = list(self.blocks())
        labels = [block.freeze for block in blocks if block.freeze is not None]
        chunk = Chunk.join([block.chunk for block in blocks])
        return Block(chunk, np.concatenate(labels) if labels else None)

    def worn_at(self, placement: Placement | None) -> Recording:
        """Pick the sensors at one place, such as both ankles, or say where the only one was worn.

        None changes nothing. Raises `InputError` if there are several sensors, and none at that place.
        """
        placements = self.info.placements
        if placement is None:
            return self
        if len(placements) == 1:
            return replace(self, info=replace(self.info, placements=(placement,)))
        if placement not in placements:
            choices = ", ".join(filter(None, placements))
            remedy = Advice("Give {placement} one of {}, or leave it out.", choices)
            raise InputError(f"no sensor was worn at the {placement}", remedy, self.info.name)
        return self.of_sensors(*(index for index, each in enumerate(placements) if each == placement))

    def of_sensors(self, *indices: int) -> Recording:
        """The same recording, of these sensors alone."""

        def blocks() -> Iterator[Block]:
            for block in self.blocks():
                yield Block(block.chunk.sensor(*indices), block.freeze)

        info = replace(self.info, placements=tuple(self.info.placements[index] for index in indices))
        return replace(self, info=info, blocks=blocks)
