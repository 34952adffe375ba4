"""What cueing devices say, and the compact cue commands that they are sent.

A small device has no time of day, so it cannot check `expires`. It reports its own millisecond counter
instead, and each start names the last reading of that counter at which the beat may begin.
"""

import json
import time
from collections import deque
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .subscriber import Message

PRESENT_FOR_S = 6.0
"""A player that says nothing for this long counts as gone. It is asked to speak every 2 s."""
SHORT_ID_LENGTH = 8
COUNTER_WRAP_MS = 2**32
PLAYER_NAME = r"^[A-Za-z0-9_.-]{1,32}$"
_MAX_CLOCKS = 16


class PlayerStatus(StrEnum):
    """What a cueing device says of itself, or of one cue."""

    READY = "ready"
    PLAYING = "playing"
    STOPPED = "stopped"
    EXPIRED = "expired"
    OFFLINE = "offline"


class PlayerMessage(BaseModel):
    """A cueing device is there, or answers a cue."""

    # Pydantic's `use_attribute_docstrings` would read this file at every start-up, which takes 25 ms.
    model_config = ConfigDict(frozen=True, strict=True, defer_build=True)

    player: str = Field(pattern=PLAYER_NAME, description="The device's name.")
    status: PlayerStatus = Field(
        description="`ready` every 2 s; `playing`, `stopped` or `expired` about a "
        "cue; `offline` as the last will."
    )
    id: str | None = Field(
        default=None,
        min_length=SHORT_ID_LENGTH,
        max_length=64,
        description="The cue's `cue_id`, or the compact command's `id`.",
    )
    ms: int | None = Field(
        default=None,
        ge=0,
        lt=COUNTER_WRAP_MS,
        description="The device's own millisecond counter, which wraps at 2**32.",
    )
    kind: Literal["device", "dashboard"] = Field(
        default="device", description="A ward's dashboard plays cues too."
    )

    @classmethod
    def read(cls, message: Message) -> "PlayerMessage":
        """Raises ValueError, which names the mistake."""
        if message.too_large:
            raise ValueError(message.text)
        try:
            said = cls.model_validate_json(message.text)
        except ValidationError as error:
            mistake = error.errors()[0]
            raise ValueError(": ".join([*map(str, mistake["loc"]), mistake["msg"]])) from None
        if said.id is None and said.status not in (PlayerStatus.READY, PlayerStatus.OFFLINE):
            raise ValueError(f"id: `{said.status}` needs the cue's ID")
        return said


class CompactCues:
    """Writes one patient's compact commands, for the devices that it has heard."""

    def __init__(self) -> None:
        self._offsets_ms: dict[str, float] = {}
        """Each device's counter less ours. Time in transit makes it too small, so deadlines err early."""
        self._cue_ids: deque[str] = deque(maxlen=16)

    def hear(self, said: PlayerMessage) -> None:
        """Keep a device's counter, even through its silence: that is when commands get held up."""
        if said.ms is not None or said.status is PlayerStatus.OFFLINE:
            self._offsets_ms.pop(said.player, None)
        if said.ms is not None and said.status is not PlayerStatus.OFFLINE:
            self._offsets_ms[said.player] = said.ms - time.monotonic() * 1000
        if len(self._offsets_ms) > _MAX_CLOCKS:
            del self._offsets_ms[next(iter(self._offsets_ms))]

    def full_id(self, answered_id: str) -> str:
        """Return the `cue_id` that a short ID stands for, and any other ID as it is."""
        return next((cue_id for cue_id in self._cue_ids if cue_id.startswith(answered_id)), answered_id)

    def payloads(self, cue: Mapping[str, Any], valid_s: float) -> list[str]:
        """Translate a `cue` event's fields. A start may begin within `valid_s` from now."""
        command = {"cmd": cue["command"], "id": cue["cue_id"][:SHORT_ID_LENGTH]}
        copies: list[dict[str, Any]] = []
        if cue["command"] == "start":
            self._cue_ids.append(cue["cue_id"])
            command |= {"bpm": round(cue["tempo_bpm"], 1), "for_ms": round(cue["max_duration_s"] * 1000)}
            deadline_ms = (time.monotonic() + valid_s) * 1000
            for player, offset_ms in self._offsets_ms.items():
                copies.append(command | {"to": player, "by": int(deadline_ms + offset_ms) % COUNTER_WRAP_MS})
        return [json.dumps(each, separators=(",", ":")) for each in copies or [command]]
